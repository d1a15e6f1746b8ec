"""The summary of fitted laws."""

from collections.abc import Iterator

from rich.console import RenderableType

from spareflow.cli.summary.view import Row, View
from spareflow.cli.terminal import grid, number


def _identity(row: Row) -> tuple[str, ...]:
    return row["scenario"], row["part"], row["role"], row["family"]


def laws(view: View) -> Iterator[RenderableType]:
    parameters: dict[tuple[str, ...], list[Row]] = {}
    for row in view.rows("parameters"):
        parameters.setdefault(_identity(row), []).append(row)
    distinct: dict[tuple[str, ...], Row] = {}
    for fit in view.rows("fits", lambda row: row["selected"]):
        part = fit["part"] + (" (spares)" if fit["role"] == "replacement" else "")
        estimates = ", ".join(
            f"{row['parameter']} {number(row['estimate'])}" for row in parameters[_identity(fit)]
        )
        life = f"{number(fit['mtbf'])} {fit['meter'] or ''}".strip()
        law, evidence = f"{fit['family']} ({fit['method']})", f"{fit['failures']:,} of {fit['units']:,}"
        distinct.setdefault((part, law, estimates, evidence, life), fit)
    # What-ifs mostly share their fits, and then the scenario is not worth a column.
    varies = len({cells[0] for cells in distinct}) < len(distinct)
    lead = view.label_header if varies else []
    rows = [[*(view.label(fit) if varies else []), *cells] for cells, fit in distinct.items()]
    if rows:
        headers = [*lead, "Part", "Law", "Parameters", "Failures", "Mean life"]
        yield grid("Fitted lifetimes", headers, rows, left=len(lead) + 3)
