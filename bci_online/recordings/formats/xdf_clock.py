"""Put the streams of an XDF file on one clock."""

import numpy as np
from numpy.typing import NDArray

from bci_online.recordings.formats.xdf_chunks import Samples, Stream

_RESET_S = 1.0
_ARRIVAL_SPREAD_S = 1.0


def synchronise(stream: Stream, samples: Samples) -> list[int]:
    """Apply the recorder's clock offsets to the stamps. Returns the first sample after each clock reset."""
    if not stream.offsets or not len(samples.stamps):
        return []
    positions, times, offsets = np.array(stream.offsets).T
    resets = np.abs(np.diff(offsets)) > _RESET_S
    eras = np.r_[0, np.cumsum(resets)]
    # A sample belongs with the offset written before it or the one after it, whichever is closer in time.
    after = np.searchsorted(positions, samples.positions).clip(max=len(times) - 1)
    before = (after - 1).clip(min=0)
    closer = np.abs(times[after] - samples.stamps) < np.abs(times[before] - samples.stamps)
    sample_eras = eras[np.where(closer, after, before)]
    for era in np.unique(sample_eras):
        own, members = eras == era, sample_eras == era
        samples.stamps[members] += _offset_at(samples.stamps[members], times[own], offsets[own])
    return (np.flatnonzero(np.diff(sample_eras)) + 1).tolist()


def by_arrival(markers: Samples, eeg_positions: NDArray, eeg_times: NDArray) -> NDArray[np.float64] | None:
    """Times for markers that are stamped on a foreign clock, from where they lie among the EEG's chunks.

    None if the order of the chunks does not follow time.
    """
    following = np.searchsorted(eeg_positions, markers.positions)
    if not ((following > 0) & (following < len(eeg_times))).any():
        return None
    arrival = eeg_times[(following - 1).clip(min=0)]
    if len(arrival) > 1 and not np.ptp(markers.stamps):
        return arrival
    for stamps in (markers.stamps, markers.stamps / 1000):  # seconds, or milliseconds
        shift = arrival - stamps
        if np.median(np.abs(shift - np.median(shift))) < _ARRIVAL_SPREAD_S:
            return stamps + np.median(shift)
    return None


def _offset_at(stamps: NDArray, times: NDArray, offsets: NDArray) -> NDArray:
    """A line through the offsets that ignores outliers, held level far beyond them."""
    half = len(times) // 2
    spans = times[half : 2 * half] - times[:half]
    rises = offsets[half : 2 * half] - offsets[:half]
    usable = spans > 1e-3
    slope = np.median(rises[usable] / spans[usable]) if usable.any() else 0.0
    elapsed = stamps.clip(times.min() - 60, times.max() + 60) - times[0]
    return np.median(offsets - slope * (times - times[0])) + slope * elapsed
