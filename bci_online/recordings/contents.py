"""What a format's reader finds in a file, before channels, units and cues are interpreted."""

from dataclasses import dataclass, field

from numpy.typing import NDArray

from bci_online.errors import BciError
from bci_online.recordings.devices import Description
from bci_online.recordings.recording import Event

MAX_FILE_BYTES = 8 * 2**30
MAX_VALUES = 2**31  # samples times channels


@dataclass(kw_only=True)
class Contents:
    description: Description
    values: NDArray  # samples by all columns, in the file's unit
    events: dict[str, list[Event]] = field(default_factory=dict)  # by the stream or column that holds them
    marker_sources: set[str] = field(default_factory=set)  # the keys of `events` that are meant for cues
    breaks: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def check_size(samples: int, channels: int) -> None:
    if samples * channels > MAX_VALUES:
        raise BciError(
            f"It holds {samples:,} samples of {channels} channels; the limit is {MAX_VALUES:,} values. "
            "Split the recording, or lower its rate."
        )
