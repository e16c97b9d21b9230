"""Loading the model again, while the old one goes on decoding."""

import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from bci_online.decoder.decoder import Decoder
from bci_online.errors import BciError

log = logging.getLogger(__name__)


class Reloader:
    def __init__(self, load: Callable[[], Decoder]) -> None:
        self.problem = ""
        self._load = load
        self._requested = False
        self._worker = ThreadPoolExecutor(1, "bci-reload")
        self._loading: Future[Decoder] | None = None

    def request(self) -> None:
        """Safe in a signal handler."""
        self._requested = True

    def take(self) -> Decoder | None:
        """The new decoder, once it is ready."""
        if self._loading is None:
            if self._requested:
                self._requested, self._loading = False, self._worker.submit(self._load)
            return None
        if not self._loading.done():
            return None
        loading, self._loading = self._loading, None
        try:
            decoder = loading.result()
        except (BciError, OSError, MemoryError) as error:
            self.problem = f"The reload failed, so the old model goes on. {error}"
            log.error("%s", self.problem)
            return None
        self.problem = ""
        log.info("Reloaded the model: %s.", ", ".join(decoder.model.classes))
        return decoder

    def close(self) -> None:
        self._worker.shutdown()
