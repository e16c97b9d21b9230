"""The guard: keeps bad signal away from the stages, and says when the signal is not to be trusted."""

import math
from dataclasses import dataclass

import numpy as np

from bci_online.decoder.repair import Repair
from bci_online.decoder.settings import Settings
from bci_online.decoder.timing import Timing
from bci_online.dsp import watch as rows
from bci_online.dsp.iir import pack_sections
from bci_online.dsp.kernel import Floats
from bci_online.dsp.watch import watch

CHANNELS_PER_LOSS = 6  # decoding goes on with up to one channel in six gone
REJOIN_AFTER_S = 5.0
WRONG_SCALE = 2500.0  # power against calibration, either way: 50 times the amplitude
USUAL_TAU_S = 30.0


@dataclass(frozen=True, eq=False)
class GuardSettings(Settings):
    """What the signal was like in calibration."""

    band: Floats  # (sections, 6): the filter through which power is watched
    covariance: Floats  # (channels, channels), in that band
    loud: float = 6.0  # power over the whole head, against its usual level, that counts as an artifact
    loud_channel: float = 60.0  # the same for any one channel

    def validate(self, width: int) -> None:
        self.require_shape("band", None, 6)
        self.require_stable("band")
        self.require_shape("covariance", width, width)
        spectrum = np.linalg.eigvalsh(self.covariance)
        self.require(np.allclose(self.covariance, self.covariance.T), "covariance is not symmetric")
        self.require(
            spectrum[0] > -1e-9 * spectrum.mean() and self.covariance.diagonal().min() > 0,
            "covariance is not positive",
        )
        self.require_range("loud", 1, math.inf)
        self.require_range("loud_channel", 1, math.inf)


class Guard:
    def __init__(self, settings: GuardSettings, timing: Timing) -> None:
        width = len(settings.covariance)
        self._settings = settings
        self._hop_s, self._window_hops = timing.hop_s, timing.window_hops
        self._flat_s = max(0.06, 10 / timing.rate_hz)
        self._tolerated = width // CHANNELS_PER_LOSS
        self._sections = pack_sections(np.repeat(settings.band[None], width, axis=0))
        self._state = np.zeros((len(settings.band), 2, width))
        self._table = np.zeros((rows.ROWS, width))
        self._table[rows.REFERENCE] = settings.covariance.diagonal()
        self._filtered = np.zeros((timing.hop, width))
        self._repair = Repair(settings.covariance, settings.band, timing)
        self._excluded: tuple[int, ...] = ()
        self._usual, self._usual_hops = 1.0, 0
        self.bad_channels: tuple[int, ...] = ()
        self.problem = ""  # why the signal is bad
        self.reset()

    def reset(self) -> None:
        """The next block does not continue the last."""
        self._primed = False
        self.artifact_hops = 0  # until the newest artifact has left the window

    def check(self, block: Floats) -> Floats | None:
        """Return the block to decode, with bad channels replaced, or None if the stages must start afresh."""
        table = self._table
        if not self._primed:
            table[rows.ORIGIN] = table[rows.LAST] = block[0]
            table[rows.SLOPE], table[rows.LEVEL], self._state[:] = 0, self._usual, 0
            self._primed = True
        faulty, fresh, typical, loudest = watch(
            block, self._sections, self._state, table, self._filtered, self._hop_s, self._flat_s
        )
        if fresh:
            return self._lose_channels(faulty)
        if not 1 / WRONG_SCALE < typical < WRONG_SCALE:
            self.problem = (
                f"The signal is far {'larger' if typical > 1 else 'smaller'} than in calibration. "
                "Check the electrodes and the reference, or give the right --unit."
            )
            return None
        if self._excluded:
            self._readmit_channels()
        self.bad_channels, self.problem = self._excluded, ""
        self._follow_level(typical, loudest)
        return self._repair.apply(block) if self._repair.active else block

    def _lose_channels(self, faulty: int) -> None:
        lost = self._table[rows.HEALTHY_S] == 0
        self.bad_channels = tuple(np.flatnonzero(lost).tolist())
        self.problem = (
            f"{faulty} of {len(lost)} channels are flat, railed, noisy or not numbers. Check their electrodes."
        )
        self.artifact_hops = 0
        if faulty <= self._tolerated:
            with_earlier = lost | (self._table[rows.EXCLUDED] > 0)
            self._exclude(with_earlier if with_earlier.sum() <= self._tolerated else lost, seamless=False)

    def _readmit_channels(self) -> None:
        healthy_s = self._table[rows.HEALTHY_S]
        if any(healthy_s[channel] >= REJOIN_AFTER_S for channel in self._excluded):
            self._exclude((self._table[rows.EXCLUDED] > 0) & (healthy_s < REJOIN_AFTER_S), seamless=True)

    def _exclude(self, excluded: np.ndarray, *, seamless: bool) -> None:
        self._table[rows.EXCLUDED] = excluded
        self._excluded = tuple(np.flatnonzero(excluded).tolist())
        self._repair.exclude(excluded, seamless=seamless)

    def _follow_level(self, typical: float, loudest: float) -> None:
        """Artifacts are judged against today's usual level, as gain and impedance change between days."""
        usual, settings = self._usual, self._settings
        self._usual_hops += 1
        gain = max(1 / self._usual_hops, self._hop_s / USUAL_TAU_S)
        if self._usual_hops > self._window_hops and (
            typical > settings.loud * usual or loudest > settings.loud_channel * usual
        ):
            self.artifact_hops = self._window_hops
            gain = self._hop_s / USUAL_TAU_S / 10  # a lasting change is accepted in the end
        elif self.artifact_hops:
            self.artifact_hops -= 1
        self._usual = usual * (typical / usual) ** gain
