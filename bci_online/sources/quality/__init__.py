"""Is this signal fit to calibrate on? Behind `bci check`, and the first step of `bci calibrate`."""

from bci_online.sources.quality.assessment import Quality, assess
from bci_online.sources.quality.findings import Finding

__all__ = ["Finding", "Quality", "assess"]
