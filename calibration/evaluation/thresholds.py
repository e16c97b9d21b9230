"""Picks each class's thresholds from the out-of-fold replay.

A calibration holds a minute or two of rest: too little to count events that come once a minute. So the
spread of the evidence at rest is measured, and its tail is extrapolated. A smooth Gaussian signal crosses a
level u deviations above its mean in proportion to exp(-u * u / 2) (Rice's formula).
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from bci_online.decoder.evidence import Evidence, EvidenceSettings
from bci_online.dsp.kernel import Floats
from calibration.evaluation.accuracy import score_trials
from calibration.evaluation.commands import Judge
from calibration.evaluation.replay import Replay

FALSE_PER_MINUTE = 1.0

# Crossings of the mean a minute, as fitted to the short rests between commands and to long rest.
_CROSSINGS_IN_USE, _CROSSINGS_AT_REST = 1.7, 60.0
_FLOOR, _FLOOR_OF_TWO = 0.45, 0.7  # whatever rest allows, a command must be likely to be the right one
_LUCK = 2.0  # standard deviations by which the count of false commands may exceed what is allowed
_CEILING, _SILENT = 0.95, 0.999
_DOUBTFUL, _DOUBT_Z = 0.9, (1.5, 2.5)  # the floor rises to this as the skill becomes doubtful


def choose_evidence(
    replay: Replay, false_per_minute: float, chosen: NDArray[np.bool_] | None = None
) -> EvidenceSettings:
    """From all the trials, or from those chosen."""
    data, scores = replay.data, score_trials(replay, chosen)
    classes = len(data.classes)
    silent = EvidenceSettings(np.full(classes, _SILENT), np.full(classes, _SILENT))
    owners = replay.owners(chosen)
    labels = np.where(owners >= 0, data.labels[owners], -1)
    at_chance = scores.at_chance or (chosen is not None and score_trials(replay).at_chance)  # as the saved model is
    if at_chance or len(set(labels) - {-1}) < len(data.outputs):
        return silent
    levels, _ = Evidence(silent, data.timing).replay(replay.probs, replay.resting, ~np.isnan(replay.probs[:, 0]))
    odds = logit(levels.clip(1e-6, 1 - 1e-6))
    middle, high = np.percentile(
        odds[labels == classes] if data.has_rest else _as_if_at_rest(odds, labels), [50, 90], axis=0
    )
    spread = (high - middle + np.mean(high - middle)) / 2 / 1.28  # half each class's own, half pooled

    def tail(crossings: float) -> Floats:
        return middle + spread * np.sqrt(2 * np.log(max(crossings * classes / false_per_minute, 1)))

    floor = logit(_FLOOR if len(data.outputs) > 2 else _FLOOR_OF_TWO) - 0.3 * np.log(false_per_minute)
    floor = np.interp(scores.separation, _DOUBT_Z, (max(logit(_DOUBTFUL), floor), floor))
    # A strong user loses few hits by having the stricter threshold all the time.
    affordable = np.minimum(
        [_weak_peak(odds[:, k], owners, labels == k) for k in range(classes)], tail(_CROSSINGS_AT_REST)
    )
    in_use = np.maximum(np.maximum(floor, affordable), tail(_CROSSINGS_IN_USE) if data.has_rest else floor)
    at_rest = np.maximum(in_use, tail(_CROSSINGS_AT_REST))
    judge = Judge(replay, chosen)
    expected = false_per_minute * judge.rest_minutes
    for raised in np.arange(0, 4, 0.05):
        evidence = EvidenceSettings(
            *np.minimum(expit([in_use + raised, np.maximum(at_rest, in_use + raised)]), _CEILING)
        )
        if judge.outcome(evidence).false_commands <= expected + _LUCK * np.sqrt(expected):
            break
    return evidence


def _as_if_at_rest(odds: Floats, labels: NDArray[np.intp]) -> Floats:
    """With no rest to measure: the evidence's noise within each class, about even odds."""
    classes = odds.shape[1]
    noise = [odds[labels == k] - np.median(odds[labels == k], axis=0) for k in range(classes)]
    return np.concatenate(noise) + logit(1 / classes)


def _weak_peak(odds: Floats, owners: NDArray[np.intp], own: NDArray[np.bool_]) -> float:
    """The level that nine in ten of a class's own trials reach."""
    starts = np.flatnonzero(np.diff(owners[own], prepend=-1))
    return float(np.percentile(np.maximum.reduceat(odds[own], starts), 10))
