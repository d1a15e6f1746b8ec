"""What `spareflow fit` and a notebook say of a fit: its facts, and those as sentences and tables."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from spareflow.errors import InputError
from spareflow.estimation.regression.result import RegressionFit
from spareflow.estimation.result import Fit
from spareflow.estimation.selection import AnyFit
from spareflow.report.blocks import Column, Table
from spareflow.report.cells import NUMBER, WORDS
from spareflow.report.sections.effects import compared, ratio
from spareflow.report.wording import column_uses, number

_MOST_FAILURES_SHOWN = 12
_ATTRIBUTES = "family method parameters loglik mtbf b10 units failures oldest_age ess"

Facts = dict[str, Any]


def facts_of(
    fit: AnyFit, ages: Sequence[float] = (), percents: Sequence[float] = (), level: float = 0.95
) -> Facts:
    """Return all that is reported, as it is printed in JSON."""
    reach = fit._reach_warnings(max([fit.mtbf if fit.mtbf < math.inf else 0, *ages]))
    law, by_age = fit._leading_law, {"age": list(ages or _round_ages(fit))}
    for name, function in (("reliability", "sf"), ("hazard", "hazard")):
        by_age[name] = getattr(law, function)(by_age["age"]).tolist()
        by_age[f"{name}_lower"], by_age[f"{name}_upper"] = (
            end.tolist() for end in fit._band(function, by_age["age"], level)
        )
    shares = [percent / 100 for percent in percents]
    lower, upper = fit._band("ppf", shares, level)
    lives = {"percent": list(percents), "life": law.ppf(shares).tolist()}
    lives |= {"at_least": fit._band("ppf", shares, level, one_sided=True)[0].tolist()}
    lives |= {"lower": lower.tolist(), "upper": upper.tolist()}
    attributed = isinstance(fit, Fit) and fit._family.components > 1
    return {name: getattr(fit, name) for name in _ATTRIBUTES.split()} | {
        "modes": list(fit.modes),
        "level": level,
        "intervals": {name: list(ends) for name, ends in fit.intervals(level).items()},
        "effects": fit._effect_rows(level) if isinstance(fit, RegressionFit) else [],
        "at": dict(fit._values) if isinstance(fit, RegressionFit) else {},
        "lives_of": fit._unit if isinstance(fit, RegressionFit) else None,
        "goodness_of_fit": _goodness(fit),
        "comparison": fit._comparison_rows(),
        "ages": _rows(by_age),
        "b_lives": _rows(lives),
        "attribution": fit.attribution.to_pylist() if isinstance(fit, Fit) and attributed else [],
        "columns": [{"header": use.header, "used_as": use.used_as} for use in fit._data.columns],
        "warnings": [*fit._all_warnings(), *reach],
    }


def _goodness(fit: AnyFit) -> dict[str, Any]:
    try:
        return fit._goodness_of_fit()._asdict()
    except InputError as error:
        return {"p_value": None, "note": str(error)}


def _verdict(family: str, test: dict[str, Any]) -> str:
    if (chance := test["p_value"]) is None:
        return f"Fit not tested: {test['note']}"
    found = f"the data give no reason to reject family {family}"
    if chance < 0.05:
        found = (
            f"family {family} {'does not' if chance < 0.01 else 'may not'} describe these data; see its plot"
        )
    value = f"p = {chance:.2g}" if chance >= 1e-4 else "p < 0.0001"
    return f"Test of fit: {found} (χ² {test['statistic']:,.1f}, df {test['degrees_of_freedom']}, {value})."


def _rows(columns: dict[str, list[float]]) -> list[dict[str, float]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _round_ages(fit: AnyFit) -> list[float]:
    """Return about five round ages up to the oldest observed, and one past it."""
    power = 10.0 ** math.floor(math.log10(fit.oldest_age / 4))
    step = max(power * factor for factor in (1, 2, 2.5, 5) if power * factor <= fit.oldest_age / 3.999)
    return [float(f"{step * k:.6g}") for k in range(1, int(fit.oldest_age / step) + 2)]


def _table(title: str, headers: Sequence[str], rows: Sequence[Sequence[str]], left: int = 1) -> Table:
    """Return a table of numbers that are spelt already, after `left` columns of words."""
    columns = [Column(header, "", WORDS if place < left else NUMBER) for place, header in enumerate(headers)]
    return Table(title, columns, rows, most=None)


def summary_of(label: str, facts: Facts) -> Iterator[str | Table]:
    failed = f"{facts['failures']:,} of {facts['units']:,} units failed"
    yield f"{label}: {failed}; the oldest age is {facts['oldest_age']:,.6g}."
    used, ignored = column_uses((use["header"], use["used_as"]) for use in facts["columns"])
    if used:
        yield f"Columns used: {used}." + f" Ignored: {ignored}." * bool(ignored)
    law = f"{facts['family']}, by {facts['method']}"
    yield f"Law: {law}. Log-likelihood {facts['loglik']:,.3f}; effective sample size {facts['ess']:,.0f}."
    yield _verdict(facts["family"], facts["goodness_of_fit"])
    if facts["modes"]:
        yield f"Component 1 is {facts['modes'][0]}, and component 2 is {facts['modes'][1]}."

    level = f"{100 * facts['level']:.10g}%"
    ends = [f"{level} from", "to"]
    estimates = facts["parameters"] | {"mtbf": facts["mtbf"], "b10": facts["b10"]}
    titles = {"mtbf": "Mean life (MTBF)", "b10": "B10 life"}
    rows = [
        [titles.get(name, name), _life(value), *(map(_life, both) if both else ["", ""])]
        for name, value in estimates.items()
        for both in [facts["intervals"].get(name)]
    ]
    yield _table("Estimates", ["", "Estimate", *ends], rows)

    if facts["effects"]:
        yield from _effects(facts, ends)
    if facts["b_lives"]:
        rows = [[f"B{percent:g}", *map(_life, rest)] for percent, *rest in map(dict.values, facts["b_lives"])]
        title = "B-lives: the age by which that percentage has failed"
        yield _table(title, ["", "Estimate", f"At least, {level} sure", *ends], rows)

    # Enough decimals to show how far the lowest reliability is from 1.
    failing = max(1 - min(row["reliability"] for row in facts["ages"]), 1e-6)
    decimals = max(2 - math.floor(math.log10(failing)), 3)
    rows = [
        [f"{age:,.6g}", *(f"{x:.{decimals}f}" for x in values[:3]), *map(number, values[3:])]
        for age, *values in map(dict.values, facts["ages"])
    ]
    yield _table("By age", ["Age", "Reliability", *ends, "Hazard", *ends], rows, left=0)

    if len(lines := facts["comparison"]) > 1:
        rows = [
            [line["family"] + " (chosen)" * line["selected"]]
            + ["" if line[key] is None else f"{line[key]:,.2f}" for key in ("loglik", "aic", "bic")]
            + [f"{line['weight']:.1%}"]
            for line in lines
        ]
        yield _table(
            "Families: each one's maximum, and its weight in the intervals",
            ["", "Log-likelihood", "AIC", "BIC", "Weight"],
            rows,
        )
        yield from (f"{line['family']}: {line['note'].rstrip('.')}." for line in lines if line["note"])
    if facts["attribution"]:
        yield from _attribution(facts["attribution"])


def _effects(facts: Facts, ends: list[str]) -> Iterator[str | Table]:
    rows = [
        [compared(row), f"{row['failures']:,} of {row['units']:,}"]
        + [ratio(row[key]) for key in ("life_ratio", "lower", "upper")]
        for row in facts["effects"]
    ]
    yield _table("Life ratios: how many times as long a unit lasts", ["", "Failed", "Ratio", *ends], rows)
    yield (
        f"Lives and reliability are for {facts['lives_of']}. The scale is for one whose numbers are 0, in "
        "the first of each set of categories."
    )


def _life(value: float) -> str:
    return number(value, 4) if value < 1e9 else f"{value:.3e}" if value < math.inf else "infinite"


def _attribution(failures: list[dict[str, Any]]) -> Iterator[str | Table]:
    ordered = sorted(failures, key=lambda row: (row["upper"], row["lower"]))
    last, shown = len(ordered) - 1, min(_MOST_FAILURES_SHOWN, len(ordered))
    rows = [
        [
            " to ".join(f"{end:,.6g}" for end in dict.fromkeys([row["lower"], row["upper"]])),
            f"{row['count']:,}",
            *(f"{row[f'probability_{k}']:.1%}" for k in (1, 2)),
        ]
        for row in (ordered[last * k // max(shown - 1, 1)] for k in range(shown))
    ]
    yield _table("Which component each failure is due to", ["Age", "Failures", "First", "Second"], rows, 0)
    first, second = (sum(row["count"] * row[f"probability_{k}"] for row in failures) for k in (1, 2))
    rest = f" These are {shown} of {len(ordered):,} rows; --json has them all." * (shown < len(ordered))
    yield f"In all, about {first:,.1f} are due to the first and {second:,.1f} to the second.{rest}"
