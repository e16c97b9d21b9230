"""Matplotlib figures in the colours of the pages, as images within the file."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bci_online.dsp.kernel import Floats
from bci_online.text import printable
from calibration.report.markup import Html, shared_file, svg_address, tag

COLOURS = dict(re.findall(r"--(\w+): (#\w+);", shared_file("style.css")))

# Blue against orange, which the common kinds of colour blindness keep apart.
_FALL_TO_RISE = ("#8fd0ff", "#2a6cb3", COLOURS["page"], "#ad5a1e", "#ffc27a")
_STYLE: dict[Any, Any] = {
    "axes.edgecolor": COLOURS["line"],
    "axes.facecolor": "none",
    "axes.labelcolor": COLOURS["quiet"],
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "figure.facecolor": "none",
    "font.sans-serif": ["Segoe UI", "Roboto", "Liberation Sans", "Arial", "DejaVu Sans"],
    "grid.color": COLOURS["line"],
    "legend.frameon": False,
    "lines.linewidth": 2,
    "svg.fonttype": "none",  # the browser draws the text, and has fonts for every script
    "svg.hashsalt": "report",
    "text.color": COLOURS["text"],
    "text.parse_math": False,
    "xtick.color": COLOURS["quiet"],
    "ytick.color": COLOURS["quiet"],
}


@contextmanager
def house_style() -> Iterator[None]:
    """Draw within this. The user's own matplotlibrc, which may send text through TeX, has no say."""
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def share_chart(x_label: str, y_label: str) -> tuple[Figure, Axes]:
    """An empty chart from 0 to 100%, with room for a legend above it."""
    figure = Figure((5.2, 3.4))
    axes = figure.add_axes((0.13, 0.14, 0.84, 0.75), xlabel=x_label, ylabel=y_label, ylim=(-0.03, 1.05))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(axis="y")
    axes.set_axisbelow(True)
    return figure, axes


def add_legend(axes: Axes) -> None:
    axes.legend(loc="lower center", bbox_to_anchor=(0.46, 1.0), ncols=3, fontsize=9, columnspacing=1.2)


def mark_chance(axes: Axes, limit: float) -> None:
    axes.axhline(limit, color=COLOURS["warn"], linestyle="--", linewidth=1.2, label="Chance limit")


def mark_model(axes: Axes, x: float, y: float) -> None:
    axes.plot(x, y, "*", color=COLOURS["text"], markersize=14, label="This model", zorder=4, clip_on=False)


def signed_map(axes: Axes, x: Floats, y: Floats, values: Floats, limit: float) -> None:
    """`values` (y, x) from -limit to limit. Dashed outlines ring the falls and solid ones the rises."""
    shades = LinearSegmentedColormap.from_list("signed", _FALL_TO_RISE)
    extent = (x[0], x[-1], y[0], y[-1])
    axes.imshow(values, shades, vmin=-limit, vmax=limit, extent=extent, origin="lower", aspect="auto")
    axes.images[-1].set_interpolation("bilinear")
    for level, line in ((-limit / 2, "dashed"), (limit / 2, "solid")):
        if np.nanmin(values) < level < np.nanmax(values):
            axes.contour(x, y, values, [level], colors=COLOURS["text"], linestyles=line, linewidths=0.9)


def scale(low: str, high: str) -> Html:
    """The key to a signed map."""
    bar = tag("i", style=f"background:linear-gradient(90deg,{','.join(_FALL_TO_RISE)})")
    return tag("p", tag("span", low), bar, tag("span", high), class_="scale")


def short(name: str, most: int = 16) -> str:
    """A user's name for something, cut to fit a figure."""
    name = printable(name)
    return name if len(name) <= most else f"{name[: most - 1]}…"


def image(figure: Figure, alt: str) -> Html:
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", dpi=60, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return tag("img", src=svg_address(svg.getvalue()), alt=alt)
