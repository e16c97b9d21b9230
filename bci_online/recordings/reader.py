"""Read a recording of any supported format."""

from pathlib import Path
from typing import Any

from bci_online.errors import BciError
from bci_online.recordings.assemble import assemble
from bci_online.recordings.options import ReadOptions
from bci_online.recordings.recording import Recording

_DEFAULTS = ReadOptions()


def read_recording(path: Path, options: ReadOptions = _DEFAULTS) -> Recording:
    """The EEG of a file in microvolts, with its events."""
    from bci_online.recordings import mne_files, xdf

    path = Path(path)
    try:
        reader = xdf.read if path.suffix == ".xdf" else mne_files.read
        return assemble(reader(path, options), options, path.name)
    except BciError as error:
        raise BciError(f"Cannot read {path}. {error}") from error


def from_mne(raw: Any, options: ReadOptions = _DEFAULTS) -> Recording:
    """The EEG and annotations of an `mne.io.Raw`, which is left as it is."""
    from bci_online.recordings.mne_files import contents_of

    return assemble(contents_of(raw), options, "recording")
