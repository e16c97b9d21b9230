"""The monitor as a program of its own."""

import logging
from contextlib import nullcontext
from pathlib import Path

from bci_online.monitor.feed import Feed
from bci_online.monitor.intent import follow_intent
from bci_online.transport.client import TYPES, Client
from bci_online.web.browser import open_browser
from bci_online.web.server import serve

log = logging.getLogger(__name__)


async def run_monitor(
    address: str, *, key: Path | None, host: str, port: int, browser: bool, intent_stream: str | None
) -> None:
    """Serve the page until cancelled."""
    feed = Feed(address, simulated=bool(intent_stream))
    async with Client(address, types=TYPES, key=key) as client, serve(feed.app(), port, host) as url:
        print(url, flush=True)
        log.info("The monitor is at this address. Ctrl-C ends it.")
        if browser:
            open_browser(url)
        with follow_intent(intent_stream, feed.take_intent) if intent_stream else nullcontext():
            async for item in client:
                feed.take(item)
