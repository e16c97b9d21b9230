"""The DTCWT paper's tables 5.1 and 5.3: the third session of BCI Competition IV 2b, cross-validated."""

from collections.abc import Iterator
from pathlib import Path

from scipy.stats import ttest_rel

from calibration.methods.registry import make_method
from scripts.papers.protocol import Row, cross_validate, percent_row, subjects

FOLDS = 10  # the paper does not say
WINDOW_S = 3.5  # one window a trial: 0.5 to 4 s after the cue

_PAPER = "pairs=1,power=relative"
_PROPOSED = f"dtcwt-nca:{_PAPER},time=whole"
_RIVALS = {
    "CSP 8-30 Hz": ("77.1%", f"csp:{_PAPER}"),
    "CSP 8-13 Hz": ("77.5%", f"csp:{_PAPER},band=8-13"),
    "FBCSP, mutual information": ("77.3%", f"fbcsp:{_PAPER}"),
    "DFBCSP, mutual information": ("80.4%", f"dfbcsp:{_PAPER}"),
    "DTCWT, ReliefF": ("76.3%", f"{_PROPOSED},select=relieff"),
    "DTCWT, mutual information": ("77.4%", f"{_PROPOSED},select=mi"),
    "DTCWT, genetic algorithm": ("80.0%", f"{_PROPOSED},select=genetic"),
    "DTCWT, Fisher ratio": ("", f"{_PROPOSED},select=fisher"),
    "DTCWT, no selection": ("", f"{_PROPOSED},select=none"),
    "DTCWT, NCA, no ocular removal": ("", f"{_PROPOSED},ocular=false"),
    "DTCWT, NCA, absolute power": ("", f"{_PROPOSED},power=absolute"),
    "CSP 8-30 Hz, Butterworth": ("", f"csp:{_PAPER},filter=butterworth"),
    "CSP 8-30 Hz, elliptic": ("", f"csp:{_PAPER},filter=elliptic"),
}
_DEFAULTS = {"Our defaults, 2 s windows": "dtcwt-nca", "The same, no choice of time window": "dtcwt-nca:time=whole"}


def run(data: Path) -> Iterator[Row]:
    def accuracies(method: str) -> list[float]:
        return [cross_validate(make_method(method), subject, FOLDS) for subject in sets]

    sets = subjects(data / "graz-2b", "B0?03T*", WINDOW_S)
    proposed = accuracies(_PROPOSED)
    yield percent_row("DTCWT, NCA", "84.0%", proposed)
    for what, (published, method) in _RIVALS.items():
        rival = accuracies(method)
        remark = "the same" if rival == proposed else f"p = {ttest_rel(rival, proposed).pvalue:.2f}"
        yield percent_row(what, published, rival, remark)
    sets = subjects(data / "graz-2b", "B0?03T*", 2.0)
    for what, method in _DEFAULTS.items():
        yield percent_row(what, "", accuracies(method))
