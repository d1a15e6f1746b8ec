"""Results that have no figure of their own, as plain tables."""

import re
from collections import Counter
from functools import partial
from statistics import fmean, median

import pyarrow as pa

from spareflow.report.blocks import Section, Table, Words
from spareflow.report.reading import Reading, each_row
from spareflow.report.verdicts import Row, grouped
from spareflow.report.wording import file_name, number, percent

# Tables that a section shows, or that hold only the workings of a result that it shows.
COVERED = frozenset(
    """allocation analogues backtest bandwidth_study budget budget_curve categories category_tree cost demand
    demand_pmf estimator_study fits groups inspection_fits kernel_laws lifetimes meters overhauls parameters
    pm_efficiency policies policy_costs postponement record_problems recorded_parts reliability
    repairable_demand repairable_demand_pmf repairable_fits repairable_intensity repairable_models
    repairable_parameters repairable_profile scenarios service_intervals stock usage
    usage_profiles""".split()  # noqa: SIM905
)
_MOST_CASES = 120
_MOST_COLUMNS = 10


def _formatted(column: str, form: str, row: Row) -> str:
    return "" if row[column] is None else format(row[column], form)


def studies(reading: Reading) -> Section:
    selectors = [
        (piece, rows[0] | {"trials": rows})
        for piece in reading.pieces("bandwidth_study")
        for rows in grouped(piece.rows, "size", "selector").values()
    ]
    return Section(
        "The methods tried on simulated data",
        [
            reading.tabulate(
                "Estimates of reliability",
                "estimator_study",
                each_row(reading.pieces("estimator_study")),
                {
                    Words("Estimator"): lambda row: row["estimator"],
                    "Units": lambda row: number(row["size"]),
                    "Not yet failed": lambda row: percent(row["censoring"]),
                    "At age": lambda row: number(row["age"]),
                    "Fitted": lambda row: f"{row['fitted']:,} of {row['repeats']:,}",
                    "Bias": partial(_formatted, "bias", "+.3f"),
                    "Typical error": partial(_formatted, "rmse", ".3f"),
                    "95% range held": partial(_formatted, "coverage", ".1%"),
                    "Its width": partial(_formatted, "width", ".3f"),
                },
                "Samples were simulated from a known law. A good estimator has a small error (RMSE), and a "
                "range that holds the truth about 95% of the time.",
                most=_MOST_CASES,
            ),
            reading.tabulate(
                "Ways to choose the smoothing",
                "bandwidth_study",
                selectors,
                {
                    Words("Selector"): lambda row: row["selector"],
                    "Lives": lambda row: number(row["size"]),
                    "Samples": lambda row: number(len(row["trials"])),
                    "Median bandwidth": lambda row: number(
                        median(each["bandwidth"] for each in row["trials"])
                    ),
                    "Mean error": _mean_error,
                },
                "Samples were simulated from a known law. The error is the area between the estimated and "
                "the true density, so lower is better.",
                most=_MOST_CASES,
            ),
        ],
    )


def _mean_error(row: Row) -> str:
    errors = [each["error"] for each in row["trials"] if each["error"] is not None]
    return number(fmean(errors)) if errors else ""


def records(reading: Reading) -> Section:
    problems = []
    for piece in reading.pieces("record_problems"):
        counts, examples = Counter[tuple[str, str]](), dict[tuple[str, str], Row]()
        for row in piece.rows:
            counts[key := (row["file"], row["action"])] += 1
            examples.setdefault(key, row)
        problems += [(piece, examples[key] | {"count": count}) for key, count in counts.most_common()]
    skipped = each_row(reading.pieces("recorded_parts"), lambda row: not row["forecast"])
    doubted = each_row(reading.pieces("recorded_parts"), lambda row: row["forecast"] and row["note"])
    remarks = {
        Words("Part"): lambda row: row["part"],
        "Failures": lambda row: number(row["failures"]),
        Words("Why"): lambda row: row["note"] or "",
    }
    return Section(
        "Notes on the records",
        [
            reading.tabulate("Parts that have no forecast", "recorded_parts", skipped, remarks),
            reading.tabulate("Parts whose forecast is in doubt", "recorded_parts", doubted, remarks, most=20),
            reading.tabulate(
                "Problems found, and what was done",
                "record_problems",
                problems,
                {
                    Words("File"): lambda row: file_name(row["file"]),
                    Words("For example"): lambda row: (
                        (f"Row {row['row']:,}: " if row["row"] else "") + row["problem"]
                    ),
                    Words("What was done"): lambda row: re.sub("`([^`]*)`", r"“\1”", row["action"]),
                    "Cases": lambda row: number(row["count"]),
                },
                "The stored table “record_problems” lists each case.",
                most=20,
            ),
        ],
    )


def remaining(reading: Reading) -> Section:
    return Section(
        "Other results", [_plain(reading, name) for name in reading.results if name not in COVERED]
    )


def _plain(reading: Reading, name: str) -> Table:
    fields = list(reading.results[name].schema)[1:]
    columns = {
        (Words if field.type == pa.string() else str)(field.name.replace("_", " ").capitalize()): partial(
            _cell, field.name
        )
        for field in fields[:_MOST_COLUMNS]
    }
    note = (
        f"The stored table has {len(fields) - _MOST_COLUMNS} more columns." if fields[_MOST_COLUMNS:] else ""
    )
    return reading.tabulate(
        name.replace("_", " ").capitalize(), name, each_row(reading.pieces(name)), columns, note
    )


def _cell(column: str, row: Row) -> str:
    value = row[column]
    if isinstance(value, bool):
        return "yes" if value else "no"
    return number(value) if value is None or isinstance(value, int | float) else str(value)
