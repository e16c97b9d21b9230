"""The formats that MNE reads: FIF, EDF, BDF, GDF, BrainVision and EEGLAB."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from bci_online.errors import BciError
from bci_online.recordings.contents import Contents, check_size
from bci_online.recordings.devices import Description, check_limits
from bci_online.recordings.options import ReadOptions
from bci_online.recordings.recording import Event

_JOINS = ("BAD boundary", "EDGE boundary", "boundary", "New Segment/")


def read(path: Path, options: ReadOptions) -> Contents:
    import mne

    with warnings.catch_warnings(), mne.use_log_level("error"):
        warnings.simplefilter("ignore")
        try:
            return contents_of(mne.io.read_raw(path))
        except BciError:
            raise
        except Exception as error:
            raise BciError(f"It is damaged ({error}).") from error


def contents_of(raw: Any) -> Contents:
    rate_hz, count = float(raw.info["sfreq"]), len(raw.ch_names)
    check_limits(count, rate_hz)
    check_size(raw.n_times, count)
    contents = Contents(
        description=Description(
            count=count,
            rate_hz=rate_hz,
            labels=raw.ch_names,
            types=raw.get_channel_types(),
            units=["V"] * count,
        ),
        values=raw.get_data().T if raw.n_times else np.empty((0, count)),
        events={"annotations": []},
    )
    marks = raw.annotations
    for onset_s, duration_s, name in zip(
        marks.onset - raw.first_time, marks.duration, marks.description, strict=True
    ):
        if name in _JOINS:
            contents.breaks.append(round(onset_s * rate_hz))
        else:
            contents.events["annotations"].append(
                Event(round(onset_s * rate_hz) / rate_hz, float(duration_s), str(name))
            )
    return contents
