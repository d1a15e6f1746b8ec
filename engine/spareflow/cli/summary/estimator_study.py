"""The summary of a simulation study."""

from collections.abc import Iterator

from rich.console import RenderableType

from spareflow.cli.summary.view import View
from spareflow.cli.terminal import grid, number, percent


def scores(view: View) -> Iterator[RenderableType]:
    rows = []
    for row in view.rows("estimator_study"):
        case = [row["estimator"], f"{row['size']:,}", percent(row["censoring"]), number(row["age"])]
        figures = ["", "", "", ""]
        if row["fitted"]:
            figures = [
                f"{row['bias']:+.3f}",
                f"{row['rmse']:.3f}",
                f"{row['coverage']:.1%}",
                f"{row['width']:.3f}",
            ]
        rows.append([*view.label(row), *case, *figures])
    if rows:
        headers = [
            *view.label_header,
            "Estimator",
            "Size",
            "Censored",
            "Age",
            "Bias",
            "RMSE",
            "Coverage",
            "Width",
        ]
        title = "Reliability and its 95% interval, estimated from simulated samples"
        yield grid(title, headers, rows, left=len(view.label_header) + 1, most=100)
