"""The OVO-OVR paper's table 1: four classes of BCI Competition IV 2a, in repeated six-fold cross-validation."""

from collections.abc import Iterator
from pathlib import Path

from calibration.methods.registry import make_method
from scripts.papers.protocol import Row, cross_validate, percent_row, subjects

FOLDS = 6
REPEATS = 10  # the paper has 50
WINDOW_S = 0.92  # one window a trial, as the excerpt ends 1.25 s after each cue

_VARIANTS = {
    "OVO and OVR, best 10 by Fisher ratio": ("73.4%", "ovo-ovr-fisher"),
    "OVO and OVR, all 60 features": ("", "ovo-ovr-fisher:select=none"),
    "OVO alone, best 10": ("", "ovo-ovr-fisher:strategy=ovo"),
    "OVR alone, best 10": ("", "ovo-ovr-fisher:strategy=ovr"),
    "Plain one-versus-rest CSP, one pair, LDA": ("", "csp:pairs=1,classifier=lda,filter=butterworth"),
}


def run(data: Path) -> Iterator[Row]:
    sets = subjects(data / "graz-2a-excerpt", "A0?_raw.fif", WINDOW_S)
    for what, (published, method) in _VARIANTS.items():
        yield percent_row(what, published, [cross_validate(make_method(method), s, FOLDS, REPEATS) for s in sets])
