"""Lives known from inspections."""

from spareflow.report.blocks import Column, Table, between
from spareflow.report.cells import LIFE, ROUGH_SHARE, WORDS, Cell, Estimate, Range
from spareflow.report.reading import Reading, Row, each_row, first_scenario
from spareflow.report.sections.section import Section

_MOST_FINDINGS = 3
_ESTIMATORS = {
    "all_genuine": "if every scrapped part had failed",
    "all_precautionary": "if every early scrap was a precaution",
    "published_em": "the published method",
    "joint": "all the inspections together",
}


def _method(row: Row) -> str:
    return _ESTIMATORS.get(row["estimator"], str(row["estimator"])) + " (use this)" * bool(row["selected"])


def _life(row: Row) -> Cell:
    return "unknown" if row["mean_life"] is None else float(row["mean_life"])


def _sound(row: Row) -> Cell:
    if (share := row["precautionary_share"]) is None:
        return None
    assumed = row["share_lower"] == row["share_upper"]
    return Estimate(share, *((None, None) if assumed else (row["share_lower"], row["share_upper"])))


def _lives(reading: Reading) -> Table:
    every = not (reading.brief and reading.is_batch)
    return reading.tabulate(
        "Mean life, allowing for parts scrapped as a precaution",
        "inspection_fits",
        each_row(reading.pieces("inspection_fits", "name"), lambda row: every or row["selected"]),
        [
            Column("Name", "name", WORDS, once=True),
            Column("Method", _method, WORDS),
            Column("Mean life", _life, LIFE, key=True),
            Column("95% range", between(), LIFE),
            Column("Early scraps that were sound (95% range)", _sound, ROUGH_SHARE),
        ],
        "Sound parts that were scrapped make lives look shorter than they are. Lives are in the unit of the "
        "inspections file.",
    )


def _findings(reading: Reading) -> list[str]:
    first, where = first_scenario(reading.pieces("inspection_fits", "name"))
    return [
        f"The mean life of “{row['name']}” is {LIFE.text(_life(row))}, with a 95% range of "
        f"{LIFE.text(Range(row['lower'], row['upper']))}{where}."
        for _, row in each_row(
            first[:_MOST_FINDINGS], lambda row: row["selected"] and row["lower"] is not None
        )
    ]


SECTION = Section(
    "Lives from inspections", "inspection_fits", page=[_lives], findings=_findings, summary=[_lives]
)
