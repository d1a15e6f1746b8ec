"""Weibull paper: the share failed against age, on axes that make one Weibull straight."""

from typing import TYPE_CHECKING

import numpy as np

from spareflow.estimation.graphical import weibull_paper
from spareflow.numerics.arrays import Floats
from spareflow.report.drawing import BLUE, INK, PALE, RULE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHARES = np.array([*10.0 ** np.arange(-12, 0), 0.5, 0.9, 0.999])
_FINER_SHARES = np.array([*np.outer([2, 5], 10.0 ** np.arange(-12, -1)).flat, 0.2, 0.3, 0.7, 0.99])


def draw_paper(
    axes: "Axes",
    ages: Floats,
    heights: Floats,
    oldest: float,
    positions: tuple[Floats, Floats, str],
    small: bool = False,
) -> None:
    """Draw a law, its band and the data's plotting positions on Weibull paper.

    `heights` has three rows of ln(−ln R) at `ages`: the law's, and its band's lower and upper edge.
    """
    (seen, failed, source), (curve, lower, upper) = positions, np.clip(heights, -700, 700)
    points = weibull_paper(failed)
    axes.plot(ages, curve, color=BLUE, linewidth=1.7, label="Fitted law", zorder=3)
    axes.fill_between(ages, lower, upper, color=PALE, linewidth=0, label="95% band")
    if len(seen):
        size = (4.5 if len(seen) < 100 else 2.5) * (0.7 if small else 1)
        axes.plot(seen, points, "o", color=INK, markersize=size, markeredgewidth=0, label=source, zorder=4)
    if oldest < ages[-1]:
        label = None if small else "Older than any unit seen"
        axes.axvspan(oldest, ages[-1], color="#000000", alpha=0.05, linewidth=0, label=label, zorder=2)
    rule_paper(axes, ages, (curve, upper), oldest, points, small)


def rule_paper(
    axes: "Axes",
    ages: Floats,
    heights: tuple[Floats, Floats],
    oldest: float,
    points: Floats,
    small: bool = False,
) -> None:
    """Set the axes to hold the points, and what there is room for of a curve and its band's upper edge."""
    curve, upper = heights
    # The curve may dive or soar where there are no points, and must not squeeze them.
    known = np.r_[points, curve[ages <= oldest][-1]] if oldest < np.inf else curve.clip(-12, 1.9)
    bottom = max(min(curve[0], known.min()), known.min() - 1.5) - 0.3
    top = max(min(upper[-1], known.max() + 2.5, 2.0), known.max()) + 0.2
    shares = np.sort(np.r_[_SHARES, _FINER_SHARES]) if top - bottom < (4 if small else 9) else _SHARES
    axes.set_yticks(
        weibull_paper(shares),
        [f"{np.format_float_positional(100 * share, 10, trim='-')}%" for share in shares],
    )
    axes.set(xscale="log", xlim=(ages[0], ages[-1]), ylim=(bottom, top), ylabel="Share of units failed")
    _label_ages(axes, float(np.log10(ages[-1] / ages[0])), small)
    axes.grid(color=RULE, linewidth=0.7)
    axes.set_axisbelow(True)


def plain(value: float, position: object = None) -> str:
    return f"{value:,.0f}" if 1e3 <= value < 1e9 else f"{value:.3g}"


def _label_ages(axes: "Axes", decades: float, small: bool) -> None:
    from matplotlib import ticker

    steps: tuple[float, ...]
    steps = (1.0, 1.5, 2.0, 3.0, 5.0, 7.0) if decades < 1.3 else (1.0, 2.0, 5.0) if decades < 3 else (1.0,)
    if small:
        # Long numbers need more room.
        decades *= 2 if axes.get_xlim()[1] > 5e6 else 1
        steps = (1.0, 2.0, 5.0) if decades < 1.5 else (1.0, 3.0) if decades < 2.8 else (1.0,)
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=steps, numticks=7 if small else None))
    axes.xaxis.set_major_formatter(ticker.FuncFormatter(plain))
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())
