"""The look of every figure. It is set on each artist, so that pyplot and rcParams are left alone."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from spareflow.report.blocks import Chart
from spareflow.report.letters import printable
from spareflow.report.wording import exact, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

INK, MUTED, FAINT, RULE = "#1b2430", "#5c6775", "#a9b2bd", "#e4e8ec"
BLUE, MID, PALE, RUST = "#1d5a92", "#a3c1dd", "#dbe7f3", "#b4501a"
HALF, FULL = 3.6, 7.5
"""The widths of figures, in inches."""
MOST_SERIES = 6

_SIZE = 8.0
_UNHIDE = "\u200b"
_COLOURS = (BLUE, RUST, "#2b7f62", "#7b5aa6", "#a88400", MUTED)
_DASHES = ("-", (0, (5, 2)), (0, (1, 1.5)), (0, (5, 2, 1, 2)), (0, (9, 2)), (0, (2.5, 2.5)))


def series(number: int, width: float = 1.5) -> dict[str, Any]:
    """Return the style of one of several lines. They differ in black and white too."""
    return {
        "color": _COLOURS[number % MOST_SERIES],
        "linestyle": _DASHES[number % MOST_SERIES],
        "linewidth": width,
    }


def entry(text: str) -> str:
    """Return a user's text as a legend's label. Matplotlib hides one that starts with an underscore."""
    return (_UNHIDE if text.startswith("_") else "") + short(text, 44)


def figure_of(chart: Chart, width: float, titled: bool) -> "Figure":
    from matplotlib.text import Text

    from spareflow.report.canvas import Canvas

    height = chart.height + 0.7 * titled + 0.3 * (width > HALF)
    figure = Canvas(figsize=(width, height), dpi=130, layout="constrained", facecolor="white")
    if titled:
        figure.set_layout_engine("constrained", w_pad=0.12, h_pad=0.12)
    axes = figure.add_subplot(facecolor="white")
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(FAINT)
    axes.tick_params(which="both", length=0, pad=4, labelsize=_SIZE, labelcolor=MUTED)
    axes.set_axisbelow(True)
    axes.grid(False)
    axes.grid(axis="y", color=RULE, linewidth=0.7)
    for axis in (axes.xaxis, axes.yaxis):
        numbered(axis, 5 if width == HALF and axis is axes.xaxis else 7)
        axis.label.set(color=MUTED, fontsize=_SIZE)
    chart.draw(axes)
    rows = _legend(axes, width, titled)
    if titled:
        title = " · ".join(short(text, 44) for text in (chart.title, chart.detail, chart.scenario) if text)
        axes.set_title(short(title, 92), loc="left", fontsize=9.5, color=INK, pad=12 + 13 * rows)
    for text in figure.findobj(Text):
        text.set(text=printable(text.get_text()), parse_math=False, usetex=False)
    return figure


def _legend(axes: "Axes", width: float, titled: bool) -> int:
    """Put the legend above the axes, in as few rows as fit, and return their number."""
    handles, labels = axes.get_legend_handles_labels()
    if not labels:
        return 0
    inches = [0.36 + 0.063 * len(label) for label in labels]
    for rows in range(1, len(labels) + 1):
        if sum(max(inches[first : first + rows]) for first in range(0, len(labels), rows)) < width - titled:
            break
    # It starts under the title: the axes' own, or the one that the page puts above the whole figure.
    place: Any = (
        {"loc": "lower left", "bbox_to_anchor": (0, 1.02)} if titled else {"loc": "outside upper left"}
    )
    legend = (axes if titled else axes.figure).legend(
        handles,
        labels,
        **place,
        ncols=-(-len(labels) // rows),
        frameon=False,
        fontsize=_SIZE,
        labelcolor=INK,
        borderpad=0.1,
        borderaxespad=0.3,
        handlelength=1.5,
        handletextpad=0.5,
        columnspacing=1.0,
    )
    for text in legend.get_texts():
        text.set_text(text.get_text().removeprefix(_UNHIDE))
    return rows


def numbered(axis: Any, most: int = 6, *, whole: bool = False) -> None:
    """Write an axis's numbers out in full, with no offset and no exponent."""
    from matplotlib import ticker

    axis.set_major_locator(
        ticker.MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1 if whole else 2)
    )
    axis.set_major_formatter(lambda value, _: exact(value))


def shares(axis: Any) -> None:
    axis.set_major_formatter(lambda value, _: f"{100 * value:.6g}%")


def from_zero(axes: "Axes", label: str, *, whole: bool = False, most: float = np.inf) -> None:
    top = min(axes.dataLim.y1, most)
    axes.set(ylabel=label, ylim=(0, 1.08 * (max(top, whole) if top > 0 else 1)))
    if whole:
        numbered(axes.yaxis, whole=True)


def periods(axes: "Axes", last: int, period: str, pad: float = 0.5) -> None:
    axes.set(xlabel=f"{period.capitalize()} of the forecast", xlim=(1 - pad, last + pad))
    step = next(step for step in (1, 2, 5, 10, 20, 50, 100, 200, 500, last) if last <= 10 * step)
    if period != "year" and step > 2:
        step = next(
            step for step in (4 if period == "quarter" else 6, 12, 24, 60, 120, last) if last <= 10 * step
        )
    axes.set_xticks(range(step, last + 1, step))


def band(axes: "Axes", x: ArrayLike, lower: ArrayLike, upper: ArrayLike, label: str = "95% range") -> None:
    if np.isfinite(lower).any():
        axes.fill_between(x, lower, upper, color=PALE, linewidth=0, label=label)


def is_narrow(axes: "Axes") -> bool:
    return bool(axes.figure.bbox.width / axes.figure.dpi < (HALF + FULL) / 2)


def listing(axes: "Axes", names: Sequence[str], label: str) -> None:
    """Lay the axes out as a list, with a row for each name from the top down."""
    most = 22 if is_narrow(axes) else 52
    axes.set_yticks(range(len(names)), [short(name, most) for name in names])
    axes.set(ylim=(len(names) - 0.4, -0.6), xlabel=label)
    axes.tick_params(axis="y", labelcolor=INK)
    axes.grid(False)
    axes.grid(axis="x", color=RULE, linewidth=0.7)


def listing_height(rows: int) -> float:
    return 0.85 + 0.21 * max(rows, 2)


def ranges(axes: "Axes", middle: ArrayLike, lower: ArrayLike, upper: ArrayLike, label: str) -> None:
    """Draw a dot on a bar in each row of a listing."""
    rows = np.arange(np.size(middle))
    axes.plot(middle, rows, "o", color=BLUE, markersize=4.5, label=label, zorder=3, clip_on=False)
    if np.isfinite(lower).any():
        axes.hlines(rows, lower, upper, color=MID, linewidth=5, label="95% range")


def mark(axes: "Axes", x: ArrayLike, y: ArrayLike, label: str) -> None:
    """Point at the place that the chart is about."""
    axes.plot(
        x, y, "D", color=RUST, markersize=5, markeredgecolor="white", label=label, zorder=5, clip_on=False
    )
