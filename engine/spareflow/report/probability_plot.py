"""The Weibull probability plot: the share failed against age, on axes that make one Weibull straight."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from spareflow.errors import InputError
from spareflow.estimation.graphical import weibull_paper
from spareflow.estimation.selection import AnyFit
from spareflow.estimation.tables import plotting_positions
from spareflow.numerics.arrays import Floats
from spareflow.report.drawing import BLUE, INK, MUTED, PALE, RULE
from spareflow.report.wording import short

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf")
_BEYOND = 2.0
"""The curve goes on to this many times the oldest age."""
_SHARES = np.array([*10.0 ** np.arange(-12, 0), 0.5, 0.9, 0.999])
_FINER_SHARES = np.array([*np.outer([2, 5], 10.0 ** np.arange(-12, -1)).flat, 0.2, 0.3, 0.7, 0.99])


def check_format(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower()[1:] not in FORMATS:
        raise InputError(f"{path}: a plot's name must end in .png, .svg or .pdf.")


def probability_plot(fit: AnyFit, path: str | os.PathLike[str] | None = None) -> "Figure":
    """Draw a fit on Weibull paper: the data's plotting positions, and the law with its 95% band.

    The axes are ln(age) and ln(−ln R), on which one Weibull is a straight line whose slope is its shape.
    The curve goes on to twice the oldest age in the data, and the part beyond that age is shaded.

    Parameters
    ----------
    fit : the result of `spareflow.fit`
        Of any family and method.
    path : str or path, optional
        A file to save the figure in, as the format that its name ends in: .png, .svg or .pdf.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure with one axes, which pyplot does not know of.

    Raises
    ------
    InputError
        If `path` has another ending, or cannot be written.

    Examples
    --------
    >>> fit = spareflow.fit("configs/data/throttles.csv", family="weibull", method="mle")
    >>> figure = spareflow.probability_plot(fit, "throttles.png")
    >>> figure.axes[0].get_title("left")
    'throttles.csv: weibull by mle; 25 of 50 units failed'
    """
    if path is not None:
        check_format(path)
    from spareflow.report.canvas import Canvas

    figure = Canvas(figsize=(7.5, 5.2), dpi=130, layout="constrained")
    _draw(figure.add_subplot(), fit)
    if path is not None:
        try:
            figure.savefig(path)
        except OSError as error:
            raise InputError(
                f"{path}: the plot cannot be written ({error.strerror}). Check its folder."
            ) from None
    return figure


def _draw(axes: "Axes", fit: AnyFit) -> None:
    seen, failed, source = plotting_positions(fit)
    youngest = min(seen.min(initial=np.inf) / 1.4, fit.oldest_age / 3)
    ages = np.geomspace(youngest, _BEYOND * fit.oldest_age, 200)
    with np.errstate(divide="ignore"):
        curve = np.log(fit.law.cumulative_hazard(ages))
        band = np.log(fit._band("cumulative_hazard", ages, 0.95))
    draw_paper(axes, ages, np.vstack([curve, *band]), fit.oldest_age, (seen, failed, source))
    axes.set_xlabel("Age, in the data's unit")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="upper left", framealpha=0.9, edgecolor="none")

    name = short(Path(fit._data.label).name, 60)
    title = f"{name}: {fit.family} by {fit.method}; {fit.failures:,} of {fit.units:,} units failed"
    axes.set_title(title, loc="left", pad=22, fontsize=11, parse_math=False)
    values = ",  ".join(f"{name} {_plain(value)}" for name, value in fit.parameters.items())
    axes.text(0, 1.02, values, transform=axes.transAxes, fontsize=8.5, color=MUTED)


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


def _plain(value: float, position: object = None) -> str:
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
    axes.xaxis.set_major_formatter(ticker.FuncFormatter(_plain))
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())
