"""Help that names values as the manual does, without Python's types."""

import re
from typing import Any

from typer.core import TyperCommand


class PlainHelp(TyperCommand):
    """Typer would write `{MODEL}` in the usage, `MODEL <path>` below it, and a range as `1<=x<=60`."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [re.sub(r"^\{(.*?)\.*\}", r"\1", piece) for piece in super().collect_usage_pieces(ctx)]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        for title, kind in (("Arguments", "argument"), ("Options", "option")):
            records = [each.get_help_record(ctx) for each in self.get_params(ctx) if each.param_type_name == kind]
            if rows := [(re.sub(r" <.*>$", "", name), _in_words(text)) for name, text in filter(None, records)]:
                with formatter.section(title):
                    formatter.write_dl(rows)


def _in_words(text: str) -> str:
    return re.sub(r"x>=(\d+)", r"at least \1", re.sub(r"(\d+)<=x<=(\d+)", r"\1 to \2", text))
