"""The demo's child processes."""

import asyncio
import os
import subprocess
import sys
from pathlib import Path
from typing import Self

from bci_online.errors import BciError

_GLANCE_S = 0.05
_LAST_LINES = 12


class Child:
    """A `bci` command. It loads at once, begins at `release()`, and ends with the `with` block."""

    def __init__(self, folder: Path, *arguments: str) -> None:
        self._name = f"bci {arguments[0]}"
        # The user's own settings, such as BCI_STREAM, are not meant for the demo.
        environment = {name: value for name, value in os.environ.items() if not name.startswith("BCI_")}
        self._log = folder / f"{'-'.join(arguments[:2])}.log"
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "bci_online.demo.child", *arguments],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=environment | {"PYTHONIOENCODING": "utf-8"},
                # Ctrl-C is for the demo alone, which would otherwise see its children fail.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )

    def release(self) -> None:
        assert self._process.stdin
        try:
            self._process.stdin.write(b"\n")
        except OSError:
            raise self._failure() from None

    async def run(self) -> None:
        self.release()
        if await self._ended():
            raise self._failure()

    async def keep_running(self) -> None:
        """Never returns: raises if the command ends."""
        self.release()
        await self._ended()
        raise self._failure()

    def check(self) -> None:
        """Raises if the command has ended."""
        if self._process.poll() is not None:
            raise self._failure()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # Closing the pipe also reaches the real Python behind the launcher of a Windows virtual environment.
        try:
            self._process.communicate(timeout=5)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    async def _ended(self) -> int:
        while (status := self._process.poll()) is None:
            await asyncio.sleep(_GLANCE_S)
        return status

    def _failure(self) -> BciError:
        lines = self._log.read_text("utf-8", "replace").splitlines()[-_LAST_LINES:]
        return BciError("\n".join([f"'{self._name}' ended early. Its last words:", *lines]))
