"""Find the table in a text file: its delimiter, the lines above it, its header and its cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bci_online.channels import MAX_CHANNELS
from bci_online.errors import BciError
from bci_online.recordings.contents import CUT_SHORT, NO_DATA
from bci_online.recordings.file_bytes import decode_text, read_bytes
from bci_online.recordings.tables.numbers import grouping_mark, is_missing, is_number, parse_column
from bci_online.recordings.units import factor_to_uv

_DELIMITERS = ("\t", ";", ",", "|", " ")
_COMMENT = ("%", "#")
_PROBE_LINES = 400
_BLOCK_ROWS = 10_000
_SPACED_DECIMAL_COMMAS = re.compile(r"\d+(, -?\d+,\d+){3}")  # the OpenBCI GUI on a German or French system


@dataclass
class Table:
    preamble: list[str]  # the lines above the header
    header: list[str]  # empty if there is none
    numbers: NDArray[np.float64]  # rows by columns; NaN for an empty cell or text
    texts: list[dict[int, str]]  # for each column, by row, the cells that hold text
    lines: list[int]  # the line of the file that each row is on
    notes: list[str] = field(default_factory=list)

    @property
    def width(self) -> int:
        return self.numbers.shape[1]

    def find(self, pattern: str) -> int | None:
        """The first column whose whole name fits, in any letter case and with any separators."""
        names = (" ".join(re.split(r"[\s_-]+", name)) for name in self.header)
        return next((column for column, name in enumerate(names) if re.fullmatch(pattern, name, re.I)), None)

    def drop_first_row(self) -> None:
        self.numbers, self.lines = self.numbers[1:], self.lines[1:]
        self.texts = [{row - 1: text for row, text in texts.items() if row} for texts in self.texts]

    def filled(self, column: int) -> bool:
        return bool(self.texts[column]) or not np.isnan(self.numbers[:, column]).all()

    def is_text(self, column: int) -> bool:
        return len(self.texts[column]) > np.isfinite(self.numbers[:, column]).sum()

    def cells(self, column: int) -> NDArray:
        """A column as text; '' for an empty cell."""
        distinct, places = np.unique(self.numbers[:, column], return_inverse=True)
        cells = np.array([f"{number:.15g}" if np.isfinite(number) else "" for number in distinct], object)[places]
        cells[list(self.texts[column])] = list(self.texts[column].values())
        return cells


def read_table(path: Path) -> Table:
    notes: list[str] = []
    text = decode_text(read_bytes(path), notes).rstrip("\0\x1a\ufffd")
    if text[:4096].count("\0") > 4:
        raise BciError("It is not text, nor XDF, EDF, BDF, GDF, FIF, BrainVision or EEGLAB. Export it as one of these.")
    text = text.replace("\ufeff", "").replace("\0", "").replace("\xa0", " ")
    lines = [(n, line) for n, line in enumerate(re.split(r"\r\r?\n|[\r\n]", text), 1) if line.strip(' \t,;"')]
    if not lines:
        raise BciError(NO_DATA)
    if _SPACED_DECIMAL_COMMAS.match(lines[len(lines) // 2][1]):
        lines = [(number, re.sub(r"(?<=\d),(?=\d)", ".", line)) for number, line in lines]
    probe = [line for _, line in lines[:_PROBE_LINES]]
    delimiter = max(_DELIMITERS, key=lambda candidate: _fitness(probe, candidate))
    rows = list(_split(probe, delimiter))
    first, numeric = _first_row(rows)
    header, preamble = _header(rows[:first], probe[:first], numeric, delimiter)
    width = max(len(header), Counter(map(len, rows[first:])).most_common(1)[0][0])
    if not header:  # markers may fill a last column now and then
        width = max(width, *(len(row) for row in rows[first:] if len(row) <= width + 4))
    if width > 2 * MAX_CHANNELS:
        raise BciError(f"It has {width} columns. Save it with one row for each sample, one column a channel.")
    spread = _split((line for _, line in lines[first :: max(1, len(lines) // 200)]), delimiter)
    grouping = grouping_mark((cell for row in spread for cell in row), delimiter)
    table = Table(preamble, header, np.empty((0, width)), [{} for _ in range(width)], [], notes)
    _fill(table, _data_rows(lines[first:], delimiter, numeric, notes, ends_open=text[-1] not in "\r\n"), grouping)
    if not table.lines:
        raise BciError(NO_DATA)
    while table.width > 1 and not any(header[table.width - 1 :]) and not table.filled(table.width - 1):
        table.numbers = table.numbers[:, :-1]  # after a delimiter at the end of each line
    del header[table.width :]
    return table


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    for line in lines:
        if '"' not in line:
            yield line.split(None if delimiter == " " else delimiter)
            continue
        try:
            yield next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            yield [line]


def _fitness(lines: list[str], delimiter: str) -> float:
    """How many of the cells are numbers, in the lines that are surely below any titles."""
    rows = list(_split(lines[len(lines) // 2 :][-30:], delimiter))
    cells = [cell for row in rows if len(row) > 1 for cell in row[:100] if cell.strip()]
    share_split = sum(len(row) > 1 for row in rows) / len(rows)
    fitness = share_split * sum(map(is_number, cells)) / len(cells) if cells else 0.0
    # Spaces and commas also occur inside cells; a tab or semicolon in every line is no accident.
    return fitness * {" ": 0.3, ",": 0.6}.get(delimiter, 1.0)


def _first_row(rows: list[list[str]]) -> tuple[int, list[int]]:
    """Where the data begins, and the columns that hold numbers."""
    body = [row for row in rows[len(rows) // 2 :][-30:] if any(map(is_number, row[:100]))]
    filled = Counter(column for row in body for column, cell in enumerate(row) if is_number(cell))
    numeric = sorted(column for column, count in filled.items() if count > len(body) / 2)
    for index, row in enumerate(rows if numeric else []):
        if _is_data(row, numeric) and not _counts_columns(row):
            return index, numeric
    raise BciError("It has no rows of numbers: it holds a header alone, or is not a recording.")


def _is_data(row: list[str], numeric: list[int]) -> bool:
    """Mostly numbers. A row that begins with a word is a header or title, unless it has measurements in it."""
    cells = [row[column].strip() for column in numeric if column < len(row) and not is_missing(row[column])]
    numbers = list(filter(is_number, cells))
    if len(numbers) <= len(numeric) / 2:
        return False
    return is_number(cells[0]) or not all(map(str.isdigit, numbers))


def _counts_columns(row: list[str]) -> bool:
    """pandas writes 0,1,2... above a table that has no names."""
    names = [cell.strip() for cell in row if is_number(cell)]
    return len(names) > 3 and any(names == [str(n + base) for n in range(len(names))] for base in (0, 1))


def _header(rows: list[list[str]], lines: list[str], numeric: list[int], delimiter: str) -> tuple[list[str], list[str]]:
    """The names of the columns, with their units if these have a row of their own; and the other lines."""
    units: list[str] = []
    for index in reversed(range(len(rows))):
        names = [cell.strip() for cell in next(_split([lines[index].lstrip("%# ")], delimiter))]
        named = sum(bool(name) for name in names)
        if named < max(len(numeric) / 2, min(2, len(numeric))) or not any(map(str.isalnum, lines[index])):
            continue
        # A comment, or a line that is not directly above the data, must fit the columns exactly.
        doubtful = lines[index].startswith(_COMMENT) or delimiter == " " or index < len(rows) - 1 - bool(units)
        too_long = delimiter == " " and len(names) > numeric[-1] + 2
        if doubtful and (len(names) <= numeric[-1] or too_long or "=" in lines[index]):
            continue
        if not units and sum(factor_to_uv(name) is not None for name in names) > named / 2:
            units = names
            continue
        for column, unit in enumerate(units[: len(names)]):
            names[column] += f" ({unit.strip('[]()')})" if unit else ""
        return names, lines[:index] + lines[index + 1 :]
    return [], lines


def _data_rows(
    lines: list[tuple[int, str]], delimiter: str, numeric: list[int], notes: list[str], *, ends_open: bool
) -> Iterator[tuple[int, list[str]]]:
    skipped = []
    rows = _split((line for _, line in lines), delimiter)
    for (number, line), row in zip(lines, rows, strict=True):
        lead = row[numeric[0]] if numeric[0] < len(row) else "?"
        last = number == lines[-1][0] and len(lines) > 1
        totals = last and not is_missing(lead)  # a last row that begins with a word
        if last and is_number(lead) and _is_cut(row, numeric, ends_open):
            notes.append(CUT_SHORT)
        elif is_number(lead) or all(map(is_missing, row)) or (not totals and _is_data(row, numeric)):
            yield number, row
        elif not line.startswith(_COMMENT):
            skipped.append((number, line))
    if skipped:
        number, line = skipped[0]
        notes.append(f"Lines that are not data are skipped: {len(skipped)}, from line {number}, {line[:40]!r}.")


def _is_cut(row: list[str], numeric: list[int], ends_open: bool) -> bool:
    return len(row) <= numeric[-1] or (ends_open and row[numeric[-1]].strip() in ("", "-"))


def _fill(table: Table, rows: Iterator[tuple[int, list[str]]], grouping: str) -> None:
    width, blocks = table.width, [table.numbers]
    overlong = []
    while block := list(islice(rows, _BLOCK_ROWS)):
        for number, row in block:
            if len(row) > width and any(cell.strip() for cell in row[width:]):
                overlong.append(number)
                row.clear()  # which cell is one too many cannot be known
            row[width:] = []
            row += [""] * (width - len(row))
        columns = []
        for texts, cells in zip(table.texts, zip(*(row for _, row in block), strict=True), strict=True):
            numbers, words = parse_column(cells, grouping)
            columns.append(numbers)
            texts.update({len(table.lines) + row: word for row, word in words.items()})
        blocks.append(np.column_stack(columns))
        table.lines += [number for number, _ in block]
    table.numbers = np.concatenate(blocks)
    if overlong:
        problem = f"Lines with more than {width} cells: {len(overlong)}, from line {overlong[0]}"
        if len(overlong) > 0.01 * len(table.lines):
            raise BciError(f"{problem}. If commas mark decimals too, save it with points or semicolons.")
        table.notes.append(f"{problem}. They count as missing samples.")
