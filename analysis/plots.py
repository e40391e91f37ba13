"""Plots as files, with no display. Users' text stays text: a `$` in a name starts no formula."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from topologies.errors import InputError
from topologies.writing import write_atomically

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMATS = ("png", "svg", "pdf")
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
"""Okabe and Ito's, which colour-blind readers can tell apart."""


def plot_format(path: Path) -> str:
    """Call this before long work, to refuse a bad name early."""
    if (suffix := path.suffix.lower().lstrip(".")) not in FORMATS:
        raise InputError("a plot's name must end in .png, .svg or .pdf", path)
    return suffix


@contextmanager
def panels(path: Path, title: str, columns: int = 1, rows: int = 1) -> Iterator[list["Axes"]]:
    """Yield the axes of a figure, row by row, and then write it to `path`."""
    import matplotlib
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter, NullFormatter

    kind = plot_format(path)
    style = {
        "text.parse_math": False,
        "text.usetex": False,
        "axes.formatter.use_mathtext": False,
        "axes.prop_cycle": f"cycler(color={COLOURS})",
        "axes.grid": True,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "grid.alpha": 0.3,
        "legend.frameon": False,
        "svg.hashsalt": "cxp",
    }
    with matplotlib.rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type, unused-ignore]
        warnings.filterwarnings("ignore", "Glyph .* missing|Data has no positive values")
        figure = Figure(figsize=(max(6.4, 4.2 * columns), 0.6 + 3.5 * rows), layout="constrained")
        FigureCanvasAgg(figure)
        figure.suptitle("".join(c if c.isprintable() else " " for c in title[:200]))
        axes = list(figure.subplots(rows, columns, squeeze=False).flat)
        yield axes
        # A logarithmic axis writes its own labels as formulas.
        for axis in (axis for panel in axes for axis in (panel.xaxis, panel.yaxis)):
            if "Log" in type(axis.get_major_formatter()).__name__:
                low, high = sorted(axis.get_view_interval())
                plain = FuncFormatter(lambda value, _: f"{value:,.10g}")
                axis.set_major_formatter(plain)
                axis.set_minor_formatter(plain if high < 6 * low else NullFormatter())
        image = io.BytesIO()
        figure.savefig(image, format=kind, dpi=130)
    write_atomically(path, image.getvalue())
