"""The summary of replacement policies and postponements."""

from collections.abc import Iterator

from rich.console import RenderableType

from spareflow.cli.summary.view import View
from spareflow.cli.terminal import grid
from spareflow.report.verdicts import advice
from spareflow.report.wording import change, interval, number, span

_VERDICTS = {
    "postpone": "postpone",
    "too_early": "keep the plan: ζ ≥ ζ₀",
    "past_critical_age": "keep the plan: past the critical age",
    "no_delay": "not a delay",
}


def policies(view: View) -> Iterator[RenderableType]:
    rows = view.rows("policies")
    if not rows:
        return
    columns = {
        "Policy": [row["name"] for row in rows],
        "Best course": [advice(row) for row in rows],
        "95% range": [span(row["interval_lower"], row["interval_upper"]) for row in rows],
        "Equivalent age": [number(row["equivalent_age"] or None) for row in rows],
        "Cost rate": [number(row["cost_rate"], 4) for row in rows],
        "Its 95% range": [span(row["cost_rate_lower"], row["cost_rate_upper"]) for row in rows],
        "Run to failure": [number(row["run_to_failure_cost_rate"], 4) for row in rows],
        "Saving": [f"{row['saving']:.1%}" for row in rows],
    }
    columns = {header: cells for header, cells in columns.items() if any(cells)}
    lines = [[*view.label(row), *cells] for row, *cells in zip(rows, *columns.values(), strict=True)]
    yield grid("When to replace", [*view.label_header, *columns], lines, left=2 + view.is_batch)


def postponement(view: View) -> Iterator[RenderableType]:
    lines = [
        [
            *view.label(row),
            row["name"],
            _VERDICTS[row["verdict"]],
            interval(row["planned_at"]),
            number(row["postpone_to"]),
            f"{row['failure_probability']:.1%}",
            change(row["cost_rate_rise"]),
        ]
        for row in view.rows("postponement")
    ]
    if lines:
        headers = [*view.label_header, "Policy", "Verdict", "From", "To", "Fails meanwhile", "Cost rate"]
        yield grid("Postponing the replacement", headers, lines, left=2 + view.is_batch)
