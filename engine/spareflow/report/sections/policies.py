"""When to replace a part before it fails."""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from spareflow.maintenance.postponement import TOLERATED, advice
from spareflow.report import drawing
from spareflow.report.blocks import Column, Gallery, Table, between
from spareflow.report.cells import (
    CHANCE,
    CHANGE,
    INTERVAL,
    SHARE,
    WORDS,
    significant,
)
from spareflow.report.reading import Piece, Reading, Row, each_row, first_scenario
from spareflow.report.sections.section import Section
from spareflow.report.wording import (
    number,
    short,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_FINDINGS = 3
_DELAYS = {
    "cheaper": "postpone: it costs less",
    "can_wait": "it can wait",
    "too_risky": "keep the plan: too likely to fail",
    "too_costly": "keep the plan: too costly",
    "no_delay": "not a delay",
}


def _delay(row: Row) -> str:
    """Return the advice, from figures that every stored folder has."""
    found = advice(row["failure_probability"], row["cost_rate_rise"] or 0.0, row["verdict"] != "no_delay")
    is_late = found.startswith("too") and row["verdict"] == "past_critical_age"
    return _DELAYS[found] + ", and past the critical age" * is_late


def _advice(row: Row) -> str:
    """Return what a row of `policies` says to do."""
    words = str(row["decision"]).replace("_", " ")
    if row["decision"] == "replace":
        when = "after" if row["equivalent_age"] else "at"
        words = f"replace {when} {number(row['interval'])} {row['meter'] or ''}".strip()
    if row["overhaul_to_age"] is None:
        return words
    return f"overhaul to age {number(row['overhaul_to_age'])}, {words}" if row["overhaul_cost"] else words


def _courses(reading: Reading) -> Table:
    rows = each_row(reading.pieces("policies", "name"))
    return reading.tabulate(
        "The cheapest course for each policy",
        "policies",
        rows,
        [
            Column("Policy", "name", WORDS),
            Column("Best course", _advice, WORDS, key=True),
            Column("95% range", between("interval_lower", "interval_upper"), INTERVAL),
            Column("Equivalent age", lambda row: row["equivalent_age"] or None),
            Column("Cost rate", "cost_rate", significant(4)),
            Column("Its 95% range", between("cost_rate_lower", "cost_rate_upper")),
            Column("If run to failure", "run_to_failure_cost_rate", significant(4)),
            Column("Saving", "saving", SHARE),
            Column("Present value", "present_value"),
        ],
        "The cost rate is the long-run cost of replacements and failures per unit of usage.",
        remark="With a discount rate, the present value is that of all costs to come, and the cost rate is "
        "the steady spending that is worth as much." * any(row["discount_rate"] for _, row in rows),
    )


def _curves(reading: Reading) -> Gallery:
    return Gallery(
        "Cost against the time of replacement",
        "Replacing early wastes good parts and replacing late pays for failures, so the lowest point "
        "is the time to choose, and a flat bottom means that it is not critical.",
        [
            reading.chart("policy", piece, partial(_curve, reading), _sentence(_advice(piece.rows[0])))
            for piece in reading.pieces("policies", "name")
        ],
    )


def _postponements(reading: Reading) -> Table:
    return reading.tabulate(
        "Putting the replacement off",
        "postponement",
        each_row(reading.pieces("postponement", "name")),
        [
            Column("Policy", "name", WORDS),
            Column("From", "planned_at", INTERVAL),
            Column("To", "postpone_to"),
            Column("Chance it fails meanwhile", "failure_probability", CHANCE),
            Column("Change in cost rate", "cost_rate_rise", CHANGE),
            Column("Advice", _delay, WORDS, key=True),
        ],
        "Most units have failed by the critical age.",
        remark=f"A delay that costs more can still wait if both figures are within {TOLERATED:.0%}.",
    )


def _overhauls(reading: Reading) -> Gallery:
    return Gallery(
        "How deep to overhaul",
        "An overhaul that takes the unit further back costs more and lasts longer, and the lowest "
        "point is the best balance.",
        [reading.chart("overhaul", piece, _depths) for piece in reading.pieces("overhauls", "name")],
    )


def _sentence(words: str) -> str:
    return words[:1].upper() + words[1:]


def _findings(reading: Reading) -> list[str]:
    first, where = first_scenario(reading.pieces("policies", "name"))
    rows = [piece.rows[0] for piece in first]
    if len(rows) <= _MOST_FINDINGS:
        return [
            f"For “{row['name']}”, the cheapest course is to {_advice(row)}"
            + (f", which costs {row['saving']:.0%} less than running to failure" if _pays(row) else "")
            + f"{where}."
            for row in rows
        ]
    savings = [row["saving"] for row in rows if _pays(row)]
    ends = dict.fromkeys(f"{end(savings):.0%}" for end in (min, max) if savings)
    amount = f", and saves {' to '.join(ends)} of the cost" if ends else ""
    which = f"{len(savings):,} of the" if len(savings) < len(rows) else "all"
    return [f"Replacing before failure pays for {which} {len(rows):,} policies{amount}{where}."]


def _pays(row: Row) -> bool:
    return bool(row["decision"] != "run_to_failure")


def _curve(reading: Reading, piece: Piece, axes: "Axes") -> None:
    best, curve = piece.rows[0], reading.split("policy_costs", piece.scenario, "name")[piece.key]
    x, rate, ceiling = curve["interval"], curve["cost_rate"], best["run_to_failure_cost_rate"]
    # The cost soars near zero, so the axis stops a little above that of doing nothing. If some units never
    # fail, the whole curve can lie far above that.
    top = 1.5 * max(ceiling, rate.min()) or 1.0
    axes.plot(x, np.minimum(rate, 10 * top), color=drawing.BLUE, linewidth=1.7, label="Cost rate", zorder=3)
    drawing.band(axes, x, np.minimum(curve["lower"], 10 * top), np.minimum(curve["upper"], 10 * top))
    axes.axhline(ceiling, color=drawing.MUTED, linewidth=1, linestyle=(0, (5, 2)), label="Run to failure")
    if best["interval"] < math.inf:
        drawing.mark(axes, best["interval"], best["cost_rate"], "Best")
    in_unit = f" ({short(best['meter'], 16)})" if best["meter"] else ""
    label = "Usage until replacement" if best["equivalent_age"] else "Age at replacement"
    axes.set(xlim=(0, x[np.isfinite(x)].max()), ylim=(0, top), xlabel=label + in_unit)
    axes.set_ylabel(
        ("Discounted cost per unit" if best["discount_rate"] else "Cost per unit of usage") + in_unit
    )


def _depths(piece: Piece, axes: "Axes") -> None:
    age, rate, selected = piece["to_age"], piece["cost_rate"], piece["selected"] > 0
    axes.plot(age[:-1], rate[:-1], color=drawing.BLUE, linewidth=1.7, label="Cost rate")
    axes.plot(age[-1], rate[-1], "o", color=drawing.MUTED, markersize=4.5, label="No overhaul")
    drawing.mark(axes, age[selected], rate[selected], "Best")
    axes.set(xlabel="Age that the overhaul restores", ylabel="Cost per unit of usage")


SECTION = Section(
    "When to replace",
    "policies policy_costs postponement overhauls",
    page=[_courses, _curves, _postponements, _overhauls],
    findings=_findings,
    summary=[_courses, _postponements],
)
