"""Filter-bank CSP."""

from dataclasses import dataclass

import numpy as np
from sklearn.linear_model import LogisticRegression

from bci_online.decoder.stages.base import Stage
from bci_online.decoder.stages.filter_bank import FilterBank
from bci_online.decoder.stages.linear_classifier import LinearClassifier
from bci_online.decoder.stages.log_power import LogPower
from bci_online.decoder.stages.projection import Projection
from calibration.methods.base import Method
from calibration.methods.filters import band_pass
from calibration.methods.spatial import csp, extremes
from calibration.trials import TrainingSet
from calibration.windows import windows


@dataclass(frozen=True)
class Fbcsp(Method):
    pairs: int = 2

    def fit(self, data: TrainingSet) -> list[Stage]:
        labels, weights, filters = data.labels, [], []
        for low_hz in range(4, 40, 6):
            sos = band_pass(low_hz, low_hz + 6, data.rate_hz)
            covariances = data.covariances(sos)
            for label in range(len(data.outputs) if len(data.outputs) > 2 else 1):
                spatial, _ = csp(covariances[labels == label].mean(0), covariances[labels != label].mean(0))
                weights.append(extremes(spatial, self.pairs))
                filters += [sos] * weights[-1].shape[1]
        stages = [
            Projection.of(np.hstack(weights)),
            FilterBank.of(filters),
            LogPower(np.full(len(filters), -1)),
        ]
        examples = windows(data, stages)
        fitted = LogisticRegression(C=0.1, max_iter=300).fit(examples.features, examples.labels)
        slopes, bias = fitted.coef_, fitted.intercept_
        if len(bias) == 1:
            slopes, bias = np.vstack([0 * slopes, slopes]), np.append(0, bias)
        return [*stages, LinearClassifier(slopes, bias)]
