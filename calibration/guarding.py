"""Teaches the guard what the calibration signal was like."""

import numpy as np

from bci_online.decoder.guard import GuardSettings
from calibration.methods.filters import band_pass
from calibration.trials import TrainingSet


def fit_guard(data: TrainingSet) -> GuardSettings:
    band = band_pass(8, 35, data.rate_hz, order=3)
    covariances = data.covariances(band)
    power = np.einsum("tcc->tc", covariances)
    loudness = (power / np.median(power, axis=0)).mean(axis=1)
    weights = 1 / np.maximum(loudness, np.median(loudness))  # so that a few artifacts do not set the level
    return GuardSettings(band, np.tensordot(weights / weights.sum(), covariances, 1))
