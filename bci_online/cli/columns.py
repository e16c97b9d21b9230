"""Plain tables that are never cut or wrapped, so that a name can be copied from them."""

from collections.abc import Container, Iterator, Sequence

from bci_online.text import printable


def in_columns(rows: Sequence[Sequence[str]], right_aligned: Container[int] = ()) -> Iterator[str]:
    cells = [[printable(text) for text in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (text.rjust(widths[i]) if i in right_aligned else text.ljust(widths[i]) for i, text in enumerate(row))
        yield "  ".join(padded).rstrip()
