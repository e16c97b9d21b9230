"""The options of every command that serves a page."""

from typing import Annotated

from typer import Option

Port = Annotated[
    int, Option(metavar="N", min=0, max=65535, show_default=False, help="The page's port.  [default: a free one]")
]
Browser = Annotated[bool, Option(help="Open the page in the browser.")]
