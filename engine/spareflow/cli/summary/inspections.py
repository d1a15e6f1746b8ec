"""The summary of inspections."""

import math
from collections.abc import Iterator

from rich.console import RenderableType

from spareflow.cli.summary.view import Row, View
from spareflow.cli.terminal import grid, number


def _life(value: float | None) -> str:
    return "unknown" if value is None else "∞" if value == math.inf else number(value)


def _share(row: Row) -> list[str]:
    share, lower, upper = row["precautionary_share"], row["share_lower"], row["share_upper"]
    return ["" if share is None else f"{share:.0%}", "" if lower == upper else f"{lower:.0%}–{upper:.0%}"]


def fits(view: View) -> Iterator[RenderableType]:
    lines = [
        [
            *view.label(row),
            row["name"],
            row["estimator"] + (" (use this)" if row["selected"] and not view.is_batch else ""),
            _life(row["mean_life"]),
            f"{_life(row['lower'])}–{_life(row['upper'])}",
            *_share(row),
        ]
        for row in view.rows("inspection_fits", lambda row: row["selected"] or not view.is_batch)
    ]
    if lines:
        headers = [
            "Name",
            "Estimator",
            "Mean life",
            "95% interval",
            "Early scraps that were sound",
            "95% interval",
        ]
        yield grid(
            "Mean life from inspections", [*view.label_header, *headers], lines, left=2 + view.is_batch
        )
