"""Events from a column of codes."""

import numpy as np
from numpy.typing import NDArray

from bci_online.recordings.events import tidy
from bci_online.recordings.recording import Event

_HELD_S = 1.0  # a code that stays for less is a pulse, whose length says nothing about the trial


def trigger_events(codes: NDArray, rate_hz: float) -> list[Event]:
    """One event for each run of a code other than 0. The codes are numbers, or text with '' for none."""
    if codes.dtype.kind in "fiu":
        codes = np.nan_to_num(codes, nan=0, posinf=0, neginf=0)
    if not len(codes):
        return []
    starts = np.flatnonzero(np.r_[True, codes[1:] != codes[:-1]])
    lengths_s = np.diff(np.r_[starts, len(codes)]) / rate_hz
    names = (tidy(str(code)) for code in codes[starts])
    return [
        Event(start / rate_hz, length_s if length_s >= _HELD_S else 0.0, name)
        for start, length_s, name in zip(starts.tolist(), lengths_s.tolist(), names, strict=True)
        if name not in ("", "0")
    ]
