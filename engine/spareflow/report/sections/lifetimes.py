"""How long parts last: the laws, how they fit the records, the rivals that they beat, and vehicle groups."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from spareflow.data.lifetimes import Lifetimes
from spareflow.numerics.arrays import Floats
from spareflow.report import drawing
from spareflow.report.blocks import BY_WEIGHT, Column, Gallery, Table
from spareflow.report.cells import (
    LIFE,
    ROUGH_SHARE,
    WORDS,
    Measured,
    fixed,
)
from spareflow.report.reading import Piece, Reading, Row
from spareflow.report.sections.section import Section
from spareflow.report.wording import (
    counted,
    exact,
    number,
    short,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROLES = {"lifetime": "", "replacement": " (spares)", "policy": " (policy)", "previous": " (before the move)"}
_FAMILIES = {
    "weibull": "Weibull",
    "weibull3": "Weibull with a failure-free period",
    "exponential": "Constant rate",
    "mixture": "Mixed populations",
    "competing": "Competing causes",
    "limited": "Failures that stop",
    "delayed": "Delayed ageing",
    "kernel": "Smoothed from the data",
}
_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_MOST_GROUPS = 24
_USUAL_METHOD = "brm"


def named(row: Row) -> str:
    return f"{row['part']}{_ROLES.get(row['role'] or 'lifetime', '')}"


def _family(row: Row) -> str:
    return family_name(row["family"])


def family_name(name: str) -> str:
    family, by, column = name.partition(" by ")
    return f"{_FAMILIES.get(family, family.capitalize())}{by}{column}"


def _parameter(name: str) -> str:
    """Lower a component's number, which would read as part of the value beside it."""
    return name.replace("_", "").translate(_LOWERED) if name[-1].isdigit() else name.replace("_", " ")


def _in_units(words: str, meter: str | None) -> str:
    return f"{words} ({short(meter, 20)})" if meter else words


def _pieces(reading: Reading, name: str) -> list[Piece]:
    return reading.ranked(reading.pieces(name, "part", "role"))


def _plots(reading: Reading) -> Gallery:
    return Gallery(
        "The laws against the records",
        "A law fits if the dots, which are the recorded failures, keep close to its line and band; "
        "in the grey zone no unit has yet been seen, so the law there is an extrapolation.",
        [
            reading.chart(
                "probability",
                piece,
                partial(_paper, reading),
                _evidence(reading, piece),
                title=named(piece.rows[0]),
            )
            for piece in _pieces(reading, "reliability")
        ],
        most=6,
        order=BY_WEIGHT,
    )


def _rates(reading: Reading) -> Gallery:
    return Gallery(
        "Failure rate by age",
        "Where the line rises the part is wearing out, and the shading is how uncertain that rate is.",
        [
            reading.chart("hazard", piece, partial(_hazard, reading), title=named(piece.rows[0]))
            for piece in _pieces(reading, "kernel_laws")
        ],
    )


def _by_group(reading: Reading) -> Gallery:
    return Gallery(
        "Groups of vehicles",
        "The dot is the age by which 63% of a group’s parts have failed, so groups whose bars do not "
        "overlap clearly differ.",
        [
            reading.chart(
                "groups",
                piece,
                partial(_groups, reading),
                f"By {piece.rows[0]['column']}"
                + f", the {_MOST_GROUPS} largest of {len(piece.table) - 1:,}"
                * (len(piece.table) > _MOST_GROUPS + 1),
                title=named(piece.rows[0]),
                height=drawing.listing_height(min(len(piece.table), _MOST_GROUPS + 1)),
            )
            for piece in _pieces(reading, "groups")
        ],
        wide=True,
        most=6,
    )


def _selected(reading: Reading, piece: Piece) -> Row | None:
    fits = reading.split("fits", piece.scenario, "part", "role").get(piece.key)
    return next((row for row in fits.rows if row["selected"]), None) if fits else None


def _meter(reading: Reading, piece: Piece) -> str | None:
    return fit["meter"] if (fit := _selected(reading, piece)) else None


