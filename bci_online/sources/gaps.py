"""Telling lost samples from late ones, as they come."""

import math

GAP_S = 0.1
_CERTAIN_GAP_S = 1.25  # more than any burst
_PATIENCE_S = 0.1
_CATCHING_UP = 0.25  # seconds of shortfall made good in a second
_SCATTERED_LOSS = 0.15  # this share of samples may go missing, a few at a time, without making a gap
_RATE_PERIOD_S = 5.0


class GapWatch:
    """Compares the count of samples with the time that their stamps span.

    Many senders stamp samples as they leave, so a step in the stamps proves nothing: after a burst's pause the
    missing samples follow at once. A shortfall is a gap only if it is not being made good.
    """

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = self.true_rate_hz = rate_hz
        self.restart()

    def restart(self) -> None:
        """The stamps are on another clock from here on."""
        self.doubt_s = 0.0  # of signal that is missing, but may yet come
        self._signal_s = 0.0
        self._floor_s = math.inf
        self._last_look = (0.0, 0.0)  # when a doubt was last weighed, and the shortfall then
        self._promptest = (math.inf, 0.0)  # the least slip of this period, and the signal up to it
        self._promptest_before: tuple[float, float] | None = None
        self._period_ends_s = _RATE_PERIOD_S

    def observe(self, count: int, stamp: float, now_s: float, *, from_sender: bool = True) -> bool:
        """Take in a chunk's size and newest stamp. Returns whether a gap has just become certain."""
        duration_s = count / self._rate_hz
        self._signal_s += duration_s
        slip_s = stamp - self._signal_s
        if slip_s < self._promptest[0]:
            self._promptest = (slip_s, self._signal_s)
        if self._signal_s > self._period_ends_s:
            self._measure_rate()
        floor_s = self._floor_s + _SCATTERED_LOSS * duration_s
        shortfall_s = slip_s - floor_s
        if shortfall_s < GAP_S:
            self._floor_s, self.doubt_s = floor_s if shortfall_s > 0 else slip_s, 0.0
            return False
        if not (from_sender and shortfall_s > _CERTAIN_GAP_S) and self._may_catch_up(shortfall_s, now_s):
            self.doubt_s = shortfall_s
            return False
        self._floor_s, self.doubt_s = slip_s, 0.0
        return True

    def _may_catch_up(self, shortfall_s: float, now_s: float) -> bool:
        since_s, before_s = self._last_look
        if self.doubt_s and now_s - since_s < _PATIENCE_S:
            return True
        if self.doubt_s and before_s - shortfall_s < _CATCHING_UP * (now_s - since_s):
            return False
        self._last_look = (now_s, shortfall_s)
        return True

    def _measure_rate(self) -> None:
        """From the promptest chunk of one period to that of the next, so that bursts do not count."""
        slip_s, signal_s = self._promptest
        before_slip_s, before_signal_s = self._promptest_before or (slip_s, signal_s)
        if (span_s := signal_s - before_signal_s) > _RATE_PERIOD_S / 2:
            self.true_rate_hz = self._rate_hz * span_s / max(span_s + slip_s - before_slip_s, 1e-3)
        if not 0 < span_s <= _RATE_PERIOD_S / 2:
            self._promptest_before = self._promptest
        self._promptest, self._period_ends_s = (math.inf, 0.0), self._signal_s + _RATE_PERIOD_S
