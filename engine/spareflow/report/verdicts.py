"""Judgements on the result tables, in the words that both the terminal and the page use."""

from collections.abc import Iterable
from statistics import fmean
from typing import Any

Row = dict[str, Any]

BACKTEST_HEADERS = ("Part", "Verdict", "Score", "Constant rate's", "Closer", "95% range held")
BACKTEST_NOTE = "The score is the mean CRPS: roughly the error in spares, so lower is better."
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
