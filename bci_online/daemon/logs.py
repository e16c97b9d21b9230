"""Logs as text or JSON, which never block: while nobody reads them, they are dropped and counted."""

import json
import logging
import os
import queue
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import Literal

from bci_online.text import printable

LogFormat = Literal["text", "json"]

MOST_QUEUED_LINES = 1000
_STDERR = 2
_DRAIN_S = 1.0


class TextFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        level = f"{record.levelname.lower()} " if record.levelno > logging.INFO else ""
        return f"{self.formatTime(record, '%Y-%m-%d %H:%M:%S')} {level}{printable(record.getMessage())}"


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        return json.dumps(fields | ({"source": record.source} if hasattr(record, "source") else {}))


class BackgroundHandler(logging.Handler):
    """Writes to a file descriptor, which it closes in the end.

    Not to sys.stderr: a thread that is stuck in that would hold its lock, and Python could not exit.
    """

    def __init__(self, descriptor: int, formatter: logging.Formatter) -> None:
        super().__init__()
        self.setFormatter(formatter)
        self._descriptor, self._dropped = descriptor, 0
        self._records: queue.SimpleQueue[logging.LogRecord | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name="bci-log", daemon=True)
        self._thread.start()

    def emit(self, record: logging.LogRecord) -> None:
        if self._records.qsize() >= MOST_QUEUED_LINES:
            self._dropped += 1
            return
        if self._dropped:
            text = f"{self._dropped} log lines were dropped, because nothing was reading them."
            self._records.put(logging.LogRecord(__name__, logging.WARNING, "", 0, text, None, None))
            self._dropped = 0
        self._records.put(record)

    def drain(self) -> None:
        self._records.put(None)
        self._thread.join(_DRAIN_S)

    def _serve(self) -> None:
        encoding = os.device_encoding(self._descriptor) or "utf-8"
        while record := self._records.get():
            line = (self.format(record) + "\n").encode(encoding, "backslashreplace")
            with suppress(OSError):  # a full disk, or a reader that has left
                while line:
                    line = line[os.write(self._descriptor, line) :]
        os.close(self._descriptor)


@contextmanager
def background_logging(log_format: LogFormat) -> Iterator[None]:
    """Take over the standard error of the whole process."""
    if sys.stderr is None:
        yield
        return
    root = logging.getLogger()
    handler = BackgroundHandler(os.dup(_STDERR), JsonFormatter() if log_format == "json" else TextFormatter())
    handlers, root.handlers = root.handlers, [handler]
    try:
        with _stray_output_logged():
            yield
    finally:
        root.handlers = handlers
        handler.drain()


@contextmanager
def _stray_output_logged() -> Iterator[None]:
    """liblsl writes to standard error from the threads that receive samples, which a full pipe would stop."""
    original = os.dup(_STDERR)
    reading, writing = os.pipe()
    os.dup2(writing, _STDERR)
    os.close(writing)
    thread = threading.Thread(target=_log_lines, args=(reading,), name="bci-stderr", daemon=True)
    thread.start()
    try:
        yield
    finally:
        os.dup2(original, _STDERR)
        os.close(original)
        thread.join(_DRAIN_S)


def _log_lines(descriptor: int) -> None:
    with os.fdopen(descriptor, errors="replace") as lines:
        for line in lines:
            if text := line.strip():
                logging.getLogger("stderr").warning("%s", text)
