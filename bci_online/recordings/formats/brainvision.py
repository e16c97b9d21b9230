"""BrainVision's two text files, which editors and older recorders save in forms that MNE cannot read."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bci_online.recordings.file_bytes import decode_text, read_bytes

HEADERS = (".vhdr", ".ahdr")


@contextmanager
def plain_header(path: Path, notes: list[str]) -> Iterator[Path]:
    """A passing copy of the header, which names a copy of the markers and the data file itself."""
    header = _text(path, [])  # no note: the µ of the unit is often in Windows-1252
    named, beside = _value(header, "MarkerFile"), path.with_suffix(path.suffix.replace("hdr", "mrk"))
    # Renaming the files leaves the old name in the header.
    source = next((file for file in (path.parent / named, beside) if file.is_file()), None)
    if named and not source:
        notes.append(f"Its marker file {named} is missing, so it has no markers. Keep the files together.")
    markers = _text(source, notes) if source else "Brain Vision Data Exchange Marker File, Version 1.0\n"
    header = _with_value(header, "DataFile", str(path.parent.absolute() / _value(header, "DataFile")))
    header = _with_value(header, "MarkerFile", f"copy{beside.suffix}")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"copy{path.suffix}")
        copy.write_bytes(_with_value(header, "Codepage", "UTF-8").encode())
        # MNE also opens the markers in the system's encoding, whatever they declare. UTF-7 is ASCII, so it fits all.
        copy.with_suffix(beside.suffix).write_bytes(_with_value(markers, "Codepage", "UTF-7").encode("utf-7"))
        yield copy


def _text(path: Path, notes: list[str]) -> str:
    text = re.sub(r"\r\n?", "\n", decode_text(read_bytes(path), notes))
    return re.sub(r"\A(?:[ \t]*(?:[;#].*)?\n)+", "", text)  # the first line must be the format's name


def _value(text: str, key: str) -> str:
    found = re.search(rf"(?im)^{key}[ \t]*=(.*)", text)
    return found[1].strip() if found else ""


def _with_value(text: str, key: str, value: str) -> str:
    others = re.sub(rf"(?im)^{key}[ \t]*=.*\n?", "", text)
    return re.sub(r"(?im)^\[Common Infos\].*", lambda title: f"{title[0]}\n{key}={value}", others, count=1)
