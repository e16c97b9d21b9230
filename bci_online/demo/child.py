"""Runs a `bci` command that cannot outlive its parent, even one that is killed outright.

The parent holds a pipe to our standard input. A byte on it lets the command begin, and its end is ours.
"""

import importlib
import os
import runpy
import sys
import threading


def main() -> None:
    # Moved aside: on Windows, loading a library can hang while a thread reads standard input.
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    released = threading.Event()

    def watch() -> None:
        try:
            while os.read(lifeline, 1):
                released.set()
        finally:
            os._exit(0)

    threading.Thread(target=watch, name="lifeline", daemon=True).start()
    # Imports take seconds, and need not wait for the command's input.
    table = importlib.import_module("bci_online.cli.table")
    importlib.import_module(table.COMMANDS[sys.argv[1]][0])
    if sys.argv[1] == "run" and not released.is_set():
        importlib.import_module("bci_online.demo.head_start").compile_shared_kernels()
    released.wait()
    runpy.run_module("bci_online", run_name="__main__")


if __name__ == "__main__":
    main()