def _has_effects(reading: Reading, piece: Piece) -> bool:
    return piece.key in reading.split("effects", piece.scenario, "part", "role")


def _evidence(reading: Reading, piece: Piece) -> str:
    if (fit := _selected(reading, piece)) is None:
        return "Borrowed from similar parts"
    undrawn = "" if fit["role"] in ("lifetime", "replacement") else " (not drawn)"
    typical = ", the typical group" * (" by " in fit["family"])
    typical += ", ages adjusted for covariates" * _has_effects(reading, piece)
    return f"{_family(fit)}{typical}; {fit['failures']:,} of {counted(fit['units'], 'unit')} failed{undrawn}"


def _mean_life(fit: Row) -> Measured | None:
    if not fit.get("mtbf"):
        return None
    return Measured(fit["mtbf"], fit["meter"] if fit["mtbf"] < np.inf else None)


def _laws(reading: Reading) -> Table:
    """Return the laws. A summary leaves out those that the scenario itself gives."""
    rows = []
    for piece in _pieces(reading, "parameters"):
        fit = _selected(reading, piece)
        given = not fit and piece.key not in reading.split("analogues", piece.scenario, "part", "role")
        if given and reading.brief:
            continue
        spell = exact if given else number
        own = [row for row in piece.rows if not row["parameter"].startswith("effect_")]
        values = [f"{_parameter(row['parameter'])}\xa0{spell(row['estimate'])}" for row in own]
        values += [counted(len(piece.rows) - len(own), "effect")] * (len(own) < len(piece.rows))
        row = piece.rows[0] | {"basis": "given" if given else "similar parts", "values": ", ".join(values)}
        if fit:
            row |= {name: fit[name] for name in ("mtbf", "meter")}
            row["method"] = None if fit["method"] == _USUAL_METHOD else fit["method"]
            row["basis"] = f"{fit['failures']:,}\xa0failed of\xa0{fit['units']:,}"
            row["averaged"] = fit["weight"] is not None and fit["weight"] < 0.995
            if row["averaged"]:
                row["values"] = f"{_family(row)}: {row['values']}"
        rows.append((piece, row))
    columns = [
        Column("Name", named, WORDS),
        Column("Law", _law_used, WORDS),
        Column("Based on", "basis", WORDS),
        Column("Parameters", "values", WORDS),
        Column("Mean life", _mean_life, LIFE),
    ]
    note = "A law describes the ages at which units fail. A shape above 1 means that they wear out."
    remark = (
        "Forecasts and ranges come from the whole average. The parameters and the mean life are those of "
        "one law in it, as a guide."
    ) * any(row.get("averaged") for _, row in rows)
    return reading.tabulate("The lifetime laws used", "parameters", rows, columns, note, remark=remark)


def _law_used(row: Row) -> str:
    name = "Average of several" if row.get("averaged") else _family(row)
    return name + (f" ({row['method']})" if row.get("method") else "")


def _comparison(reading: Reading) -> Table:
    rows = []
    for piece in (piece for piece in _pieces(reading, "fits") if len(piece.table) > 1):
        ranked = sorted(piece.rows, key=lambda row: (not row["selected"], row["bic"] is None, row["bic"]))
        base = ranked[0]["bic"]
        for row in ranked:
            gap = None if base is None or row["bic"] is None else row["bic"] - base
            rows.append((piece, row | {"gap": "chosen" if row["selected"] else gap}))
    columns = [
        Column("Name", named, WORDS, once=True),
        Column("Law", _family, WORDS),
        Column("Weight", "weight", ROUGH_SHARE),
        Column("Score against the chosen", "gap", fixed(1, signed=True)),
        Column("Mean life", _mean_life, LIFE),
        Column("Remark", "note", WORDS),
    ]
    note = (
        "Ranges and forecasts mix the laws by their weights. One is chosen to give parameters for. "
        "The score (BIC) weighs the fit against complexity, and higher is worse: a law within 2 of the "
        "chosen one is about as good, and one over 10 behind is ruled out."
    )
    return reading.tabulate("The laws that were compared", "fits", rows, columns, note, most=10)


