"""Makes a Typer program of a command in the table."""

import importlib
import inspect
from pathlib import Path
from typing import Annotated, Any

import typer

from bci_online.cli.config import FILE_VARIABLE, set_defaults
from bci_online.cli.groups import expand_groups
from bci_online.cli.plain_help import PlainHelp
from bci_online.cli.table import COMMANDS


def build_app(name: str) -> typer.Typer:
    """The command with its own options, and --config."""
    command = expand_groups(importlib.import_module(COMMANDS[name][0]).command)

    def configure(context: typer.Context, path: Path | None) -> None:
        set_defaults(context, name, path, command.__annotations__)

    def configured(config: None, **values: Any) -> None:
        command(**values)

    option = typer.Option(
        metavar="FILE",
        envvar=FILE_VARIABLE,
        is_eager=True,
        callback=configure,
        help=f"TOML file with options under [{name}]. Flags and BCI_{name.upper()}_* variables override it.",
    )
    config = inspect.Parameter(
        "config", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[Path | None, option]
    )
    parameters = [*inspect.signature(command).parameters.values(), config]
    configured.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    configured.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.command(name, cls=PlainHelp, help=command.__doc__)(configured)
    return app
