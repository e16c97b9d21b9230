"""Checks a file that a command is going to write, before the work begins."""

from collections.abc import Sequence
from pathlib import Path

from bci_online.errors import BciError


def check_target(target: Path, others: Sequence[Path]) -> None:
    if target.resolve() in [path.resolve() for path in others]:
        raise BciError(f"{target} is named twice, and writing it would destroy the other. Choose another name.")
    if target.is_dir():
        raise BciError(f"{target} is a folder. Give the name of a file.")
    if not target.parent.is_dir():
        raise BciError(f"There is no folder {target.parent} to write {target.name} in. Make it first.")
