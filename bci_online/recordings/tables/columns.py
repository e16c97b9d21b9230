"""What the columns of a table are for."""

import re
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from bci_online.recordings.recording import Event
from bci_online.recordings.tables.table import Table

_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d))?([.,]\d+)?\s*(?:[AP]M|Z|[+-]\d\d:?\d\d)?$", re.IGNORECASE)


@dataclass(kw_only=True)
class Columns:
    eeg: dict[int, str]  # column -> label; '' for none
    units: dict[int, str] = field(default_factory=dict)
    markers: list[int] = field(default_factory=list)
    stamps_s: NDArray[np.float64] | None = None
    rate_hz: float | None = None
    rate_note: str | None = None  # where the rate came from, unless the file states it
    device: str = ""
    events: list[Event] | None = None  # if the format lists them, with onsets on the clock of `stamps_s`


def unix_time_column(table: Table) -> tuple[int, NDArray[np.float64]] | None:
    """The first column of Unix times, and these in seconds."""
    middle = table.numbers[len(table.numbers) // 2]
    for column, value in enumerate(middle):
        for per_second in (1, 1e3, 1e6, 1e9):
            if 9e8 < value / per_second < 5e9:
                return column, table.numbers[:, column] / per_second
    return None


def is_counter(values: NDArray[np.float64]) -> bool:
    """Whole numbers that mostly go up by the same step, even if they wrap round."""
    steps = np.diff(values)
    whole = np.all(values == values.round(), where=np.isfinite(values))
    return len(steps) > 3 and bool(whole) and max(np.mean(steps == 1), np.mean(steps == 2)) > 0.6


def clock_seconds(cells: NDArray) -> NDArray | None:
    """Seconds from times of day such as '2024-05-01 12:00:53.329'."""
    seconds = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if clock := _CLOCK.search(cell[:60]):
            whole = [int(part) for part in clock.groups()[:3] if part]
            fraction = float((clock[4] or "0").replace(",", "."))
            seconds[row] = fraction + sum(part * 60**power for power, part in enumerate(reversed(whole)))
    known = np.isfinite(seconds)
    seconds[known] = np.unwrap(seconds[known], period=12 * 3600)
    return seconds if known.mean() > 0.5 else None
