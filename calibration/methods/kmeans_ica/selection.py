"""Feature selection by t-test."""

from itertools import combinations
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.stats import ttest_ind_from_stats
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted, validate_data


class TTestSelector(SelectorMixin, BaseEstimator):
    """Keeps the features that differ between some two classes by Welch's t-test, or else the best one.

    `pvalues_` has each feature's least p-value over the pairs of classes.
    """

    def __init__(self, alpha: float = 0.05) -> None:
        self.alpha = alpha

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Rows of one trial share a number in `groups`. They are not independent, so their mean is tested."""
        features, labels = validate_data(self, X, y, dtype=np.float64)
        if groups is not None:
            trials, first = np.unique(groups, return_index=True)
            features, labels = np.array([features[groups == trial].mean(axis=0) for trial in trials]), labels[first]
        classes = [features[labels == label] for label in np.unique(labels)]
        moments = [(rows.mean(axis=0), rows.std(axis=0, ddof=1), len(rows)) for rows in classes if len(rows) > 1]
        self.pvalues_ = np.ones(features.shape[1])
        for one, other in combinations(moments, 2):
            with np.errstate(invalid="ignore", divide="ignore"):  # a constant feature gives NaN, which fmin skips
                self.pvalues_ = np.fmin(self.pvalues_, ttest_ind_from_stats(*one, *other, equal_var=False).pvalue)
        return self

    def _get_support_mask(self) -> NDArray[np.bool_]:
        check_is_fitted(self)
        return (self.pvalues_ < self.alpha) | (np.arange(len(self.pvalues_)) == self.pvalues_.argmin())

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
