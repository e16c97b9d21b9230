"""The fitted parts of the methods, as scikit-learn estimators. docs/methods.md describes them."""

from calibration.methods.classifiers import CalibratedLinear
from calibration.methods.cleaning.asr import AsrCleaner
from calibration.methods.cleaning.ica import IcaCleaner
from calibration.methods.dca.bank import DcaFeatures
from calibration.methods.dca.channels import CspChannelSelector
from calibration.methods.dca.perceptron import OneLayerPerceptron
from calibration.methods.epoch_csp import CommonSpatialPatterns, DtcwtCsp, FilterBankCsp
from calibration.methods.kmeans_ica.selection import TTestSelector
from calibration.methods.kmeans_ica.svm import KernelSvm
from calibration.methods.selection.genetic import GeneticSelector
from calibration.methods.selection.nca import NcaSelector
from calibration.methods.selection.ranking import FisherSelector, MutualInformationSelector, ReliefFSelector
from calibration.methods.wavelet_search.features import WaveletFeatures

__all__ = [
    "AsrCleaner",
    "CalibratedLinear",
    "CommonSpatialPatterns",
    "CspChannelSelector",
    "DcaFeatures",
    "DtcwtCsp",
    "FilterBankCsp",
    "FisherSelector",
    "GeneticSelector",
    "IcaCleaner",
    "KernelSvm",
    "MutualInformationSelector",
    "NcaSelector",
    "OneLayerPerceptron",
    "ReliefFSelector",
    "TTestSelector",
    "WaveletFeatures",
]
