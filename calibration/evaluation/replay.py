"""Out-of-fold causal replay: what the daemon would have made of each trial, with a model that never saw it."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from bci_online.decoder.scorer import Scorer
from bci_online.dsp.kernel import Floats
from calibration.evaluation.folds import FOLDS, assign_folds, training_part
from calibration.guarding import fit_guard
from calibration.methods.base import Method
from calibration.parallel import run_all
from calibration.trials import TrainingSet
from calibration.windows import hops_of

LEAD_IN_S = 10.0  # of the signal before a fold, for filters, guard and re-centring to settle

_Piece = tuple[int, Floats, NDArray[np.bool_]]


@dataclass(frozen=True, eq=False)
class Replay:
    """Every hop of every signal, end to end."""

    data: TrainingSet
    folds: NDArray[np.intp]  # (trials,)
    probs: Floats  # (hops, outputs); NaN where there are none
    trusted: NDArray[np.bool_]  # (hops,): the signal was `ok`

    def hops(self, index: int, after_cue_s: float, after_end_s: float = 0.0) -> slice:
        """The hops whose windows end from `after_cue_s` after a trial's cue to `after_end_s` after its end."""
        trial, timing = self.data.trials[index], self.data.timing
        first, beyond = self.data.memo("first hops", lambda: _first_hops(self.data))[trial.signal : trial.signal + 2]
        start = int(np.ceil((trial.start + after_cue_s * timing.rate_hz) / timing.hop - 1e-9)) - 1
        stop = int((trial.stop + after_end_s * timing.rate_hz) // timing.hop)
        return slice(min(beyond, first + max(0, start)), min(beyond, first + max(0, stop)))


def _first_hops(data: TrainingSet) -> list[int]:
    return np.cumsum([0, *(len(signal.samples) // data.timing.hop for signal in data.signals)]).tolist()


def replay_folds(
    method: Method, data: TrainingSet, folds: int = FOLDS, on_fold: Callable[[], None] | None = None
) -> Replay:
    assigned = assign_folds(data, folds)
    total = _first_hops(data)[-1]
    probs, trusted = np.full((total, len(data.outputs)), np.nan), np.zeros(total, bool)
    jobs = [(method, data, assigned, fold) for fold in np.unique(assigned)]
    for pieces in run_all(_replay_fold, jobs, on_fold):
        for start, piece, piece_trusted in pieces:
            probs[start : start + len(piece)], trusted[start : start + len(piece)] = piece, piece_trusted
    return Replay(data, assigned, probs, trusted)


def _replay_fold(method: Method, data: TrainingSet, assigned: NDArray[np.intp], fold: int) -> list[_Piece]:
    part, timing, first_hops = training_part(data, assigned, fold), data.timing, _first_hops(data)
    scorer = Scorer(fit_guard(part), method.fit(part), timing, adapt=True)
    lead_in = timing.window_hops + timing.hops(LEAD_IN_S)
    pieces = []
    for signal, start, stop in _stretches(data, assigned, fold):
        begin = max(0, start - lead_in)
        probs, trusted = np.full((stop - begin, len(data.outputs)), np.nan), np.zeros(stop - begin, bool)
        scorer.reset()
        samples = data.signals[signal].samples[begin * timing.hop : stop * timing.hop]
        for index, block in enumerate(hops_of(samples, timing.hop)):
            state, output = scorer.step(block)
            if output is not None:
                probs[index], trusted[index] = output, state == "ok"
        pieces.append((first_hops[signal] + start, probs[start - begin :], trusted[start - begin :]))
    return pieces


def _stretches(data: TrainingSet, assigned: NDArray[np.intp], fold: int) -> list[tuple[int, int, int]]:
    """Signal, first hop and last hop + 1 of each run of the fold's trials. A trial lasts until the next one's cue."""
    trials, hop, stretches = data.trials, data.timing.hop, []
    for (signal, number), run in groupby(range(len(trials)), lambda i: (trials[i].signal, assigned[i])):
        if number == fold:
            members = list(run)
            following = trials[members[-1] + 1 : members[-1] + 2]
            stop = min(len(data.signals[signal].samples), trials[members[-1]].stop + data.timing.window)
            if following and following[0].signal == signal:
                stop = min(stop, following[0].start)
            stretches.append((signal, trials[members[0]].start // hop, stop // hop))
    return stretches
