"""The report's sections, in order, and the file that holds them."""

import secrets
from pathlib import Path

from bci_online.errors import BciError
from calibration.report import accuracy, commands, overview, patterns, rhythms
from calibration.report.drawing import house_style
from calibration.report.markup import document, tag
from calibration.training import Training

_NAMED_RECORDINGS = 3


def write_report(training: Training, path: Path) -> None:
    """The file is replaced in one step, so a failure leaves the old report as it was."""
    page = as_html(training)
    draft = path.with_name(f".report-{secrets.token_hex(4)}.partial")
    try:
        draft.write_text(page, encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        raise BciError(f"Cannot write the report to {path}: {error.strerror}. Choose another place.") from None
    finally:
        if draft.exists():
            draft.unlink()


def as_html(training: Training) -> str:
    names = training.assembly.recordings
    more = len(names) - _NAMED_RECORDINGS
    with house_style():
        return document(
            "Calibration report",
            ", ".join(names[:_NAMED_RECORDINGS]) + (f" and {more} more" if more > 0 else ""),
            overview.answer(training),
            *commands.sections(training),
            accuracy.confusion(training),
            tag("div", accuracy.over_time(training), accuracy.learning(training), class_="pair"),
            rhythms.maps(training),
            patterns.maps(training),
            overview.left_out(training),
            overview.notices(training),
            overview.provenance(training),
        )
