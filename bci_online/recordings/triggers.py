"""Events from a trigger channel or a column of markers."""

import numpy as np
from numpy.typing import NDArray

from bci_online.recordings.contents import Contents
from bci_online.recordings.events import tidy
from bci_online.recordings.options import ReadOptions
from bci_online.recordings.recording import Event

_HELD_S = 1.0  # a code that stays for less is a pulse, whose length says nothing about the trial
_MOST_CHANGES_PER_S = 50


def add_trigger_events(contents: Contents, options: ReadOptions) -> None:
    """One event for each run of a code. 0 is no event, unless `--events` names it."""
    silent = {"", "0"} - {tidy(name) for name in options.events}
    for source, (codes, rate_hz) in contents.lines.items():
        if codes.dtype.kind == "f":
            codes = np.nan_to_num(codes, nan=0, posinf=0, neginf=0)
        starts = np.flatnonzero(np.r_[True, codes[1:] != codes[:-1]])
        if len(starts) > max(1000, _MOST_CHANGES_PER_S * len(codes) / rate_hz):
            contents.notes.append(f"{source!r} changes too often to hold events, and is ignored.")
        else:
            contents.events[source] = [e for e in _runs(codes, starts, rate_hz) if e.name not in silent]


def _runs(codes: NDArray, starts: NDArray, rate_hz: float) -> list[Event]:
    lengths_s = np.diff(np.r_[starts, len(codes)]) / rate_hz
    return [
        Event(start / rate_hz, length_s if length_s >= _HELD_S else 0.0, tidy(str(code)))
        for start, length_s, code in zip(starts.tolist(), lengths_s.tolist(), codes[starts], strict=True)
    ]
