"""A fit beside its data: on Weibull paper, as reliability, or as a failure rate."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from spareflow.errors import InputError, suggest
from spareflow.estimation.averaging import weights_of
from spareflow.estimation.fitted import Fitted
from spareflow.estimation.graphical import weibull_paper
from spareflow.estimation.options import choose_options
from spareflow.estimation.regression.result import RegressionFit
from spareflow.estimation.sample import digest
from spareflow.estimation.selection import AnyFit, fit_any
from spareflow.estimation.tables import observed_hazard, plotting_positions
from spareflow.laws import Law, checks
from spareflow.numerics.arrays import Floats
from spareflow.report.drawing import INK, MUTED, RULE, entry, series
from spareflow.report.letters import printable
from spareflow.report.weibull_paper import plain, rule_paper
from spareflow.report.wording import short

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf")
_USUAL = ("weibull", "lognormal", "loglogistic", "gamma")


class _Kind(NamedTuple):
    function: str
    """The method of a law that is drawn. The cumulative hazard goes on Weibull paper."""
    beyond: float
    """The curves go on to this many times the oldest age."""
    legend: Any

    @property
    def on_paper(self) -> bool:
        return self.function == "cumulative_hazard"

    def heights(self, values: Floats) -> Floats:
        return np.log(np.clip(values, 1e-300, 1e300)) if self.on_paper else values


KINDS = {
    "probability": _Kind("cumulative_hazard", 2.0, "upper left"),
    "reliability": _Kind("sf", 1.5, "best"),
    "hazard": _Kind("hazard", 1.25, "best"),
    "overlay": _Kind("cumulative_hazard", 2.0, "lower right"),
}


def check_plot(path: str | os.PathLike[str] | None, kind: str) -> None:
    if kind not in KINDS:
        raise InputError(f"There is no kind of plot {kind!r}. {suggest(str(kind), KINDS)}")
    if path is not None and Path(path).suffix.lower()[1:] not in FORMATS:
        raise InputError(f"{path}: a plot's name must end in .png, .svg or .pdf.")


def probability_plot(
    fit: AnyFit | Sequence[AnyFit] | Mapping[str, AnyFit],
    path: str | os.PathLike[str] | None = None,
    *,
    kind: str = "probability",
    level: float = 0.95,
) -> "Figure":
    """Draw a fit on Weibull paper: the data's plotting positions, and the law with its band.

    The axes are ln(age) and ln(−ln R), on which one Weibull is a straight line whose slope is its shape.
    The curve goes on to twice the oldest age in the data, and the part beyond that age is shaded.

    Parameters
    ----------
    fit : the result of `spareflow.fit`
        Of any family and method. Several, in a list or in a dict by name, are drawn over each other.
    path : str or path, optional
        A file to save the figure in, as the format that its name ends in: .png, .svg or .pdf.
    kind : {"probability", "reliability", "hazard", "overlay"}
        Weibull paper; reliability or the failure rate, on plain axes; or Weibull paper with every family
        that `auto` weighs, or else with the usual ones.
    level : float, default 0.95
        The probability that the band holds at each age.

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
    check_plot(path, kind)
    fits, level = _named(fit), checks.level(level)
    from spareflow.report.canvas import Canvas

    figure = Canvas(figsize=(7.5, 5.2), dpi=130, layout="constrained")
    _draw(figure.add_subplot(), fits, kind, level)
    if path is not None:
        try:
            figure.savefig(path)
        except OSError as error:
            raise InputError(
                f"{path}: the plot cannot be written ({error.strerror}). Check its folder."
            ) from None
    return figure


def _named(given: object) -> dict[str, AnyFit]:
    """Return the fits by their names in a legend."""
    fits: list[Any] = list(
        given.values()
        if isinstance(given, Mapping)
        else given
        if isinstance(given, list | tuple)
        else [given]
    )
    if not fits or not all(isinstance(fit, Fitted) for fit in fits):
        raise InputError("A plot needs what `spareflow.fit` returned, or a list or a dict of such fits.")
    if isinstance(given, Mapping):
        return {str(name): fit for name, fit in given.items()}
    for names in ([fit.family for fit in fits], [Path(fit._data.label).name for fit in fits]):
        if len(set(names)) == len(fits):
            return dict(zip(names, fits, strict=True))
    return {f"{number}: {fit.family} by {fit.method}": fit for number, fit in enumerate(fits, 1)}


def _rivals(fit: AnyFit) -> Iterator[tuple[str, Law]]:
    """Yield the usual families at their maxima, for a fit that weighs no others."""
    for family in (family for family in _USUAL if family != fit.family):
        with suppress(InputError):  # it has no maximum
            rival = fit_any(fit._data, choose_options(family, "mle", "weak", None, True), 0, defer_draws=True)
            if isinstance(fit, RegressionFit) and isinstance(rival, RegressionFit):
                rival = rival._moved(fit._values)[0]
            yield family, rival.law


def _laws(name: str, fit: AnyFit, overlay: bool) -> list[tuple[str, Law]]:
    if not overlay:
        return [(name, fit.law)]
    if len(fit._members) == 1:
        return [(f"{fit.family}, as fitted", fit.law), *_rivals(fit)]
    weighed = sorted(zip(weights_of(fit._members), fit._members, strict=True), key=lambda pair: -pair[0])
    return [(f"{member.family}, weight {weight:.0%}", member.law) for weight, member in weighed]


