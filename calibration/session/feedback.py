"""A quick model of the runs so far, to show the user how they are doing in the next."""

import logging
import threading
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from bci_online.decoder.decoder import Decoder, warm_up
from bci_online.errors import BciError
from bci_online.sources.inlet import Chunk
from bci_online.transport.messages import REST, State
from calibration.methods.registry import DEFAULT
from calibration.session.display import Note
from calibration.session.outcome import AbandonedError, Trainer
from calibration.session.schedule import Trial

log = logging.getLogger(__name__)


class Feedback:
    def __init__(self, trainer: Trainer, channels: Sequence[str]) -> None:
        self.note: Note | None = None
        self._trainer = replace(trainer, recipe=replace(trainer.recipe, method=DEFAULT, clean=()))
        self._channels = channels
        self._live: tuple[Decoder, list[int]] | None = None
        self._probs: dict[str, float] = {}
        self._closing = threading.Event()
        self._worker = ThreadPoolExecutor(1, "feedback")
        self._learning: Future[None] | None = None

    def learn(self) -> None:
        """Train in the background. The previous model serves until the new one is ready."""
        if not self._learning or self._learning.done():
            self.note = Note("quiet", "Learning from your trials so far…")
            self._learning = self._worker.submit(self._train)

    def knows(self, trial: Trial) -> bool:
        return self._live is not None and trial.cue != REST

    def level(self, cue: str) -> float:
        return self._probs.get(cue, 0.0)

    def push(self, chunk: Chunk) -> None:
        """Called by the recorder's thread."""
        if not self._live:
            return
        decoder, columns = self._live
        if chunk.interruption:
            decoder.interrupt()
        for message in decoder.push(np.take(chunk.samples, columns, axis=1)):
            if isinstance(message, State):
                self._probs = message.probs if message.signal == "ok" and message.probs else {}

    def close(self) -> None:
        self._closing.set()
        self._worker.shutdown()

    def _train(self) -> None:
        try:
            model = self._trainer.train(self._closing).model
            warm_up(model)
            self._live = Decoder(model), model.columns_in(self._channels)
            self.note = Note("good", "Feedback is ready.", "A bar under each cue shows how clearly it is recognised.")
        except AbandonedError:
            pass
        except Exception as error:  # the session is worth more than its feedback
            log.warning("No new feedback model: %s", error, exc_info=not isinstance(error, BciError))
            self.note = Note("quiet", "No new feedback for the next run.", str(error))
