"""What is unknown about the parts, and how their records depart from one steady law."""

from spareflow.report.blocks import Column, Table, between
from spareflow.report.cells import ROUGH_SHARE, WORDS, Form, Measured, Range
from spareflow.report.reading import Piece, Reading, Row, each_row, first_scenario
from spareflow.report.sections.lifetimes import family_name
from spareflow.report.sections.section import Section
from spareflow.report.wording import counted, number, rough_chance, some

_LIKELY = 0.75
_MOST_LINES = 12
_APART = 1.25
"""Laws whose demands differ by this factor are worth a sentence."""
_SUBJECTS = {
    "swings": "Fleet-wide swings",
    "vehicles": "Some vehicles fail more",
    "groups": "Groups of vehicles differ",
    "spares": "Spares unlike originals",
    "usage": "Fleet-wide swings of usage",
}


def _differ(piece: Piece, factor: float) -> bool:
    return bool(piece["cum_mean"].max() > factor * piece["cum_mean"].min() + 1)


def _laws(reading: Reading) -> Table:
    """Return each law's demand. A summary leaves out the parts for which it hardly matters."""
    pieces = reading.ranked(reading.pieces("law_demand", "part", among=reading.leads))
    return reading.tabulate(
        "Demand to the end, under each law that the records allow",
        "law_demand",
        each_row(piece for piece in pieces if not reading.brief or _differ(piece, _APART)),
        [
            Column("Part", "part", WORDS, once=True),
            Column("Law", lambda row: family_name(row["family"]), WORDS),
            Column("Weight", "weight", ROUGH_SHARE),
            Column("Expected demand", "cum_mean", key=True),
            Column("95% range", between("cum_lower", "cum_upper")),
        ],
        "The records cannot tell these laws apart, so the forecast mixes them by their weights. Naming one "
        "as the part’s family would assume that its line is the only one.",
        most=_MOST_LINES,
    )


def _times(factor: float) -> str:
    return f"{number(factor, 2)} times"


def _meaning(period: str, row: Row) -> str:
    ends = f"{number(row['lower'], 2)} to {_times(row['upper'])}"
    match row["source"]:
        case "swings":
            return f"Next {period}’s failure rate may be {ends} the usual"
        case "usage":
            return f"Next {period}’s usage may be {ends} that of recent {period}s"
        case "vehicles":
            return f"A vehicle’s failure rate is {ends} the fleet’s"
        case "groups":
            return f"The worst {row['column']} fails at {_times(row['factor'])} the rate of the best"
        case _:
            return f"At the same age, spares fail at {_times(row['factor'])} the originals’ rate"


def _pieces(reading: Reading) -> list[Piece]:
    return reading.ranked(reading.pieces("drift", "part"))


def _is_found(row: Row) -> bool:
    return bool(row["probability"] >= _LIKELY)


def _drift(reading: Reading) -> Table:
    rows = [
        (piece, row | {"meaning": _meaning(reading.forecast(piece.scenario).period, row)})
        for piece, row in each_row(_pieces(reading), _is_found)
    ]
    return reading.tabulate(
        "Drift found in the records",
        "drift",
        rows,
        [
            Column("Part or meter", lambda row: row["part"] or row["meter"], WORDS, once=True),
            Column("Found", lambda row: _SUBJECTS[row["source"]], WORDS),
            Column("Chance", "probability", Form(rough_chance, "0%")),
            Column("How much", "meaning", WORDS),
        ],
        "Campaigns, bad batches and seasons strike a whole fleet at once, and no two vehicles are quite "
        "alike. The forecast allows for each of these as far as the records make it likely.",
        most=_MOST_LINES,
    )


def _practice(reading: Reading) -> Table:
    return reading.tabulate(
        "Preventive replacement, carried on as recorded",
        "practice",
        each_row(reading.ranked(reading.pieces("practice", "part"))),
        [
            Column("Part", "part", WORDS),
            Column("Usually at", lambda row: Measured(row["age"], row["meter"]), key=True),
            Column("95% of them at", lambda row: Range(row["lower"], row["upper"])),
            Column("Removals", "removals"),
            Column("Since", lambda row: str(row["since"]), WORDS),
            Column("Share of demand", "share", ROUGH_SHARE),
        ],
        "These units were removed before they failed. The forecast goes on removing units at such ages, and "
        "counts them as demand.",
        most=_MOST_LINES,
    )


def _findings(reading: Reading) -> list[str]:
    return [*_law_findings(reading), *_drift_findings(reading), *_practice_findings(reading)]


def _law_findings(reading: Reading) -> list[str]:
    for piece in reading.ranked(reading.pieces("law_demand", "part", among=reading.leads[:1])):
        least, most = piece["cum_mean"].min(), piece["cum_mean"].max()
        if _differ(piece, _APART):
            return [
                f"The records leave the law of “{piece.key[0]}” open: those that they allow expect "
                f"{number(least)} to {number(most)} spares, and the forecast covers them all."
            ]
    return []


def _drift_findings(reading: Reading) -> list[str]:
    if not (pieces := _pieces(reading)):
        return []
    first, where = first_scenario(pieces)
    if not (found := each_row(first, _is_found)):
        return [f"The records show no clear drift{where}. The forecast allows for what could be hidden."]
    if sum(bool(piece.key[0]) for piece in first) == 1:
        return [f"{_meaning(reading.forecast(piece.scenario).period, row)}{where}." for piece, row in found]
    parts = list(dict.fromkeys(row["part"] for _, row in found if row["part"]))
    subjects = [f"{len(parts):,} of {counted(sum(bool(p.key[0]) for p in first), 'part')}"] * bool(parts)
    subjects += ["the fleet’s usage"] * any(row["part"] is None for _, row in found)
    return [f"The records show drift in {some(subjects)}{where}, and the forecast allows for it."]


def _practice_findings(reading: Reading) -> list[str]:
    names = [f"“{piece.key[0]}”" for piece in reading.pieces("practice", "part", among=reading.leads[:1])]
    return [f"Demand includes preventive replacement of {some(names)}, as recorded."] if names else []


SECTION = Section(
    "What the forecast allows for",
    "law_demand drift practice",
    page=[_laws, _drift, _practice],
    findings=_findings,
    summary=[_laws, _drift, _practice],
)
