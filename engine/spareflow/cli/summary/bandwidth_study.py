"""The summary of a comparison of bandwidth selectors."""

from collections.abc import Iterator

import numpy as np
from rich.console import RenderableType

from spareflow.cli.summary.view import Row, View
from spareflow.cli.terminal import grid, number


def selectors(view: View) -> Iterator[RenderableType]:
    groups: dict[tuple[str, int, str], list[Row]] = {}
    for row in view.rows("bandwidth_study"):
        groups.setdefault((row["scenario"], row["size"], row["selector"]), []).append(row)
    lines = []
    for (_, size, selector), rows in groups.items():
        lower, median, upper = np.quantile([row["bandwidth"] for row in rows], [0.25, 0.5, 0.75]).tolist()
        errors = [row["error"] for row in rows if row["error"] is not None]
        unsettled = sum(not row["settled"] for row in rows)
        cells = [selector, number(size), number(median), f"{(upper - lower) / median:.0%}"]
        cells += [number(float(np.mean(errors)) if errors else None), number(unsettled or None)]
        lines.append([*view.label(rows[0]), *cells])
    if lines:
        headers = ["Selector", "Lives", "Median", "IQR / median", "Mean ∫|f̂ − f|", "Unsettled"]
        title = "Bandwidths on simulated samples"
        yield grid(title, [*view.label_header, *headers], lines, left=1 + view.is_batch, most=90)
