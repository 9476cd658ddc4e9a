"""The style that all figures share, and the functions that save them."""

import io
import textwrap
import warnings
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.image import imread

from hgprdd_stan.errors import FitWarning
from hgprdd_stan.output.destination import write_file
from hgprdd_stan.results.text import printable

PAGE_WIDTH = 6.8  # inches: two columns of a journal
MAKER = "hgprdd-stan"
CAPTIONED = "captioned"  # marks axes that have an estimate written above them
# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
INK, GREY = "#222222", "#808080"
SIDE_COLOURS = (BLUE, RED)  # control, treated
# A colour for each fit, group or estimator, and a marker that distinguishes it in greyscale.
SERIES = tuple(
    zip((INK, BLUE, RED, GREEN, ORANGE, "#CC79A7", "#56B4E9", GREY), "osD^vP*<", strict=True)
)

_STYLE = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.labelsize": 8,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "figure.labelsize": 8,
    "axes.linewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": MAKER,
}
# Fallback fonts, where installed, for writing systems that Matplotlib's default font lacks.
_FALLBACK_FONTS = (
    "Noto Sans CJK JP",
    "Microsoft YaHei",
    "Malgun Gothic",
    "Hiragino Sans",
    "Arial Unicode MS",
)
# Without dates, so that the same fit gives the same bytes.
_METADATA: dict[str, dict[str, Any]] = {
    "png": {"Software": MAKER},
    "pdf": {"Creator": MAKER, "CreationDate": None},
    "svg": {"Creator": MAKER, "Date": None},
}
_NOTE_SIZE, _NOTE_LINE, _NOTE_LETTERS = 6.5, 0.115, 20  # points; inches; letters per inch


class NotebookFigure(Figure):
    """A Figure that notebooks display even if pyplot has not been used."""

    def _repr_png_(self) -> bytes:
        return figure_bytes(self, "png", dpi=130)


def journal_style(callers_axes: bool = False) -> AbstractContextManager[None]:
    """The style as a context. A caller's axes keep their own, but labels are never mathtext."""
    if callers_axes:
        return mpl.rc_context({"text.parse_math": False})
    installed = {font.name for font in fontManager.ttflist}
    fallbacks = [name for name in _FALLBACK_FONTS if name in installed]
    style: Any = _STYLE | {"font.family": [*mpl.rcParams["font.family"], *fallbacks]}
    return mpl.rc_context(style)


def new_figure(width: float, height: float, notes: Sequence[str] = ()) -> Figure:
    """A new figure, with the notes printed at its foot."""
    lines = textwrap.wrap(" ".join(map(printable, notes)), int(width * _NOTE_LETTERS))
    foot = _NOTE_LINE * len(lines) + 0.05 * bool(lines)
    height += foot
    figure = NotebookFigure(figsize=(width, height))
    figure.set_layout_engine("constrained", rect=(0, foot / height, 1, 1 - foot / height))
    if lines:
        text = "\n".join(lines)
        figure.text(0.01, 0.03 / height, text, size=_NOTE_SIZE, color="#555555", va="bottom")
    return figure


def figure_of(axes: Axes) -> Figure:
    """The top-level figure of these axes, even if they are in a subfigure."""
    assert axes.figure is not None
    return axes.figure.figure


def add_title(figure: Figure, title: str | None, ax: Any = None) -> Figure:
    """Add a title above the figure, or above the first of the caller's axes."""
    if title and ax is not None:
        axes = np.ravel(ax)[0]
        axes.set_title(printable(title), pad=14 if axes.get_gid() == CAPTIONED else None)
    elif title:
        # The layout does not keep a title apart from a legend above the axes, so make room here.
        text = wrapped(title, int(13 * figure.get_figwidth()))
        before, room = figure.get_figheight(), 0.08 + 0.16 * line_count([text])
        engine: Any = figure.get_layout_engine()
        scale, (_, bottom, _, height) = before / (before + room), engine.get()["rect"]
        figure.set_figheight(before + room)
        for legend in figure.legends:  # once anchored, it is left out of the layout too
            legend.set_bbox_to_anchor((0, 0, 1, scale))
            height -= (legend.get_window_extent().height / figure.dpi + 0.08) / before
        engine.set(rect=(0, bottom * scale, 1, height * scale))
        figure.suptitle(text, y=1 - 0.05 / (before + room), size=9.5).set_in_layout(False)
    return figure


def wrapped(label: str, width: int, most_lines: int = 3) -> str:
    """A wrapped label. A long one loses its middle, since labels often differ at their ends."""
    text = printable(label)
    lines = textwrap.wrap(text, width) or [text]
    if most_lines == 1 and len(lines) > 1:
        return f"{text[: width // 2]}…{text[-(width // 2 - 1) :]}"
    if len(lines) > most_lines:
        lines = [*lines[: most_lines - 1], "…" + text[-(width - 1) :].lstrip()]
    return "\n".join(lines)


def line_count(labels: Iterable[str]) -> int:
    return max(label.count("\n") + 1 for label in labels)


def figure_bytes(figure: Figure, form: str, dpi: int = 300, live_text: bool = False) -> bytes:
    """The figure as a file's contents. With `live_text`, an SVG uses the viewer's fonts."""
    buffer = io.BytesIO()
    with (
        journal_style(),
        mpl.rc_context({"svg.fonttype": "none" if live_text else "path"}),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always", UserWarning)
        figure.savefig(buffer, format=form, dpi=dpi, metadata=_METADATA[form])
    others = [warning for warning in caught if "missing from" not in str(warning.message)]
    for warning in others:
        warnings.warn(warning.message, stacklevel=2)
    if len(others) < len(caught) and not live_text:
        warnings.warn(
            "The font lacks some characters of the labels, which are drawn as boxes. Name a font "
            "that has them as font.family in your matplotlibrc.",
            FitWarning,
            stacklevel=4,
        )
    return buffer.getvalue()


def figure_pixels(figure: Figure, dpi: int) -> np.ndarray:
    """The figure as RGBA bytes, of shape (row, column, 4)."""
    return np.rint(255 * imread(io.BytesIO(figure_bytes(figure, "png", dpi)))).astype(np.uint8)


def save_figure(figure: Figure, file: Path, dpi: int = 300) -> None:
    write_file(file, figure_bytes(figure, file.suffix[1:].lower(), dpi))
