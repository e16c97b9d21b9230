"""Passes what a daemon says on to every open monitor page."""

from collections import deque
from pathlib import Path

from aiohttp import web

from bci_online.monitor.intent import Intent
from bci_online.transport.events import Event, Expired, Offline, Online
from bci_online.transport.messages import Command, Message, State, Status
from bci_online.web.server import page_app
from bci_online.web.viewer import Viewer, socket_handler

RECENT_COMMANDS = 6


class Feed:
    def __init__(self, address: str, *, simulated: bool = False) -> None:
        self.intent = Intent()
        self._viewers: set[Viewer] = set()
        # What a page that opens later needs to catch up.
        self._latest: dict[str, object] = {"hello": {"type": "hello", "address": address, "simulated": simulated}}
        self._commands: deque[dict[str, object]] = deque(maxlen=RECENT_COMMANDS)

    def app(self) -> web.Application:
        return page_app(Path(__file__).with_name("page"), socket_handler(self._attend))

    def take(self, item: Message | Event) -> None:
        if isinstance(item, State | Expired):
            self._send(item)
        elif isinstance(item, Status | Offline):
            self._send(item, keep_as="daemon")
        elif isinstance(item, Online) and item.restarted:
            self._commands.clear()
            self._send({"type": "history", "commands": []})
        elif isinstance(item, Command):
            entry = {"type": "command", "message": item, "intent": self.intent.behind(item.t)}
            self._commands.append(entry)
            self._send(entry)

    def take_intent(self, marker: str, stamp: float) -> None:
        self.intent.change(marker, stamp)
        self._send({"type": "intent", "intent": self.intent.now}, keep_as="intent")

    def announce(self, text: str) -> None:
        """Say why there is no daemon yet."""
        self._send({"type": "preparing", "detail": text}, keep_as="daemon")

    def _send(self, message: object, keep_as: str | None = None) -> None:
        if keep_as:
            self._latest[keep_as] = message
        for viewer in self._viewers:
            viewer.send(message)

    async def _attend(self, viewer: Viewer) -> None:
        for message in (*self._latest.values(), {"type": "history", "commands": list(self._commands)}):
            viewer.send(message)
        self._viewers.add(viewer)
        try:
            async for _ in viewer.messages():
                pass  # the page only watches
        finally:
            self._viewers.discard(viewer)
