"""The `bci` program: picks a command from the table, and turns users' mistakes into one message."""

import difflib
import importlib
import logging
import os
import sys

from bci_online.cli.table import COMMANDS
from bci_online.errors import BciError


def main() -> None:
    name, *arguments = sys.argv[1:] or ["--help"]
    if name in ("--help", "-h"):
        print(_overview())
    elif name == "--version":
        from importlib.metadata import version

        print(version("bci-online"))
    elif name in COMMANDS:
        _run(name, arguments)
    else:
        close = difflib.get_close_matches(name, COMMANDS, 1)
        hint = f"Did you mean 'bci {close[0]}'?" if close else "'bci --help' lists the commands."
        print(f"Error: there is no command '{name}'. {hint}", file=sys.stderr)
        sys.exit(2)


def _overview() -> str:
    rows = "\n".join(f"  {name:11}{summary}" for name, (_, summary) in COMMANDS.items())
    return (
        "Usage: bci COMMAND [OPTIONS]\n\n"
        "A motor-imagery brain-computer interface: EEG in over LSL, commands out over ZeroMQ.\n\n"
        f"Commands:\n{rows}\n\n'bci COMMAND --help' lists a command's options."
    )


def _run(name: str, arguments: list[str]) -> None:
    # The matrices are small: more BLAS threads only cost start-up time, memory and jitter.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    logging.basicConfig(format="%(message)s", level=logging.WARNING)
    for package in ("bci_online", "calibration"):
        logging.getLogger(package).setLevel(logging.INFO)

    import typer

    from bci_online.cli.groups import expand_groups

    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.command(name)(expand_groups(importlib.import_module(COMMANDS[name][0]).command))
    try:
        app(arguments, prog_name=f"bci {name}", help_option_names=["--help", "-h"])
    except (BciError, OSError) as error:
        sys.exit(f"Error: {error}")
