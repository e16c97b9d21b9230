"""The daemon's life: wait for a stream, decode it, lose it, wait again."""

import dataclasses
import logging
import threading
from concurrent.futures import Future, ThreadPoolExecutor, wait

from bci_online.daemon.deadline import Deadline
from bci_online.daemon.feed import Feed
from bci_online.daemon.heartbeat import Heartbeat
from bci_online.daemon.recorder import Recorder
from bci_online.daemon.reloader import Reloader
from bci_online.daemon.search import MismatchError, find_source
from bci_online.decoder.decoder import Decoder
from bci_online.errors import BciError
from bci_online.sources.adapter import Adapter
from bci_online.sources.discovery import SeveralStreamsError, StreamQuery
from bci_online.sources.inlet import Inlet, StreamSilentError, local_clock
from bci_online.sources.receiver import StreamLostError
from bci_online.transport.messages import Source
from bci_online.transport.publisher import Publisher

log = logging.getLogger(__name__)

_GLANCE_S = 0.1


class Daemon:
    def __init__(
        self,
        decoder: Decoder,
        query: StreamQuery,
        publisher: Publisher,
        deadline: Deadline,
        reloader: Reloader,
        recorder: Recorder | None = None,
    ) -> None:
        self._decoder, self._query, self._publisher = decoder, query, publisher
        self._deadline, self._reloader, self._recorder = deadline, reloader, recorder
        self._heartbeat = Heartbeat(publisher, deadline)
        self._source: Source = "waiting"
        self._detail = f"Looking for the stream {query.name!r}." if query.name else "Looking for an EEG stream."
        self._feed: Feed | None = None
        self._flowing = False  # whether the feed has brought any samples
        self._ever_connected = False
        self._silent: set[str] = set()  # uids of streams that are on offer but have sent nothing lately
        self._worker = ThreadPoolExecutor(2, "bci-source")
        self._search: Future[Inlet | None] | None = None

    def run(self, stop: threading.Event) -> None:
        try:
            while not stop.is_set():
                self._beat()
                if decoder := self._reloader.take():
                    self._swap(decoder)
                if self._search or self._source != "connected":
                    self._look()
                if self._feed:
                    self._decode(self._feed)
        finally:
            self._drop()
            self._worker.shutdown()
            if self._search and not self._search.exception() and (inlet := self._search.result()):
                inlet.close()

    def _decode(self, feed: Feed) -> None:
        try:
            if feed.step() and not self._flowing:
                self._flowing = True
                self._silent.clear()
                self._connect(feed.inlet)
                # Without this, the loss of one person's stream would hand control to whoever else is streaming.
                self._query = dataclasses.replace(self._query, name=self._query.name or feed.inlet.name)
        except StreamSilentError as error:
            self._source, self._detail = "lost", str(error)
            self._silent.add(feed.inlet.uid)
            if self._flowing:  # the connection itself may be dead; one that is new is kept, and listened to
                self._drop()
        except StreamLostError as error:
            self._source, self._detail = "lost", str(error)
            self._drop()

    def _look(self) -> None:
        if self._search is None:
            held = self._feed.inlet.uid if self._feed else None
            self._search = self._worker.submit(find_source, self._query, self._decoder.model, set(self._silent), held)
        if not self._feed:
            wait([self._search], _GLANCE_S)
        if not self._search.done():
            return
        search, self._search = self._search, None
        try:
            inlet = search.result()
        except BciError as error:
            if not self._flowing:
                self._fail(error)
            return
        if inlet and self._flowing:
            self._worker.submit(inlet.close)
        elif inlet:
            self._drop()
            if self._attach(inlet) and inlet.uid not in self._silent:
                self._connect(inlet)

    def _fail(self, error: BciError) -> None:
        """A search has found nothing to decode."""
        self._drop()
        unfit = isinstance(error, MismatchError | SeveralStreamsError)
        self._source = "mismatch" if unfit else "lost" if self._ever_connected else "waiting"
        self._detail = str(error)

    def _attach(self, inlet: Inlet) -> bool:
        try:
            adapter = Adapter(self._decoder.model, inlet.channels, inlet.rate_hz)
        except BciError as error:
            self._worker.submit(inlet.close)
            self._feed = None
            self._fail(MismatchError.of(inlet.name, error))
            return False
        self._feed = Feed(inlet, adapter, self._decoder, self._publisher, self._deadline, self._recorder)
        return True

    def _connect(self, inlet: Inlet) -> None:
        if self._source != "connected":
            self._source, self._detail, self._ever_connected = "connected", "", True
            shape = f"{len(inlet.channels)} channels at {inlet.rate_hz:g} Hz"
            log.info("connected: %r, %s.", inlet.name, shape, extra={"source": "connected"})
            self._beat()

    def _swap(self, decoder: Decoder) -> None:
        self._decoder = decoder
        if self._feed:
            self._attach(self._feed.inlet)

    def _drop(self) -> None:
        if self._feed:
            self._worker.submit(self._feed.inlet.close)  # liblsl can take half a second over it
        self._feed, self._flowing = None, False

    def _beat(self) -> None:
        feed = self._feed if self._source == "connected" else None
        notes = [*(feed.inlet.notes if feed else ()), self._reloader.problem]
        if self._recorder:
            notes.append(self._recorder.problem)
        self._heartbeat.beat(
            local_clock(), self._source, feed.problem() if feed else self._detail, notes, self._decoder
        )
