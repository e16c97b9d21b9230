"""Follows the cues on an LSL marker stream, whenever that stream is there."""

import logging
import queue
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import pylsl
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeoutError

from bci_online.sources.simulator.intents import CuedIntents, Intents

log = logging.getLogger(__name__)

_GLANCE_S = 0.1
_CONNECT_S = 2.0


@contextmanager
def follow_cues(stream_name: str) -> Iterator[Intents]:
    follower = _Follower(stream_name)
    # Connecting can take long, and the EEG must flow meanwhile.
    thread = threading.Thread(target=follower.listen, name="cues")
    thread.start()
    try:
        yield follower
    finally:
        follower.done.set()
        thread.join()


class _Follower:
    def __init__(self, stream_name: str) -> None:
        self.done = threading.Event()
        self._name = stream_name
        self._markers: queue.SimpleQueue[str | None] = queue.SimpleQueue()  # None when the stream has gone
        self._cued = CuedIntents()

    def at(self, now_s: float) -> str:
        while not self._markers.empty():
            if (marker := self._markers.get()) is None:
                self._cued = CuedIntents()
            else:
                self._cued.hear(marker, now_s)
        return self._cued.at(now_s)

    def listen(self) -> None:
        resolver = pylsl.ContinuousResolver(forget_after=2.0)
        while not self.done.wait(_GLANCE_S):
            found = [info for info in resolver.results() if info.name().casefold() == self._name.casefold()]
            if found:
                with suppress(LostError, LslTimeoutError):
                    self._read(max(found, key=lambda info: info.created_at()))
                self._markers.put(None)

    def _read(self, info: pylsl.StreamInfo) -> None:
        inlet = pylsl.StreamInlet(info, recover=False, as_numpy=True)
        inlet.open_stream(_CONNECT_S)
        log.info("Following the cues on %r.", info.name())
        while not self.done.is_set():
            sample, _ = inlet.pull_sample(_GLANCE_S)
            if sample is not None:
                value = sample[0]
                self._markers.put(value.decode(errors="replace") if isinstance(value, bytes) else str(value))
