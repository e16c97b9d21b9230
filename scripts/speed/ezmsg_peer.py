"""Peer (c): ezmsg-sigproc's transformers, called directly, so that no graph or queue is timed.

They project and filter. It has no tangent space and no classifier, so the rest is peer (b)'s NumPy, which is
also quicker than its Window and Aggregate would be.
"""

import numpy as np
from ezmsg.sigproc.affinetransform import AffineTransformSettings, AffineTransformTransformer
from ezmsg.sigproc.filter import FilterSettings, FilterTransformer
from ezmsg.util.messages.axisarray import AxisArray

from bci_online.dsp.kernel import Floats
from scripts.speed.models import Parts
from scripts.speed.streaming import Streaming


class Ezmsg(Streaming):
    def __init__(self, parts: Parts) -> None:
        super().__init__(parts)
        self._axes = {"time": AxisArray.TimeAxis(parts.rate_hz)}
        self._affine = AffineTransformTransformer(AffineTransformSettings(np.hstack(list(parts.weights)), axis="ch"))
        self._filters = [FilterTransformer(FilterSettings(coef_type="sos", coefs=sos)) for sos, _ in parts.bands]

    def _message(self, data: Floats) -> AxisArray:
        return AxisArray(data, ["time", "ch"], self._axes)

    def project(self, block: Floats) -> Floats:
        return self._affine(self._message(block)).data

    def filter(self, signal: Floats) -> Floats:
        for transformer, (_, band) in zip(self._filters, self.parts.bands, strict=True):
            signal[:, band] = transformer(self._message(signal[:, band])).data
        return signal
