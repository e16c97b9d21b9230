import re

import pytest
import typer
from typer.testing import CliRunner

from bci_online.cli.app import build_app
from bci_online.cli.table import COMMANDS


@pytest.mark.parametrize("name", COMMANDS)
def test_help_names_values_in_words_and_not_by_their_types(name):
    shown = CliRunner().invoke(build_app(name), ["--help"])
    assert (shown.exit_code, "--config FILE" in shown.output) == (0, True)
    assert not re.findall(r"[<>{}]|\.\.\.\.", shown.output)
    options = typer.main.get_command(build_app(name)).params
    assert [each.name for each in options if not each.metavar and not getattr(each, "is_flag", False)] == []
