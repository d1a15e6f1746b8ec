"""The summary of repairable systems."""

from collections.abc import Iterator

from rich.console import RenderableType

from spareflow.cli.summary.view import Row, View
from spareflow.cli.terminal import grid
from spareflow.report.verdicts import REPAIRABLE_MODELS
from spareflow.report.wording import interval, number

_MOST_SERVICES = 24


def _key(row: Row) -> tuple[str, str]:
    return row["scenario"], row["name"]


def _fixed(value: float | None, digits: int = 2) -> str:
    return "" if value is None else f"{value:,.{digits}f}"


def fits(view: View) -> Iterator[RenderableType]:
    cells: dict[tuple[str, str], dict[str, str]] = {}
    for row in view.rows("repairable_parameters"):
        spell = _fixed if row["parameter"].startswith("p") else number
        estimate, lower, upper = (spell(row[column]) for column in ("estimate", "lower", "upper"))
        cells.setdefault(_key(row), {})[row["parameter"]] = f"{estimate} ({lower}–{upper})"
    if not cells:
        return
    names = list(dict.fromkeys(name for found in cells.values() for name in found))
    lines = [
        [
            *view.label(row),
            row["name"],
            number(row["failures"]),
            *(cells[_key(row)].get(n, "") for n in names),
        ]
        for row in view.rows("repairable_fits")
    ]
    title = "Repairable systems, with 95% intervals; p is the chance that a service renews"
    yield grid(title, [*view.label_header, "Name", "Failures", *names], lines, left=1 + view.is_batch)
    if not view.is_batch:
        yield from _models(view)
        yield from _services(view)


def _models(view: View) -> Iterator[RenderableType]:
    lines, rivalled = [], set()
    for row in view.rows("repairable_models"):
        if row["model"] == "rival":
            if row["name"] in rivalled:
                continue
            rivalled.add(row["name"])
        name = row["name"] if row["model"] == "fitted" else ""
        values = [number(row["shape"]), _fixed(row["p"]), _fixed(row["loglik"]), _fixed(row["aic"], 1)]
        lines.append([name, REPAIRABLE_MODELS[row["model"]], *values, number(row["p_value"], 2)])
    headers = ["Name", "Model", "Shape", "p", "Log-likelihood", "AIC", "p-value"]
    yield grid("Other explanations of the same failures", headers, lines, left=2)


def _services(view: View) -> Iterator[RenderableType]:
    rows = view.rows("pm_efficiency", lambda row: row["probability"] is not None)
    doubted = sorted(range(len(rows)), key=lambda place: rows[place]["probability"])[: _MOST_SERVICES // 2]
    shown = rows if len(rows) <= _MOST_SERVICES else [rows[place] for place in doubted]
    lines = [[row["name"], row["system"], number(row["time"]), _fixed(row["probability"])] for row in shown]
    title = "Each service" if shown is rows else f"The {len(shown)} least effective of {len(rows):,} services"
    if lines:
        yield grid(title, ["Name", "System", "Time", "Chance that it renewed"], lines, left=2)


def plans(view: View) -> Iterator[RenderableType]:
    last = {_key(row): row for row in view.rows("repairable_demand")}
    lines = [
        [
            *view.label(row),
            row["name"],
            *(number(row["time"]), interval(row["interval"]), number(row["cum_mean"])),
            f"{row['cum_lower']:,}–{row['cum_upper']:,}",
        ]
        for row in last.values()
    ]
    if lines:
        headers = [*view.label_header, "Name", "Horizon", "Service interval", "Mean", "95% range"]
        yield grid("Failures to come", headers, lines, left=1 + view.is_batch)
    planned = {_key(row): row for row in view.rows("service_intervals", lambda row: row["planned"])}
    lines = [
        [
            *view.label(row),
            row["name"],
            *(interval(row["interval"]), number(round(row["services"])), number(row["failures"])),
            *(number(row["cost"]), number(planned[_key(row)]["cost"])),
        ]
        for row in view.rows("service_intervals", lambda row: row["best"])
    ]
    if lines:
        headers = [*view.label_header, "Name", "Interval", "Services", "Failures", "Cost", "Cost as planned"]
        yield grid("The service interval of least cost", headers, lines, left=1 + view.is_batch)
