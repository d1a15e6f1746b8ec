"""The command that fits one lifetimes file."""

import json
import math
from pathlib import Path
from typing import Annotated, Any

import typer

from spareflow.cli import terminal
from spareflow.errors import InputError
from spareflow.estimation.options import ALL_FAMILIES, METHODS, Prior, choose_options
from spareflow.estimation.smoothing.options import BOUNDARIES, KERNELS, SELECTORS


def _text(metavar: str, explanation: str) -> Any:
    return typer.Option(metavar=metavar, help=explanation)


def fit(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Lifetimes: time, failed or lower, upper.")],
    family: Annotated[str, _text("F", f"One of {', '.join(ALL_FAMILIES)}.")] = "auto",
    method: Annotated[str, _text("M", f"One of {', '.join(METHODS)}.")] = "brm",
    plot: Annotated[Path | None, _text("FILE", "Write a plot: .png, .svg or .pdf.")] = None,
    plot_kind: Annotated[
        str | None, _text("K", "probability (the default), reliability, hazard or overlay.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the summary.")] = False,
    age: Annotated[list[float] | None, _text("AGE", "Give reliability and hazard here. Repeatable.")] = None,
    b_life: Annotated[
        list[float] | None, _text("PERCENT", "Give this B-life, with its lower bound. Repeatable.")
    ] = None,
    level: Annotated[float, _text("P", "The probability of every interval and bound.")] = 0.95,
    covariate: Annotated[
        list[str] | None, _text("HEADER", "A column that moves the scale; or HEADER=category. Repeatable.")
    ] = None,
    at: Annotated[
        list[str] | None, _text("HEADER=VALUE", "Give lives for a unit with this covariate. Repeatable.")
    ] = None,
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

    from spareflow.cli.summary import rendered
    from spareflow.data.covariates import asked_for
    from spareflow.data.lifetimes_file import read_lifetimes
    from spareflow.data.tabular.source import Source
    from spareflow.estimation.regression.result import RegressionFit
    from spareflow.estimation.selection import fit_any
    from spareflow.laws import checks
    from spareflow.report.fit_summary import facts_of, summary_of
    from spareflow.report.probability_plot import check_plot, probability_plot

    checks.finite("--age", age or [])
    checks.level(level, "--level")
    for percent in (percent for percent in b_life or () if not 0 < percent < 100):
        raise InputError(
            f"--b-life must lie between 0 and 100, not {percent:g}; the B10 life is --b-life 10."
        )
    check_plot(plot, kind := plot_kind or "probability")
    if plot_kind and not plot:
        raise InputError("--plot-kind needs a file to draw in. Add --plot FILE.")
    reading: dict[str, Any] = {"decimal": decimal, "dates": dates, "encoding": encoding, "as_of": as_of}
    reading |= {"codes": _codes(code or []), "ignore": ignore or (), "flags": True}
    headers = _pairs("--column", column or [], "our name and then the file's, like --column time=Km")
    source = Source(file, headers, int(sheet) if sheet and sheet.isdecimal() else sheet, **reading)
    values = _pairs("--at", at or [], "a covariate and then its value, like --at supplier=B")
    asked = asked_for(dict(map(_covariate, covariate or [])))
    data = read_lifetimes(source, zero_failures, asked)  # type: ignore[arg-type]  # it checks the word
    result = fit_any(data, options, seed)
    if values:
        if not isinstance(result, RegressionFit):
            raise InputError(f"--at needs covariates. Add --covariate {next(iter(values))}.")
        result = result._moved(values)[0]
    facts = facts_of(result, age or (), b_life or (), level)
    if plot:
        probability_plot(result, plot, kind=kind, level=level)
    if as_json:
        typer.echo(json.dumps(_without_infinities(facts), indent=2))
    else:
        terminal.show(rendered(summary_of(source.label, facts)))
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


def _covariate(text: str) -> tuple[str, str]:
    name, _, reading = text.rpartition("=")
    return (name, reading) if name else (text, "auto")


def _pairs(flag: str, pairs: list[str], form: str) -> dict[str, str]:
    for pair in pairs:
        if "=" not in pair:
            raise InputError(f"{flag} {pair}: write {form}.")
    return {name: value for name, _, value in (pair.partition("=") for pair in pairs)}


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


def _without_infinities(value: Any) -> Any:
    """Return the value with null for each number that JSON cannot spell."""
    if isinstance(value, dict):
        return {key: _without_infinities(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_infinities(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
