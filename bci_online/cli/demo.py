"""`bci demo`."""

from typing import Annotated

from typer import Option

from bci_online.demo.show import run_demo
from bci_online.errors import BciError
from bci_online.signals import run_until_signal
from bci_online.sources import lsl


def command(
    headless: Annotated[bool, Option("--headless", help="Only print the commands; serve no monitor page.")] = False,
    seconds: Annotated[float | None, Option(metavar="SECONDS", help="Stop after this much live decoding.")] = None,
) -> None:
    """Calibrate a simulated person, and turn their EEG into commands, over real LSL and ZeroMQ."""
    if seconds is not None and not seconds > 0:
        raise BciError(f"--seconds must be above 0, not {seconds:g}.")
    lsl.configure()
    run_until_signal(run_demo(headless=headless, seconds=seconds))
