"""Fitting a source's channels and rate to a model. The daemon and `bci decode` both go through this."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bci_online.decoder.model import Model
from bci_online.dsp.kernel import Floats
from bci_online.errors import BciError
from bci_online.sources.conversion import as_index
from bci_online.sources.resample import Resampler

SAME_RATE = 0.01  # rates that differ by less move a 20 Hz rhythm by under 0.2 Hz


class Adapter:
    """Raises BciError, with the reason, if the source cannot be made to fit."""

    def __init__(self, model: Model, channels: Sequence[str], rate_hz: float) -> None:
        columns = model.columns_in(channels)
        if rate_hz < model.rate_hz * (1 - SAME_RATE):
            raise BciError(
                f"The model needs {model.rate_hz:g} Hz or more, but the source has {rate_hz:g} Hz. "
                "Raise the amplifier's rate, or calibrate again at this one."
            )
        self._columns = None if columns == list(range(len(channels))) else as_index(columns)
        faster = rate_hz > model.rate_hz * (1 + SAME_RATE)
        self._resampler = Resampler(rate_hz, model.rate_hz, len(columns)) if faster else None
        self._hop = self._missing = model.timing.hop

    def needed(self) -> int:
        """How many more of the source's samples complete the model's next hop."""
        return self._resampler.needed(self._missing) if self._resampler else self._missing

    def convert(self, samples: NDArray[np.floating], stamps: Floats) -> tuple[NDArray[np.floating], Floats]:
        """The model's channels at its rate, each sample with the stamp of the newest that went into it."""
        if self._columns is not None:
            samples = samples[:, self._columns]
        if self._resampler:
            samples, newest = self._resampler.process(samples)
            stamps = stamps[newest]
        self._missing = (self._missing - len(stamps)) % self._hop or self._hop
        return samples, stamps

    def reset(self) -> None:
        """The next sample does not follow the last."""
        self._missing = self._hop
        if self._resampler:
            self._resampler.reset()