def _lifetimes(reading: Reading, piece: Piece) -> Lifetimes | None:
    """Return the data that a law was fitted to."""
    if (table := reading.stored("lifetimes", piece.scenario)) is None:
        return None
    import pyarrow.compute as pc

    rows = table.filter((pc.field("part") == piece.key[0]) & (pc.field("role") == piece.key[1]))
    if not len(rows):
        return None
    data = Piece(piece.scenario, piece.key, rows)
    # With covariates, each age is drawn as what it amounts to under the law that is shown.
    ratios = np.nan_to_num(data["life_ratio"], nan=1.0) if "life_ratio" in rows.column_names else 1.0
    lower, entry = data["time"] / ratios, data["entry"] / ratios
    upper = np.where(data["failed"] > 0, np.fmax(data["upper"] / ratios, lower), np.inf)
    return Lifetimes(lower, upper, entry, data["count"].astype(np.int64), np.full(len(rows), -1))


def _paper(reading: Reading, piece: Piece, axes: "Axes") -> None:
    from spareflow.estimation.sample import prepare
    from spareflow.estimation.tables import sample_positions
    from spareflow.report.weibull_paper import draw_paper

    ages = piece["age"]

    def cdf(age: float) -> Floats:
        return np.asarray(1 - np.interp(age, np.r_[0.0, ages], np.r_[1.0, piece["estimate"]]))

    seen, failed, oldest = np.empty(0), np.empty(0), np.inf
    if (data := _lifetimes(reading, piece)) is not None:
        sample = prepare(data)
        (seen, failed, _), oldest = sample_positions(sample, cdf), sample.oldest_age
    reliability = np.array([piece["estimate"], piece["upper"], piece["lower"]])
    heights = np.log(-np.log(reliability.clip(1e-300, 1 - 1e-15)))
    draw_paper(axes, ages, heights, oldest, (seen, failed, "Records"), small=True)
    axes.set_xlabel(_in_units("Age", piece.rows[0]["meter"]))


def _hazard(reading: Reading, piece: Piece, axes: "Axes") -> None:
    known = ~(piece["in_tail"] > 0)
    ages, rate, meter = piece["age"][known], piece["hazard"][known], _meter(reading, piece)
    axes.plot(ages, rate, color=drawing.BLUE, linewidth=1.7, label="Estimate", zorder=3)
    drawing.band(axes, ages, piece["hazard_lower"][known], piece["hazard_upper"][known])
    axes.set(xlabel=_in_units("Age", meter), xlim=(0, None))
    most = 2 * rate[np.isfinite(rate)].max(initial=0)
    drawing.from_zero(axes, _in_units("Failures per unit of usage", meter), most=most)


def _groups(reading: Reading, piece: Piece, axes: "Axes") -> None:
    seen = sorted((row for row in piece.rows if row["group"] is not None), key=lambda row: -row["units"])
    rows = sorted(seen[:_MOST_GROUPS], key=lambda row: row["scale"])
    names = [f"{short(row['group'], 28)} ({row['failures']:,} of {row['units']:,} failed)" for row in rows]
    rows += [row for row in piece.rows if row["group"] is None]
    scale, lower, upper = (
        np.array([row[name] for row in rows], float) for name in ("scale", "lower", "upper")
    )
    drawing.ranges(axes, scale, lower, upper, "Estimate")
    if drawing.is_narrow(axes):
        names = [row["group"] for row in rows[: len(names)]]
    label = _in_units("Characteristic life", _meter(reading, piece))
    drawing.listing(axes, [*names, "A new group"][: len(rows)], label)
    axes.set_xlim(0, min(axes.get_xlim()[1], 3 * scale.max()))


SECTION = Section(
    "How long the parts last",
    "lifetimes fits parameters reliability kernel_laws groups",
    page=[_laws, _plots, _rates, _by_group, _comparison],
    learnt=[_laws],
)
