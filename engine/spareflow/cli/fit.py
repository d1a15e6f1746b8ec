"""The command that fits one lifetimes file."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spareflow.cli import terminal
from spareflow.cli.terminal import grid, number
from spareflow.errors import InputError
from spareflow.estimation.options import ALL_FAMILIES, METHODS, Prior, choose_options
from spareflow.estimation.smoothing.options import BOUNDARIES, KERNELS, SELECTORS
from spareflow.report.wording import column_uses

if TYPE_CHECKING:
    from rich.console import RenderableType

    from spareflow.estimation.selection import AnyFit

_MOST_FAILURES_SHOWN = 12


def _text(metavar: str, explanation: str) -> Any:
    return typer.Option(metavar=metavar, help=explanation)


def fit(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Lifetimes: time, failed or lower, upper.")],
    family: Annotated[str, _text("F", f"One of {', '.join(ALL_FAMILIES)}.")] = "auto",
    method: Annotated[str, _text("M", f"One of {', '.join(METHODS)}.")] = "brm",
    plot: Annotated[Path | None, _text("FILE", "Write a probability plot: .png, .svg or .pdf.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the summary.")] = False,
    age: Annotated[list[float] | None, _text("AGE", "Give reliability and hazard here. Repeatable.")] = None,
    shape: Annotated[float | None, _text("BETA", "Hold the Weibull shape fixed.")] = None,
    prior: Annotated[
        str, _text("P", "weak, published, or like '{shape_range: [2, 4], scale: 900}'.")
    ] = "weak",
    refine: Annotated[bool, typer.Option(help="Refine brm's first pass.")] = True,
    bandwidth: Annotated[
        str | None, _text("H", f"Family kernel: a number, or {', '.join(SELECTORS)}.")
    ] = None,
    boundary: Annotated[str | None, _text("B", f"Family kernel: {', '.join(BOUNDARIES)}.")] = None,
    kernel: Annotated[str | None, _text("K", f"Family kernel: {', '.join(KERNELS)}.")] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Seed of the random draws.")] = 0,
    zero_failures: Annotated[
        str | None, _text("drop|left_censor", "What to do with failures at age 0.")
    ] = None,
    column: Annotated[list[str] | None, _text("NAME=HEADER", "Map a column's header. Repeatable.")] = None,
    code: Annotated[
        list[str] | None, _text("NAME:VALUE=MEANING", "Say what a value means. Repeatable.")
    ] = None,
    ignore: Annotated[
        list[str] | None, _text("HEADER", "Neither use nor doubt a column. Repeatable.")
    ] = None,
    dates: Annotated[str | None, _text("day_first|month_first", "The order within a date.")] = None,
    as_of: Annotated[str | None, _text("DATE", "For lives given by dates: the last day observed.")] = None,
    sheet: Annotated[str | None, _text("NAME", "A workbook's sheet, by name or number.")] = None,
    decimal: Annotated[str | None, _text(".|,", "The decimal mark.")] = None,
    encoding: Annotated[str | None, _text("NAME", "The text file's encoding.")] = None,
) -> None:
    """Fit a lifetime law to one file of lifetimes."""
    smoothing = {"bandwidth": _number_or_name(bandwidth), "boundary": boundary, "kernel": kernel}
    options = choose_options(family, method, _prior(prior), shape, refine, **smoothing)

    from spareflow.data.lifetimes_file import read_lifetimes
    from spareflow.data.tabular.source import Source
    from spareflow.estimation.selection import fit_any
    from spareflow.laws import checks
    from spareflow.report.probability_plot import check_format, probability_plot

    checks.finite("--age", age or [])
    if plot:
        check_format(plot)
    reading: dict[str, Any] = {"decimal": decimal, "dates": dates, "encoding": encoding, "as_of": as_of}
    reading |= {"codes": _codes(code or []), "ignore": ignore or (), "flags": True}
    source = Source(
        file, _columns(column or []), int(sheet) if sheet and sheet.isdecimal() else sheet, **reading
    )
    data = read_lifetimes(source, zero_failures)  # type: ignore[arg-type]  # it checks the word
    result = fit_any(data, options, seed)
    facts = _facts(result, age or _round_ages(result))
    reach = result._reach_warnings(max([result.mtbf if result.mtbf < math.inf else 0, *(age or [])]))
    facts["columns"] = [{"header": use.header, "used_as": use.used_as} for use in data.columns]
    facts["warnings"] = [*data.warnings, *result.warnings, *reach]
    if plot:
        probability_plot(result, plot)
    if as_json:
        typer.echo(json.dumps(_without_infinities(facts), indent=2))
    else:
        terminal.show(_summary(source.label, facts))
    terminal.complain_of("Warning", facts["warnings"])


def _number_or_name(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def _prior(text: str) -> Prior:
    if not text.lstrip().startswith("{"):
        return Prior(text)
    from ruamel.yaml import YAML
    from ruamel.yaml.error import YAMLError

    try:
        return Prior.parse(YAML(typ="safe", pure=True).load(text))
    except (YAMLError, RecursionError):
        raise InputError(
            "--prior cannot be read. Write it like '{shape_range: [2, 4], scale: 900}'."
        ) from None


def _columns(pairs: list[str]) -> dict[str, str]:
    for pair in pairs:
        if "=" not in pair:
            raise InputError(f"--column {pair}: write our name and then the file's, like --column time=Km.")
    return {name: header for name, _, header in (pair.partition("=") for pair in pairs)}


def _codes(entries: list[str]) -> dict[str, dict[str, str]]:
    codes: dict[str, dict[str, str]] = {}
    for entry in entries:
        name, _, rest = entry.partition(":")
        value, found, meaning = rest.rpartition("=")
        if not found:
            raise InputError(
                f"--code {entry}: write a column, a value and its meaning, like --code status:HS=failure."
            )
        codes.setdefault(name, {})[value] = meaning
    return codes


def _round_ages(fit: "AnyFit") -> list[float]:
    """Return about five round ages up to the oldest observed, and one past it."""
    power = 10.0 ** math.floor(math.log10(fit.oldest_age / 4))
    step = max(power * factor for factor in (1, 2, 2.5, 5) if power * factor <= fit.oldest_age / 3.999)
    return [float(f"{step * k:.6g}") for k in range(1, int(fit.oldest_age / step) + 2)]


def _facts(fit: "AnyFit", ages: list[float]) -> dict[str, Any]:
    """Return all that the command reports, as it is printed in JSON."""
    from spareflow.estimation.result import Fit

    columns: dict[str, Any] = {"age": ages}
    for name, function in (("reliability", "sf"), ("hazard", "hazard")):
        columns[name] = getattr(fit._leading_law, function)(ages).tolist()
        columns[f"{name}_lower"], columns[f"{name}_upper"] = (
            end.tolist() for end in fit._band(function, ages, 0.95)
        )
    names = (
        "family",
        "method",
        "parameters",
        "loglik",
        "mtbf",
        "b10",
        "units",
        "failures",
        "oldest_age",
        "ess",
    )
    return {name: getattr(fit, name) for name in names} | {
        "modes": list(fit.modes),
        "intervals": {name: list(ends) for name, ends in fit.intervals().items()},
        "comparison": fit._comparison_rows(),
        "ages": [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)],
        "attribution": fit.attribution.to_pylist()
        if isinstance(fit, Fit) and fit._family.components > 1
        else [],
    }


def _without_infinities(value: Any) -> Any:
    """Return the value with null for each number that JSON cannot spell."""
    if isinstance(value, dict):
        return {key: _without_infinities(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_infinities(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _summary(label: str, facts: dict[str, Any]) -> Iterator["RenderableType"]:
    failed = f"{facts['failures']:,} of {facts['units']:,} units failed"
    yield f"{label}: {failed}; the oldest age is {facts['oldest_age']:,.6g}."
    used, ignored = column_uses((use["header"], use["used_as"]) for use in facts["columns"])
    yield f"Columns used: {used}." + f" Ignored: {ignored}." * bool(ignored)
    law = f"{facts['family']}, by {facts['method']}"
    yield f"Law: {law}. Log-likelihood {facts['loglik']:,.3f}; effective sample size {facts['ess']:,.0f}."
    if facts["modes"]:
        yield f"Component 1 is {facts['modes'][0]}, and component 2 is {facts['modes'][1]}."

    estimates = facts["parameters"] | {"mtbf": facts["mtbf"], "b10": facts["b10"]}
    titles = {"mtbf": "Mean life (MTBF)", "b10": "B10 life"}
    rows = [
        [titles.get(name, name), *(_life(x) for x in (value, *facts["intervals"].get(name, ())))]
        for name, value in estimates.items()
    ]
    yield grid("Estimates", ["", "Estimate", "95% from", "to"], rows)

    # Enough decimals to show how far the lowest reliability is from 1.
    failing = max(1 - min(row["reliability"] for row in facts["ages"]), 1e-6)
    decimals = max(2 - math.floor(math.log10(failing)), 3)
    rows = [
        [f"{age:,.6g}", *(f"{x:.{decimals}f}" for x in values[:3]), *map(number, values[3:])]
        for age, *values in (row.values() for row in facts["ages"])
    ]
    yield grid("By age", ["Age", "Reliability", "95% from", "to", "Hazard", "95% from", "to"], rows, left=0)

    if len(lines := facts["comparison"]) > 1:
        rows = [
            [line["family"] + " (chosen)" * line["selected"]]
            + ["" if line[key] is None else f"{line[key]:,.2f}" for key in ("loglik", "aic", "bic")]
            + [f"{line['weight']:.1%}"]
            for line in lines
        ]
        yield grid(
            "Families: each one's maximum, and its weight in the intervals",
            ["", "Log-likelihood", "AIC", "BIC", "Weight"],
            rows,
        )
        yield from (f"{line['family']}: {line['note'].rstrip('.')}." for line in lines if line["note"])
    if facts["attribution"]:
        yield from _attribution(facts["attribution"])


def _life(value: float) -> str:
    return number(value, 4) if value < 1e9 else f"{value:.3e}" if value < math.inf else "infinite"


def _attribution(failures: list[dict[str, Any]]) -> Iterator["RenderableType"]:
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
    yield grid("Which component each failure is due to", ["Age", "Failures", "First", "Second"], rows, left=0)
    first, second = (sum(row["count"] * row[f"probability_{k}"] for row in failures) for k in (1, 2))
    rest = (
        f" These are {shown} of {len(ordered):,} rows; --json has them all." if shown < len(ordered) else ""
    )
    yield f"In all, about {first:,.1f} are due to the first and {second:,.1f} to the second.{rest}"
