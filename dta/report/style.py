"""The look that all figures and the page share."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MultipleLocator, NullFormatter

from dta.report.maps.scales import PLAIN_ROAD
from dta.results.result import Result
from dta.support.errors import refuse, suggest

INK, MUTED, RULE = "#1c2430", "#5b6675", "#e3e7ec"
# Okabe and Ito's palette.
BLUE, VERMILION, GREEN, PINK, ORANGE, SKY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
# Each policy's colour and marker. Those that are often drawn together are furthest apart in both.
LOOKS = {
    "fcfs": (SKY, "o"),
    "max-pressure": (ORANGE, "s"),
    "max-pressure-dlr": (VERMILION, "D"),
    "mdp": (PINK, "v"),
    "adaptive": (GREEN, "^"),
    "signals": (BLUE, "P"),
    "existing": (INK, "*"),
}
FORMATS = ("png", "svg", "pdf")

Run = Result | str | Path


_RC: Any = {
    "font.family": "sans-serif",
    "font.sans-serif": ["Arial", "Liberation Sans", "Helvetica", "DejaVu Sans"],
    "font.size": 10,
    "text.color": INK,
    "text.parse_math": False,  # a dollar sign in a name is text
    "text.usetex": False,
    "axes.edgecolor": PLAIN_ROAD,
    "axes.labelcolor": MUTED,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": RULE,
    "xtick.color": PLAIN_ROAD,
    "ytick.color": PLAIN_ROAD,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "legend.title_fontsize": 9,
    "figure.constrained_layout.use": True,
    "svg.fonttype": "none",
    "svg.hashsalt": "dta",
    "pdf.fonttype": 42,
}
_UNDATED: dict[str, dict[str, Any]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_TICKS_S = (10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14_400, 21_600, 43_200, 86_400)


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Apply the look for a while, and leave the caller's matplotlib settings as they were."""
    with matplotlib.rc_context(_RC):
        yield


def render(figure: Figure, kind: str) -> bytes:
    """Give a figure as the content of a file, the same each time and with text that can be edited."""
    if kind not in FORMATS:
        raise refuse(f"a figure cannot be written as {kind!r}", suggest(kind, FORMATS))
    stream = io.BytesIO()
    with styled(), warnings.catch_warnings():
        if kind == "svg":  # the viewer's fonts draw the text
            warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(stream, format=kind, dpi=200, metadata=_UNDATED[kind])
    return stream.getvalue()


def save_figure(figure: Figure, file: str | Path) -> None:
    """Write a figure as PNG, SVG or PDF, by the ending of `file`."""
    path = Path(file).expanduser()
    path.write_bytes(render(figure, path.suffix[1:].lower()))


def clock(seconds: float) -> str:
    """Write a time of the run as h:mm, or h:mm:ss where it has seconds."""
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}" + (f":{rest:02}" if rest else "")


def time_axis(axes: Axes, start_s: float, end_s: float) -> None:
    span_s = end_s - start_s
    tick_s = next((tick for tick in _TICKS_S if span_s / tick <= 7), 86_400 * np.ceil(span_s / 7 / 86_400))
    axes.xaxis.set_major_locator(MultipleLocator(tick_s))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: clock(seconds)))
    axes.set(xlim=(start_s, end_s), xlabel="Time (h:mm)")


def log_axis(axes: Axes, low: float, high: float) -> None:
    """Make the y axis logarithmic, with plain numbers."""
    axes.set_yscale("log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
