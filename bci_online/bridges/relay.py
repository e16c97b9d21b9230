"""Feeds outputs that cannot tell who is listening: each gets the commands, and a heartbeat of one word."""

import time
from collections.abc import Callable, Sequence
from typing import Protocol

from bci_online.transport.client import Client
from bci_online.transport.events import Offline
from bci_online.transport.messages import Command, Status
from bci_online.transport.narrator import Narrator

OFFLINE = "offline"
_HEARTBEAT_S = 1.0
_STOP_CHECK_S = 0.2


class Output(Protocol):
    def send_command(self, command: Command) -> None: ...

    def send_status(self, word: str) -> None:
        """`word` is the daemon's `source`, or "offline"."""


async def relay(client: Client, outputs: Sequence[Output], narrator: Narrator, stopped: Callable[[], bool]) -> None:
    """The word goes out on any change and every second, as a listener may join late or lose a datagram."""
    word, sent, due = OFFLINE, "", 0.0
    try:
        while not stopped():
            if word != sent or time.monotonic() >= due:
                sent, due = word, time.monotonic() + _HEARTBEAT_S
                for output in outputs:
                    output.send_status(word)
            item = await client.receive_async(min(_STOP_CHECK_S, due - time.monotonic()))
            if isinstance(item, Command):
                for output in outputs:
                    output.send_command(item)
            elif isinstance(item, Status):
                word = item.source
            elif isinstance(item, Offline):
                word = OFFLINE
            if item:
                narrator.tell(item)
    finally:
        for output in outputs:
            output.send_status(OFFLINE)
