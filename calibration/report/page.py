"""The report's sections, in order, and the file that holds them."""

from pathlib import Path

from bci_online.files import replace_file
from calibration.report import accuracy, commands, overview, patterns, rhythms
from calibration.report.drawing import house_style
from calibration.report.markup import document, tag
from calibration.training import Training

_NAMED_RECORDINGS = 3


def write_report(training: Training, path: Path) -> None:
    replace_file(path, as_html(training).encode(errors="replace"), "the report")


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
