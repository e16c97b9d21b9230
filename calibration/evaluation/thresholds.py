"""Picks each class's threshold from the out-of-fold replay."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bci_online.decoder.evidence import EvidenceSettings
from calibration.evaluation.accuracy import SIGNIFICANCE, score_trials
from calibration.evaluation.commands import Judge
from calibration.evaluation.replay import Replay

FALSE_PER_MINUTE = 1.0


def choose_evidence(
    replay: Replay, false_per_minute: float, chosen: NDArray[np.bool_] | None = None
) -> EvidenceSettings:
    judge, classes = Judge(replay, chosen), len(replay.data.classes)
    best, best_value = EvidenceSettings(np.full(classes, 0.999)), 0
    if score_trials(replay, chosen).p_value > SIGNIFICANCE:
        return best
    for level in np.linspace(0.98, 0.3, 35):
        evidence = replace(best, thresholds=np.full(classes, level))
        outcome = judge.outcome(evidence)
        if (outcome.false_per_minute or 0) > false_per_minute:
            break
        if outcome.hits - 2 * outcome.wrong > best_value:
            best, best_value = evidence, outcome.hits - 2 * outcome.wrong
    return best
