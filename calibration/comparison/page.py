"""A comparison as one HTML file, which needs no network and runs no script."""

from html import escape
from importlib.resources import files
from string import Template

from calibration.comparison.compare import Comparison
from calibration.comparison.measure import Result
from calibration.comparison.table import Rows, headline, live_rows, notes, trial_rows


def as_html(comparison: Comparison) -> str:
    pairs = [
        [f"{t.better} over {t.worse}", f"{t.p_value:.2g}", f"{t.p_corrected:.2g}"] for t in comparison.paired_tests
    ]
    return Template(files(__package__).joinpath("page.html").read_text(encoding="utf-8")).substitute(
        recordings=escape(", ".join(comparison.recordings)),
        headline=escape(headline(comparison)),
        chance=f"{comparison.chance_limit:.1%}",
        bars="\n".join(map(_bar, comparison.methods)),
        trials=_table(trial_rows(comparison)),
        live=_table(live_rows(comparison)),
        notes="\n".join(f"<li>{escape(note)}</li>" for note in notes(comparison)),
        confusions="\n".join(_confusion(result, comparison.classes) for result in comparison.methods),
        pairs=_table([["Pair", "p", "Corrected p"], *pairs]) if pairs else "<p>There is only one method.</p>",
    )


def _bar(result: Result) -> str:
    low, high = result.accuracy_interval
    style = f"--accuracy:{result.accuracy:.1%};--low:{low:.1%};--high:{high:.1%}"
    return (
        f'<span>{escape(result.method)}</span><span class="bar" style="{style}"><i></i></span>'
        f"<span>{result.accuracy:.1%} <small>({low:.0%} to {high:.0%})</small></span>"
    )


def _confusion(result: Result, classes: tuple[str, ...]) -> str:
    rows = [[name, *map(str, counts)] for name, counts in zip(classes, result.confusion, strict=True)]
    return f"<section><h3>{escape(result.method)}</h3>{_table([['Cue', *classes], *rows])}</section>"


def _table(rows: Rows) -> str:
    head = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in rows[0])
    body = "\n".join(
        f'<tr><th scope="row">{escape(name)}</th>{"".join(f"<td>{escape(cell)}</td>" for cell in cells)}</tr>'
        for name, *cells in rows[1:]
    )
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table></div>'
