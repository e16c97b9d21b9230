"""Writing a file in one step."""

import os
import secrets
from pathlib import Path

from bci_online.errors import BciError


def replace_file(path: Path, content: bytes, what: str) -> None:
    """A reader sees the old file or the new, and a failure leaves the old one as it was."""
    partial = path.parent / f".{secrets.token_hex(6)}.partial"
    try:
        with partial.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise BciError(f"Cannot write {what} to {path}: {error.strerror}. Choose another place.") from None
    finally:
        if partial.exists():
            partial.unlink()
