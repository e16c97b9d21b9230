"""Ctrl-C and SIGTERM for programs that run an event loop, on every platform."""

import asyncio
import signal
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager, suppress

_ENDING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def on_signals(action: Callable[[int], object]) -> Iterator[None]:
    """Call `action` in the running loop with each signal that would have ended the process."""
    loop = asyncio.get_running_loop()
    # An ignored SIGHUP is nohup at work.
    numbers = [number for number in _ENDING if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN]
    before = [signal.signal(number, lambda got, _: loop.call_soon_threadsafe(action, got)) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)


def run_until_signal(work: Coroutine[None, None, None]) -> None:
    """Run `work` to its end, or cancel it at the first signal and let it clean up."""

    async def main() -> None:
        task = asyncio.create_task(work)
        with on_signals(lambda _: task.cancelling() or task.cancel()), suppress(asyncio.CancelledError):
            await task

    asyncio.run(main())
