"""One look for every figure: fit for print, and readable without colour vision."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from cellbus.records.files import write_atomically

# Okabe and Ito's palette, without its yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^Dv<>P"
_DASHES = ("-", "--", "-.", ":")
_STYLE: Any = {
    "font.size": 9.5,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "#E4E4E4",
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "text.usetex": False,
}


def series_style(number: int, markers: bool = True) -> dict[str, Any]:
    style = {"color": COLOURS[number % len(COLOURS)], "linestyle": _DASHES[number % len(_DASHES)]}
    return style | {"marker": _MARKERS[number % len(_MARKERS)]} if markers else style


def literal(text: object) -> str:
    """A name as a label: `$` would start a formula, and a leading `_` would hide it from the legend."""
    name = str(text)
    name = (name if len(name) <= 48 else name[:45] + "...").replace("$", r"\$")
    return f" {name}" if name.startswith("_") else name


@contextmanager
def drawing(stem: Path, width_in: float, height_in: float) -> Iterator[Figure]:
    """A figure that is saved as PNG and PDF when the block ends."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        warnings.filterwarnings("ignore", "Data has no positive values")
        figure = Figure(figsize=(width_in, height_in), layout="constrained")
        yield figure
        for ending, metadata in (("png", None), ("pdf", {"CreationDate": None})):
            figure.savefig(content := io.BytesIO(), format=ending, dpi=170, metadata=metadata)
            write_atomically(stem.with_name(f"{stem.name}.{ending}"), content.getvalue())


def legend_above(figure: Figure, axes: Any, columns: int = 5) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        widest = max(map(len, labels))
        fitting = max(1, int(figure.get_figwidth() * 13 // (widest + 8)))
        figure.legend(handles, labels, loc="outside upper center", ncols=min(columns, fitting))
