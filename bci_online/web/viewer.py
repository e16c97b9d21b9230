"""One open page, at the far end of a WebSocket."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress

import msgspec
from aiohttp import WSMsgType, web
from aiohttp.typedefs import Handler

_BACKLOG = 256
_LONGEST_MESSAGE_BYTES = 4096


class Viewer:
    def __init__(self, socket: web.WebSocketResponse) -> None:
        self._socket = socket
        self._outbox: asyncio.Queue[bytes] = asyncio.Queue(_BACKLOG)

    def send(self, message: object) -> None:
        """Queue a message as JSON. It never waits: a page that has fallen behind loses the oldest."""
        if self._outbox.full():
            self._outbox.get_nowait()
        self._outbox.put_nowait(msgspec.json.encode(message))

    async def messages(self) -> AsyncIterator[str]:
        """What the page sends, until it goes away."""
        async for message in self._socket:
            if message.type == WSMsgType.TEXT:
                yield message.data

    async def deliver(self) -> None:
        with suppress(ConnectionError):
            while True:
                await self._socket.send_str((await self._outbox.get()).decode())


def socket_handler(attend: Callable[[Viewer], Awaitable[None]]) -> Handler:
    """A route that calls `attend` with each page that connects, and hangs up when it returns."""

    async def handle(request: web.Request) -> web.WebSocketResponse:
        socket = web.WebSocketResponse(compress=False, max_msg_size=_LONGEST_MESSAGE_BYTES)
        await socket.prepare(request)
        viewer = Viewer(socket)
        delivery = asyncio.create_task(viewer.deliver())
        try:
            await attend(viewer)
        finally:
            delivery.cancel()
        return socket

    return handle
