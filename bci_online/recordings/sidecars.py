"""Events and channel types from tables beside a recording, as BIDS keeps them."""

import csv
import math
import re
from dataclasses import replace
from pathlib import Path

from bci_online.errors import BciError
from bci_online.recordings.contents import Contents
from bci_online.recordings.cues import cue_names, spoils_trial
from bci_online.recordings.events import rename
from bci_online.recordings.file_bytes import decode_text, read_bytes
from bci_online.recordings.options import ReadOptions
from bci_online.recordings.recording import Event
from bci_online.recordings.tables.numbers import is_missing, parse_number

_ONSET_COLUMNS = ("onset", "onset s", "time", "time s")
_NAME_COLUMNS = ("trial type", "value", "event type", "identifier", "event", "label", "marker", "description")


def add_sidecars(contents: Contents, path: Path, options: ReadOptions) -> ReadOptions:
    """Returns the options that are left to apply."""
    if channels := _beside(path, "channels.tsv"):
        types = {row.get("name"): row.get("type", "") for _, row in _rows(channels, ("name",), contents)}
        source = contents.description
        if all(label in types for label in source.labels):
            contents.description = replace(source, types=[types[label] for label in source.labels])
    given = Path(options.markers) if options.markers and Path(options.markers).is_file() else None
    if not (table := given or _beside(path, "events.tsv")):
        return options
    rows = _rows(table, _ONSET_COLUMNS, contents)
    column = _words(options.markers) if options.markers and not given else _name_column(rows, options)
    if not rows:
        contents.notes.append(f"{table.name} lists no events.")
        return replace(options, markers=None) if given else options
    if column is None or column not in rows[0][1]:
        if given or not options.markers:
            raise BciError(f"{table.name} has no trial_type column. Name the column of the cues with --markers.")
        return options
    events = [_event(line, row, column, table.name) for line, row in rows if not is_missing(row[column])]
    if untimed := sum(math.isnan(event.onset_s) for event in events):
        contents.notes.append(f"Events without an onset in {table.name} are left out: {untimed}.")
    # The table is the curated form of the events in the file, so only its marks of bad signal are kept.
    spoilt = [e for own in contents.events.values() for e in own if spoils_trial(rename(e.name, options.events))]
    listed = {(event.name, round(event.onset_s, 2)) for event in events}
    contents.events[table.name] = events + [e for e in spoilt if (e.name, round(e.onset_s, 2)) not in listed]
    contents.notes.append(f"Its events are those of {table.name}.")
    return replace(options, markers=table.name)


def _beside(path: Path, ending: str) -> Path | None:
    """'sub-1_task-a_events.tsv' belongs to 'sub-1_task-a_eeg.edf', and so does 'task-a_events.tsv'."""
    stem = Path(path.name.lower().removesuffix(".gz")).stem
    try:
        siblings = {other.name.lower(): other for other in path.parent.iterdir()}
    except OSError:
        return None
    for prefix in (stem, re.sub(r"_(eeg|raw)$", "", stem)):
        if f"{prefix}_{ending}" in siblings:
            return siblings[f"{prefix}_{ending}"]
    entities = {part for part in stem.split("_") if "-" in part}
    shared = [n for n in siblings if n.endswith(f"_{ending}") and set(n.split("_")[:-1]) <= entities]
    if shared:
        return siblings[max(shared, key=len)]
    alike = [name for name in siblings if name.endswith(path.suffix.lower()) and not name.endswith(ending)]
    return siblings.get(ending) if len(alike) == 1 else None  # among several, whose would it be?


def _rows(path: Path, keys: tuple[str, ...], contents: Contents) -> list[tuple[int, dict[str, str]]]:
    """Line number and cells of each row below the header, which is the first line with one of `keys`."""
    lines = decode_text(read_bytes(path), contents.notes).replace("\0", "").splitlines()
    try:
        for start, line in enumerate(lines, 1):
            delimiter = next((mark for mark in "\t;,|" if mark in line), " ")
            header = [_words(name) for name in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
            if len(header) > 1 and set(header) & set(keys):
                body = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True)
                return [
                    (
                        start + body.line_num,
                        dict(zip(header, [*map(str.strip, row), *[""] * len(header)], strict=False)),
                    )
                    for row in body
                    if "".join(row).strip() and not row[0].startswith("#") and list(map(_words, row)) != header
                ]
    except csv.Error as error:
        raise BciError(f"{path.name} is damaged ({error}). Mend it, or move it away.") from None
    raise BciError(f"{path.name} has no header with the column {keys[0]!r}. Add one, or move the file away.")


def _name_column(rows: list[tuple[int, dict[str, str]]], options: ReadOptions) -> str | None:
    """The first of the usual columns that has cues, or failing that any names."""
    values = {column: {row.get(column, "") for _, row in rows} for column in _NAME_COLUMNS}
    named = [column for column in _NAME_COLUMNS if not all(map(is_missing, values[column]))]
    cues = cue_names(options)
    cued = [column for column in named if any(rename(value, options.events) in cues for value in values[column])]
    return next(iter(cued or named), None)


def _event(line: int, row: dict[str, str], column: str, file_name: str) -> Event:
    times = []
    for cell in (
        next(row[key] for key in _ONSET_COLUMNS if key in row),
        row.get("duration") or row.get("duration s", ""),
    ):
        times.append(parse_number(cell))
        if not (math.isfinite(times[-1]) or is_missing(cell)):
            raise BciError(f"Line {line} of {file_name} has {cell[:40]!r} where seconds should be. Mend it.")
    return Event(times[0], times[1], row[column])


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))
