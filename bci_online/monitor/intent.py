"""What a simulated person means to do, to set beside what was decoded."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from bci_online.recordings.events import normalise
from bci_online.transport.messages import REST

AFTERGLOW_S = 2.0  # imagery stays in the decoder's window for this long after its end


class Intent:
    def __init__(self) -> None:
        self.now: str | None = None
        self._before: str | None = None
        self._since_s = 0.0

    def change(self, marker: str, stamp: float) -> None:
        name = REST if marker in ("rest_eyes_closed", "pause") else normalise(marker)
        if name != self.now:
            self._before, self.now, self._since_s = self.now, name, stamp

    def behind(self, t: float) -> str | None:
        """The intent that a command at time `t` answers, whatever that command is."""
        fading = self.now == REST and t < self._since_s + AFTERGLOW_S
        return self._before if self._before and (t < self._since_s or fading) else self.now


@contextmanager
def follow_intent(stream_name: str, on_marker: Callable[[str, float], None]) -> Iterator[None]:
    """Call `on_marker` in the running loop."""
    from bci_online.sources.markers import follow_markers  # a plain monitor has no use for LSL

    loop = asyncio.get_running_loop()
    with follow_markers(stream_name, lambda text, stamp: loop.call_soon_threadsafe(on_marker, text, stamp)):
        yield
