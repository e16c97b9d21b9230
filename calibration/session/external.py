"""Sessions with no cues of ours: another program gives them, or nobody does."""

import asyncio
import logging
import math
import queue
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from pylsl import local_clock

from bci_online.errors import BciError
from bci_online.recordings.events import rename
from bci_online.sources.lsl import no_stream_hint
from bci_online.sources.markers import follow_markers
from bci_online.text import printable
from calibration.session.display import Controls
from calibration.session.recorder import Recorder

log = logging.getLogger(__name__)

GONE_S = 10.0  # without the marker stream, after which its program is taken to have finished
_GLANCE_S = 0.05


class ExternalCues:
    """Copies a marker stream into the recording."""

    def __init__(self, stream_name: str, renaming: Mapping[str, str]) -> None:
        self.name, self._renaming = stream_name, renaming
        self.counts: Counter[str] = Counter()
        self._markers: queue.SimpleQueue[tuple[str, float]] = queue.SimpleQueue()
        self._gone_since = math.inf
        self.seen = False

    @contextmanager
    def following(self) -> Iterator[None]:
        with follow_markers(self.name, lambda *marker: self._markers.put(marker), self._on_presence):
            yield

    def finished(self) -> bool:
        return local_clock() - self._gone_since > GONE_S

    def copy_to(self, recorder: Recorder) -> None:
        while not self._markers.empty():
            text, stamp = self._markers.get()
            recorder.mark(self.name, text, stamp)
            self.counts[name := rename(text, self._renaming)] += 1
            log.info("Marker: %s (%d so far)", printable(name), self.counts[name])

    def require_some(self) -> None:
        if not self.counts:
            hint = "Its program gave no cues." if self.seen else f"Check the name in 'bci streams'. {no_stream_hint()}"
            raise BciError(f"No marker came from {self.name!r}, so there is nothing to train on. {hint}")

    def _on_presence(self, present: bool) -> None:
        self.seen, self._gone_since = True, math.inf if present else local_clock()
        log.info("Following the markers of %r." if present else "The markers of %r have ended.", self.name)


async def record(
    recorder: Recorder, path: Path, controls: Controls, finished: Callable[[], bool], cues: ExternalCues | None
) -> None:
    """Until the user stops, or `finished()`."""
    recorder.begin(path)
    log.info("Recording %r to %s. Ctrl-C ends the recording.", recorder.name, printable(str(path)))
    while not (controls.stopped or finished()):
        await asyncio.sleep(_GLANCE_S)
        if cues:
            cues.copy_to(recorder)
