"""Settings of the whole process that keep the decoding thread prompt."""

import gc
import sys

from threadpoolctl import threadpool_limits

_SWITCH_INTERVAL_S = 0.0005


def tune_process() -> None:
    """Call once everything is loaded."""
    threadpool_limits(1)
    # Decoding makes no cycles, so it triggers no collection; after this, any other has next to nothing to look at.
    gc.freeze()
    # A thread that loads a model or writes a file would otherwise keep the interpreter for 5 ms at a time.
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
