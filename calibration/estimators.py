"""The fitted parts of the methods, as scikit-learn estimators. docs/methods.md describes them."""

from calibration.methods.classifiers import CalibratedLinear
from calibration.methods.epoch_csp import CommonSpatialPatterns, DtcwtCsp, FilterBankCsp
from calibration.methods.selection.genetic import GeneticSelector
from calibration.methods.selection.nca import NcaSelector
from calibration.methods.selection.ranking import FisherSelector, MutualInformationSelector, ReliefFSelector

__all__ = [
    "CalibratedLinear",
    "CommonSpatialPatterns",
    "DtcwtCsp",
    "FilterBankCsp",
    "FisherSelector",
    "GeneticSelector",
    "MutualInformationSelector",
    "NcaSelector",
    "ReliefFSelector",
]
