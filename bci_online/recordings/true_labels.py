"""The classes of the Graz evaluation sets, which were published apart from the recordings."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_online.errors import BciError
from bci_online.recordings.contents import Contents
from bci_online.recordings.events import CLASSES, normalise, tidy
from bci_online.recordings.file_bytes import decode_text, read_bytes
from bci_online.recordings.options import ReadOptions

_UNKNOWN_CUE = "783"
_CODES = dict(zip(CLASSES, ("769", "770", "771", "772"), strict=True))


def add_true_labels(contents: Contents, path: Path, options: ReadOptions) -> None:
    for events in contents.events.values():
        names = [tidy(event.name) for event in events]
        if _UNKNOWN_CUE not in names:
            continue
        file = _find(path, options.true_labels)
        labels = _read(file) if file else []
        if not (file and labels):
            if options.true_labels:
                raise BciError(f"There are no true labels for it in {file or options.true_labels}. Check the path.")
            contents.notes.append(
                f"{names.count(_UNKNOWN_CUE)} cues are of unknown class (783). Give their classes with --true-labels."
            )
            return
        in_order = sorted(range(len(events)), key=lambda index: events[index].onset_s)
        cues = [index for index in in_order if names[index] in (_UNKNOWN_CUE, *_CODES.values())]
        if len(labels) != len(cues):  # the file lists either every trial or only the unknown ones
            cues = [index for index in cues if names[index] == _UNKNOWN_CUE]
        if len(labels) != len(cues):
            raise BciError(
                f"It has {len(cues)} cues of unknown class, but {file.name} has {len(labels)} labels. "
                "Give the file of this session with --true-labels."
            )
        for index, label in zip(cues, labels, strict=True):
            if label != _UNKNOWN_CUE and names[index] not in (_UNKNOWN_CUE, label):
                raise BciError(f"{file.name} contradicts its cues. Give the file of this session with --true-labels.")
            if names[index] == _UNKNOWN_CUE:
                events[index] = replace(events[index], name=label)
        contents.notes.append(f"The classes of its unknown cues are those of {file.name}.")


def _find(path: Path, given: Path | None) -> Path | None:
    if given and not given.is_dir():
        return given if given.is_file() else None
    home = path.absolute().parent
    stem = path.name.split(".")[0].lower()
    # Competition III names the labels of k3b.gdf true_label_k3.txt.
    pattern = (
        rf"({re.escape(stem)}([_-](true_?)?labels?)?|true_?labels?_{re.escape(stem.removesuffix('b'))}b?)\.(mat|txt)"
    )
    for folder in [given] if given else [home / "true_labels", home, home.parent / "true_labels"]:
        for file in sorted(folder.iterdir()) if folder.is_dir() else []:
            if re.fullmatch(pattern, file.name.lower()) and not file.samefile(path):
                return file
    return None


def _read(file: Path) -> list[str]:
    """The GDF code of each trial; none if a MATLAB file is about something else."""
    data = read_bytes(file)
    if data.startswith(b"MATLAB"):
        from pymatreader import read_mat

        try:
            variables = read_mat(file, variable_names=["classlabel", "true_y", "y_test", "labels"])
        except Exception as error:  # SciPy and HDF5 raise every kind on a damaged file
            raise BciError(f"{file.name} is damaged ({error}). Copy it again.") from error
        found = [value for name, value in variables.items() if not name.startswith("__")]
        cells = [str(value) for value in np.ravel(found[0])] if found else []
    else:
        lines = [line for line in decode_text(data, []).splitlines() if not line.startswith(("#", "%"))]
        cells = re.findall(r'[^\s,;"]+', "\n".join(lines))
    codes = _CODES | dict(zip("1234", _CODES.values(), strict=True)) | {"nan": _UNKNOWN_CUE}
    names = [normalise(cell).lower() for cell in cells]
    while names and names[0] not in codes and not names[0][:1].isdigit():  # a title or header
        names.pop(0)
    if wrong := [name for name in names if name not in codes]:
        raise BciError(f"{file.name} has the label {wrong[0][:40]!r}; labels are 1 to 4, for {', '.join(CLASSES)}.")
    return [codes[name] for name in names]
