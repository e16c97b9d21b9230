"""The generalisation loss of a subset of features, quick enough for a search to ask thousands of times."""

import numpy as np

from bci_online.dsp.kernel import Floats
from calibration.methods.classifiers import Indices, balanced_weights, trial_folds
from calibration.methods.selection.base import Mask

FOLDS = 5
_RIDGE = 0.01


class Discriminant:
    """LDA on any subset of the features, from means and a covariance that are worked out once."""

    def __init__(self, features: Floats, labels: Indices) -> None:
        self._means = np.array([features[labels == label].mean(axis=0) for label in range(labels.max() + 1)])
        residuals = features - self._means[labels]
        self._covariance = residuals.T @ residuals / len(labels) + np.diag(_RIDGE * features.var(axis=0) + 1e-12)

    def scores(self, features: Floats, kept: Mask) -> Floats:
        """(rows, classes): the log-likelihood of each class, but for a constant."""
        means = self._means[:, kept]
        weights = np.linalg.solve(self._covariance[kept][:, kept], means.T)
        return features[:, kept] @ weights - np.einsum("cf,fc->c", means, weights) / 2


class SubsetLoss:
    """The cross-validated error of LDA, as a mean over the classes."""

    def __init__(self, features: Floats, labels: Indices) -> None:
        weights = balanced_weights(labels)
        self._folds = [
            (Discriminant(features[train], labels[train]), features[test], labels[test], weights[test])
            for train, test in trial_folds(labels, folds=FOLDS)
        ]
        self._known: dict[bytes, float] = {}

    def __call__(self, kept: Mask) -> float:
        key = kept.tobytes()
        if key not in self._known:
            errors = (
                weights @ (fitted.scores(features, kept).argmax(axis=1) != labels)
                for fitted, features, labels, weights in self._folds
            )
            self._known[key] = round(float(sum(errors)), 12)  # so that equal counts of errors tie
        return self._known[key]
