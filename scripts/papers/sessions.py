"""Sets made of several files of one subject."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from bci_online.errors import BciError
from bci_online.recordings.options import ReadOptions
from bci_online.recordings.reader import read_recording
from bci_online.recordings.recording import Recording


def by_subject(folder: Path, prefix: int, endings: Sequence[str], **events: str) -> list[list[Recording]]:
    """The files of each subject who has one for every ending. The first `prefix` letters name the subject."""
    paths = sorted(path for ending in endings for path in folder.glob(f"*{ending}"))
    groups = [list(group) for _, group in groupby(paths, lambda path: path.name[:prefix])]
    complete = [group for group in groups if len(group) == len(endings)]
    if not complete:
        raise BciError(f"No subject in {folder} has {', '.join(endings)}. Name the folder of recordings with --data.")
    return [[read_recording(path, ReadOptions(events=events)) for path in group] for group in complete]
