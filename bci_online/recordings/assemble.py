"""The steps that every format shares: pick the EEG, scale it, and turn events into trials."""

import numpy as np

from bci_online.errors import BciError
from bci_online.recordings.contents import Contents
from bci_online.recordings.cues import as_trials, merge_sources
from bci_online.recordings.devices import eeg_layout
from bci_online.recordings.options import ReadOptions
from bci_online.recordings.recording import Recording
from bci_online.recordings.triggers import trigger_events


def assemble(contents: Contents, options: ReadOptions, name: str) -> Recording:
    source, values = contents.description, contents.values
    if not len(values):
        raise BciError("It has a header but no data: the recording was aborted. Record again.")
    layout = eeg_layout(source, device=options.device, channels=options.channels, unit=options.unit)
    rate_hz = source.rate_hz
    eeg = values if layout.columns == tuple(range(source.count)) else values[:, layout.columns]
    factors, unit_note = layout.checked_factors(eeg, rate_hz)
    samples = np.empty(eeg.shape, np.float32)
    with np.errstate(all="ignore"):
        np.multiply(eeg, factors, out=samples, casting="unsafe")
    for column in layout.triggers:
        label = source.labels[column] if column < len(source.labels) else f"ch{column + 1}"
        contents.events[label] = trigger_events(values[:, column], rate_hz)
    events = as_trials(merge_sources(contents, options), options)
    return Recording(
        samples=samples,
        rate_hz=rate_hz,
        channels=layout.labels,
        events=events,
        breaks=tuple(sorted({int(index) for index in contents.breaks if 0 < index < len(samples)})),
        notes=(*contents.notes, *layout.notes, *filter(None, [unit_note])),
        name=name,
    )
