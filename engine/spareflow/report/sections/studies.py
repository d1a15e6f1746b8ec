"""The simulation studies of the estimators and of the bandwidth selectors."""

from statistics import fmean

import numpy as np

from spareflow.report.blocks import Column, Table
from spareflow.report.cells import ROUGH_SHARE, SHARE, WORDS, Form, OutOf, fixed
from spareflow.report.reading import Reading, Row, each_row, grouped
from spareflow.report.sections.section import Section
from spareflow.report.wording import percent

_MOST_CASES = 120


def _estimators(reading: Reading) -> Table:
    return reading.tabulate(
        "Reliability, estimated from simulated samples",
        "estimator_study",
        each_row(reading.pieces("estimator_study")),
        [
            Column("Estimator", "estimator", WORDS),
            Column("Units", "size"),
            Column("Censored", "censoring", Form(percent, "0%")),
            Column("At age", "age"),
            Column("Fitted", lambda row: OutOf(row["fitted"], row["repeats"]), detail=True),
            Column("Bias", "bias", fixed(3, signed=True)),
            Column("RMSE", "rmse", fixed(3)),
            Column("95% range held", "coverage", SHARE),
            Column("Its width", "width", fixed(3)),
        ],
        "The samples come from a known law, and a censored unit has not failed yet. A good estimator has a "
        "small typical error (RMSE), and a range that holds the truth about 95% of the time.",
        most=_MOST_CASES,
    )


def _trials(rows: list[Row]) -> Row:
    lower, median, upper = np.quantile([row["bandwidth"] for row in rows], [0.25, 0.5, 0.75]).tolist()
    errors = [row["error"] for row in rows if row["error"] is not None]
    return rows[0] | {
        "samples": len(rows),
        "median": median,
        "spread": (upper - lower) / median,
        "error": fmean(errors) if errors else None,
        "unsettled": sum(not row["settled"] for row in rows) or None,
    }


def _selectors(reading: Reading) -> Table:
    return reading.tabulate(
        "Bandwidths, chosen on simulated samples",
        "bandwidth_study",
        [
            (piece, _trials(rows))
            for piece in reading.pieces("bandwidth_study")
            for rows in grouped(piece.rows, "size", "selector").values()
        ],
        [
            Column("Selector", "selector", WORDS),
            Column("Lives", "size"),
            Column("Samples", "samples", detail=True),
            Column("Median bandwidth", "median"),
            Column("IQR / median", "spread", ROUGH_SHARE),
            Column("Mean error", "error"),
            Column("Unsettled", "unsettled"),
        ],
        "The bandwidth is how much a law is smoothed, and its IQR is the range of the middle half of the "
        "samples, which come from a known law.",
        remark="The error is the area between the estimated and the true density, so lower is better.",
        most=_MOST_CASES,
    )


SECTION = Section(
    "The methods tried on simulated data",
    "estimator_study bandwidth_study",
    page=[_estimators, _selectors],
    summary=[_estimators, _selectors],
)
