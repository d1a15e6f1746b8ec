"""Judgements on the result tables, in the words that both the terminal and the page use."""

from collections.abc import Iterable
from statistics import fmean
from typing import Any

from spareflow.report.wording import number

Row = dict[str, Any]

BACKTEST_HEADERS = ("Part", "Verdict", "Score", "Constant rate's", "Closer", "95% range held")
BACKTEST_NOTE = "The score is the mean CRPS: roughly the error in spares, so lower is better."
REPAIRABLE_MODELS = {
    "fitted": "fitted",
    "rival": "rival maximum",
    "perfect": "services always renew",
    "useless": "services never renew",
    "constant_rate": "no ageing",
}
_TIE = 0.05


def grouped(rows: Iterable[Row], *columns: str) -> dict[tuple[Any, ...], list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[column] for column in columns), []).append(row)
    return groups


def backtest_cells(rows: list[Row]) -> list[str]:
    """Return how one part's forecasts did, under BACKTEST_HEADERS."""
    ours, constant = (fmean(row[name] for row in rows) for name in ("crps", "constant_rate_crps"))
    verdict = "the model did better" if ours < constant else "the constant rate did better"
    if abs(ours - constant) <= _TIE * max(ours, constant):
        verdict = "about even"
    closer = sum(row["crps"] < row["constant_rate_crps"] for row in rows)
    held = sum(row["lower"] <= row["observed"] <= row["upper"] for row in rows)
    return [
        rows[0]["part"],
        verdict,
        f"{ours:,.2f}",
        f"{constant:,.2f}",
        *(f"{n} of {len(rows)}" for n in (closer, held)),
    ]


def advice(row: Row) -> str:
    """Return what a row of `policies` says to do."""
    words = str(row["decision"]).replace("_", " ")
    if row["decision"] == "replace":
        when = "after" if row["equivalent_age"] else "at"
        words = f"replace {when} {number(row['interval'])} {row['meter'] or ''}".strip()
    if row["overhaul_to_age"] is None:
        return words
    return f"overhaul to age {number(row['overhaul_to_age'])}, {words}" if row["overhaul_cost"] else words
