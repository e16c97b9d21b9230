"""Pieces of a page that needs no network and runs no script. Whatever is not `Html` is shown as text."""

import base64
import html
import re
from collections.abc import Iterable, Sequence
from importlib.resources import files

from bci_online.text import printable

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


class Html(str):
    """Markup that is safe as it stands."""


def escape(text: str) -> Html:
    return text if isinstance(text, Html) else Html(html.escape(printable(text)))


def join(parts: Iterable[str]) -> Html:
    return Html("".join(map(escape, parts)))


def tag(name: str, /, *children: str, **attributes: str) -> Html:
    """`class_` stands for class, and `aria_label` for aria-label."""
    written = "".join(f' {key.rstrip("_").replace("_", "-")}="{escape(value)}"' for key, value in attributes.items())
    return Html(f"<{name}{written}>" + ("" if name in ("img", "meta", "link") else f"{join(children)}</{name}>"))


def section(title: str, *children: str) -> Html:
    return tag("section", tag("h2", title), *children, class_="card")


def aside(text: str) -> Html:
    return tag("p", text, class_="quiet")


def table(rows: Sequence[Sequence[str]], kind: str = "numbers", marked: int | None = None) -> Html:
    """The first row and the first column are headings. The row with the index `marked` stands out."""
    head = tag("tr", *(tag("th", cell, scope="col") for cell in rows[0]))
    body = [
        tag("tr", tag("th", name, scope="row"), *(tag("td", cell) for cell in cells), class_="marked" * (row == marked))
        for row, (name, *cells) in enumerate(rows[1:], 1)
    ]
    return tag("div", tag("table", tag("thead", head), tag("tbody", *body), class_=kind), class_="scroll")


def electrode(label: str) -> str:
    """Without the dots that some files pad their labels with."""
    return label.rstrip(".") or label


def with_code(text: str) -> Html:
    """Sets our own commands and options, as a message for the terminal writes them, in the type for code."""
    parts = re.split(r"('bci [a-z0-9 -]+'|(?<!\S)--classes \S+(?=\.)|(?<!\S)--[a-z][a-z-]+)", text)
    return join(tag("code", part.strip("'")) if index % 2 else part for index, part in enumerate(parts))


def svg_address(svg: bytes) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"


def shared_file(name: str) -> str:
    """One of the files that give the live pages their look."""
    return files("bci_online.web").joinpath("shared", name).read_text(encoding="utf-8")


def document(title: str, about: str, *sections: str) -> str:
    icon = svg_address(shared_file("icon.svg").encode())
    style = shared_file("style.css") + files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("title", f"{title}: {about}"),
        tag("link", rel="icon", href=icon),
        tag("style", Html(style)),
    )
    header = tag("header", tag("h1", tag("img", src=icon, alt=""), title, class_="brand"), aside(about))
    return f"<!doctype html>\n{tag('html', head, tag('body', header, tag('main', *sections)), lang='en')}\n"
