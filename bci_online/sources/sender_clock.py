"""Whether a sender's stamps are on the LSL clock, and how long its samples usually take to arrive."""

import math

_FUTURE_S = 1.0  # no sample arrives this long before it is taken
_JUMP_BACK_S = 30.0  # a smaller step back may be a long chunk, which LSL dates back from its last sample
_PLAUSIBLE_DELAY_S = 1.0
_PROMPT_S = 0.25
_PERIOD_S = 1.5  # longer than the pause between two bursts
_STEADY_S = 0.1


class SenderClock:
    """A sample's lag is the time from its stamp to its arrival.

    The least lag of each period is the stream's delay, but only if it holds steady: a lag that grows or
    shrinks is a backlog. A delay that no amplifier has means that the sender stamps with a clock of its own.
    """

    def __init__(self, now_s: float) -> None:
        self.trusted = True
        self.delay_s = 0.0
        self._stamp = now_s
        self._least_s = self._least_before_s = math.inf
        self._period_ends_s = now_s + _PERIOD_S

    def observe(self, stamp: float, now_s: float, caught_up: bool) -> bool:
        """Take in a chunk's newest stamp. Returns whether the sender's clock has jumped.

        `caught_up` says that the reader had to wait for this chunk, so that the lag is not of its own making.
        """
        lag_s, step_s, self._stamp = now_s - stamp, stamp - self._stamp, stamp
        if lag_s < self._least_s:
            self._least_s = lag_s
        if self.trusted:
            if not (lag_s > -_FUTURE_S and step_s > -_JUMP_BACK_S):  # true for NaN too
                self._distrust()
                return not abs(step_s) < _FUTURE_S
            if lag_s < self.delay_s:
                self.delay_s = lag_s
        return now_s > self._period_ends_s and caught_up and self._end_period(now_s)

    def _end_period(self, now_s: float) -> bool:
        least_s, before_s, delay_s = self._least_s, self._least_before_s, self.delay_s
        self._least_s, self._least_before_s, self._period_ends_s = math.inf, least_s, now_s + _PERIOD_S
        if not abs(least_s - before_s) < _STEADY_S:
            return False
        if self.trusted and least_s > _PLAUSIBLE_DELAY_S:
            self._distrust()
            return least_s - delay_s > _PROMPT_S
        if self.trusted or abs(least_s) < _PROMPT_S:
            self.trusted, self.delay_s = True, min(least_s, before_s)
        return False

    def _distrust(self) -> None:
        self.trusted, self.delay_s = False, 0.0
        self._least_s = self._least_before_s = math.inf
