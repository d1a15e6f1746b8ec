"""The summary of what the records taught: meters, usage profiles, categories and borrowed laws."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from rich.console import RenderableType

from spareflow.cli.summary.view import Row, View
from spareflow.cli.terminal import grid, number

Rows = Callable[[str], list[Row]]
"""Returns the rows of a table, or none."""
Lines = Iterator[tuple[Row, list[str]]]

_MOST_NAMES = 4
_MOST_LINES = 20


def _grouped(rows: Iterable[Row], *columns: str) -> list[list[Row]]:
    groups: dict[tuple[object, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[column] for column in ("scenario", *columns)), []).append(row)
    return list(groups.values())


def _names(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more


def _skipped(rows: Rows) -> Lines:
    for row in rows("recorded_parts"):
        if not row["forecast"]:
            yield row, [row["part"], row["note"]]


def _meters(rows: Rows) -> Lines:
    """List the closest choices first, as those are the ones to look at."""
    lines = []
    for group in _grouped((row for row in rows("meters") if row["loglik"] is not None), "part"):
        best, *others = sorted(group, key=lambda row: -row["loglik"])
        if others:
            lead = best["loglik"] - others[0]["loglik"]
            lines.append((lead, best, [best["part"], best["meter"], others[0]["meter"], f"{lead:,.1f}"]))
    yield from (line[1:] for line in sorted(lines, key=lambda line: line[0]))


def _categories(rows: Rows) -> Lines:
    for group in _grouped(rows("categories"), "meter", "category"):
        first, lives = group[0], dict.fromkeys(number(row["mtbf"]) for row in (group[0], group[-1]))
        names = _names([row["part"] for row in group])
        yield first, [first["meter"] or "", str(first["category"]), names, "–".join(lives)]


def _borrowed(rows: Rows) -> Lines:
    parameters = _grouped(rows("parameters"), "part", "role") if rows("analogues") else []
    laws = {(law[0]["scenario"], law[0]["part"], law[0]["role"]): law for law in parameters}
    for group in _grouped(rows("analogues"), "part", "role"):
        first = group[0]
        law = laws[first["scenario"], first["part"], first["role"]]
        source = (
            f"category {first['category']}"
            if first["category"]
            else _names([row["analogue"] for row in group])
        )
        estimates = ", ".join(f"{row['parameter']} {number(row['estimate'])}" for row in law)
        part = first["part"] + (" (spares)" if first["role"] == "replacement" else "")
        yield first, [part, source, first["meter"] or "", f"{law[0]['family']}: {estimates}"]


def _profiles(rows: Rows) -> Lines:
    for row in rows("usage_profiles"):
        shares = [f"{row[column]:.1%}" for column in ("share", "forecast_share")]
        spread = f"{number(row['p05'])}–{number(row['p95'])}"
        yield row, [row["profile"], row["meter"], *shares, number(row["mean"]), spread]


_SECTIONS: tuple[tuple[str, list[str], int, Callable[[Rows], Lines]], ...] = (
    ("Recorded parts that are not forecast", ["Part", "Why"], 2, _skipped),
    ("Meters chosen by likelihood", ["Part", "Meter", "Next best", "Lead in log-likelihood"], 3, _meters),
    ("Part categories", ["Meter", "Category", "Parts", "Mean life"], 3, _categories),
    ("Borrowed lifetimes", ["Part", "Like", "Meter", "Law"], 4, _borrowed),
    ("Usage profiles", ["Profile", "Meter", "On record", "In forecast", "Mean", "5%–95%"], 2, _profiles),
)


def findings(rows: Rows, label: Callable[[Row], list[str]]) -> Iterator[RenderableType]:
    """Show each table once if the scenarios agree on it, and else by scenario."""
    for title, headers, left, lines_of in _SECTIONS:
        by_scenario: dict[tuple[str, ...], list[tuple[str, ...]]] = {}
        for row, cells in lines_of(rows):
            by_scenario.setdefault(tuple(label(row)), []).append(tuple(cells))
        if len({tuple(lines) for lines in by_scenario.values()}) > 1:
            lines = [(*name, *cells) for name, own in by_scenario.items() for cells in own]
            yield grid(title, ["Scenario", *headers], lines, left=left + 1, most=_MOST_LINES)
        elif by_scenario:
            yield grid(title, headers, next(iter(by_scenario.values())), left=left, most=_MOST_LINES)


def learnt(view: View) -> Iterator[RenderableType]:
    unfitted = view.rows("recorded_parts", lambda row: row["forecast"] and not row["fitted"])
    if lines := dict.fromkeys(
        (row["part"], number(row["failures"]), number(row["survivors"])) for row in unfitted
    ):
        title, headers = (
            "Recorded parts whose law is not fitted to the records",
            ["Part", "Failures", "Survivors"],
        )
        yield grid(title, headers, list(lines), most=_MOST_LINES)
    yield from findings(view.rows, view.label)
