"""What all charts share: each method's look, and the way from a figure into the page."""

import base64
import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from gustcast.methods import AUTO, RAW
from training.evaluation.answers import TRUTH
from training.evaluation.wording import label

GUIDE = "#8a8f98"
WIDTH = 10.5
"""In inches."""

# Paul Tol's colour-blind-safe schemes. No two methods share both marker and line, so colour is never needed.
_LOOKS = {
    RAW: ("#444444", "x", "-"),
    "epc": ("#999999", "+", "-"),
    "emos_pooled": ("#DDAA33", "v", "-"),
    "emos": ("#CC6677", "^", "-"),
    "mbm": ("#882255", "<", "-"),
    "idr": ("#AA4499", ">", "-"),
    "seamless": ("#EE7733", "*", "-"),
    "emos_gb": ("#999933", "s", "-"),
    "qrf": ("#117733", "D", "-"),
    "drn": ("#332288", "o", "-"),
    "bqn": ("#33BBEE", "p", "-"),
    "hen": ("#44AA99", "P", "-"),
    "blend": ("#CC3311", "X", "-"),
    AUTO: ("#000000", "", "--"),
    TRUTH: ("#777777", "", ":"),
}
_OTHER_LOOK = ("#0077BB", "h", "-.")

_STYLE: dict[str, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": GUIDE,
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "figure.constrained_layout.hspace": 0.07,
    "figure.constrained_layout.wspace": 0.04,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "font.size": 9,
    "grid.color": "#e8eaed",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "svg.fonttype": "none",
    "svg.hashsalt": "gustcast",
    "text.parse_math": False,  # A station or a predictor may have dollar signs in its name.
}


@contextmanager
def chart_style() -> Iterator[None]:
    """Draw in the report's style, whatever the user's own matplotlib settings are."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # The browser draws the text, with fonts that matplotlib need not have.
        warnings.filterwarnings("ignore", message="Glyph .* missing from font|.*does not support .* natively")
        yield


def look(name: str) -> dict[str, Any]:
    """Return a method's colour, marker and line, as arguments for `plot`."""
    return dict(zip(("color", "marker", "linestyle"), _LOOKS.get(name, _OTHER_LOOK), strict=True))


def percentages() -> FuncFormatter:
    return FuncFormatter(lambda share, _: f"{round(100 * share, 6):zg}%")


def panels(rows: int, columns: int, *, height: float, **options: Any) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    return figure, list(np.ravel(figure.subplots(rows, columns, squeeze=False, **options)))


def add_legend(figure: Figure, names: Sequence[str]) -> None:
    handles = [Line2D([], [], label=label(name), markersize=5, **look(name)) for name in names]
    figure.legend(handles=handles, loc="outside lower center", ncols=min(len(names), 7))


def embed(figure: Figure) -> str:
    """Return the figure as a data URL for `img`, where an SVG can neither run a script nor load anything."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