def _draw_data(axes: "Axes", fit: AnyFit, kind: _Kind, colour: str, labelled: bool) -> Floats:
    """Draw what the data say without a law, and return the heights."""
    if kind.function == "hazard":
        edges, rates = observed_hazard(fit)
        if len(rates):
            label = "Observed, by band of age" if labelled else ""
            axes.hlines(rates, edges[:-1], edges[1:], color=colour, linewidth=1.4, label=label, zorder=4)
        return rates
    seen, failed, source = plotting_positions(fit)
    heights, size = weibull_paper(failed) if kind.on_paper else 1 - failed, 4.5 if len(seen) < 100 else 2.5
    if len(seen):
        label = source if labelled else ""
        axes.plot(seen, heights, "o", color=colour, markersize=size, markeredgewidth=0, label=label, zorder=4)
    return heights


def _ages(fits: Sequence[AnyFit], kind: _Kind, oldest: float) -> Floats:
    if not kind.on_paper:
        return np.linspace(0, kind.beyond * oldest, 301)[1:]
    first = min(plotting_positions(fit)[0].min(initial=np.inf) for fit in fits)
    return np.geomspace(min(first / 1.4, oldest / 3), kind.beyond * oldest, 200)


def _oldest(fit: AnyFit) -> float:
    """With covariates, each age is drawn as what it amounts to under the fit's law."""
    return fit._sample.oldest_age if isinstance(fit, RegressionFit) else fit.oldest_age


def _draw(axes: "Axes", fits: dict[str, AnyFit], kind_name: str, level: float) -> None:
    kind, first, alone = KINDS[kind_name], next(iter(fits.values())), len(fits) == 1
    oldest, band_name = max(map(_oldest, fits.values())), f"{100 * level:.10g}% band"
    ages, one_sample = (
        _ages([*fits.values()], kind, oldest),
        len({(digest(x._data), _oldest(x)) for x in fits.values()}) == 1,
    )
    curves, bands = list[Floats](), []
    for name, fit in fits.items():
        colour = series(len(curves))["color"]
        for label, law in _laws("Fitted law" if alone else name, fit, alone and kind_name == "overlay"):
            style = series(len(curves), 1.7)
            curves.append(kind.heights(getattr(law, kind.function)(ages)))
            axes.plot(ages, curves[-1], **style, label=printable(entry(label)), zorder=3)
        bands.append(kind.heights(np.array(fit._band(kind.function, ages, level))))
        named = band_name + " of the average" * (len(fit._members) > 1) if alone else None
        axes.fill_between(
            ages, *bands[-1], color=colour, alpha=0.16 if alone else 0.1, linewidth=0, label=named
        )
    points = [
        _draw_data(axes, fit, kind, INK if one_sample else series(number)["color"], one_sample)
        for number, fit in enumerate([first] if one_sample else fits.values())
    ]
    axes.axvspan(oldest, ages[-1], color="#000000", alpha=0.05, linewidth=0, label="Older than any unit seen")

    seen, (lower, upper) = np.concatenate(points), np.moveaxis(np.array(bands), 1, 0)
    if kind.on_paper:
        rule_paper(axes, ages, (curves[0], upper.max(axis=0)), oldest, seen)
    else:
        _rule(axes, kind, ages, np.array(curves), seen, (lower, upper), oldest)
    axes.set_xlabel("Age, in " + (first._data.unit or "the data's unit"), parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    for text in axes.legend(loc=kind.legend, framealpha=0.9, edgecolor="none").get_texts():
        text.set_parse_math(False)
    if alone:
        _title(axes, first, with_parameters=kind_name != "overlay")
    else:
        axes.set_title(f"{len(fits)} fits, each with its {band_name}", loc="left", fontsize=11)


def _rule(
    axes: "Axes",
    kind: _Kind,
    ages: Floats,
    curves: Floats,
    seen: Floats,
    band: tuple[Floats, Floats],
    oldest: float,
) -> None:
    """Set plain axes. What soars at age 0, or past the data, must not squeeze the rest."""
    from matplotlib import ticker

    within = (oldest / 30 <= ages) & (ages <= oldest)
    if kind.function == "sf":
        bottom = min(band[0][:, within].min(), curves.min(), seen.min(initial=1.0))
        axes.set(ylim=(max(bottom - 0.05 * (1 - bottom), 0), 1 + 0.02 * (1 - bottom) + 1e-12))
        axes.set_ylabel("Reliability: the share still working")
        axes.yaxis.set_major_formatter(ticker.FuncFormatter(lambda share, _: f"{100 * share:.8g}%"))
    else:
        known = max(curves[:, within].max(), seen.max(initial=0.0))
        top = 1.1 * max(known, min(band[1][:, within].max(), 2 * known))
        axes.set(ylim=(0, top or 1), ylabel="Failures per unit of age")
        axes.ticklabel_format(axis="y", scilimits=(-4, 4), useMathText=True)
        axes.yaxis.get_offset_text().set(x=-0.01, horizontalalignment="right")
    axes.set(xlim=(0, ages[-1]), axisbelow=True)
    axes.xaxis.set_major_formatter(ticker.FuncFormatter(plain))
    axes.grid(color=RULE, linewidth=0.7)


def _title(axes: "Axes", fit: AnyFit, with_parameters: bool) -> None:
    name = short(Path(fit._data.label).name, 60)
    law = f"{fit.family} by {fit.method}" if with_parameters else "the families compared"
    title = f"{name}: {law}; {fit.failures:,} of {fit.units:,} units failed"
    values = ",  ".join(f"{name} {plain(value)}" for name, value in fit.law.parameters.items())
    notes = [values] * with_parameters
    if isinstance(fit, RegressionFit):
        notes.append(f"ages adjusted to {short(fit._unit, 60)}")
    axes.set_title(title, loc="left", pad=22 if notes else 8, fontsize=11, parse_math=False)
    if notes:
        axes.text(
            0, 1.02, ";  ".join(notes), transform=axes.transAxes, fontsize=8.5, color=MUTED, parse_math=False
        )
