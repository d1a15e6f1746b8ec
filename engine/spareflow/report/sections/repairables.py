"""Repairable systems and what their services achieve."""

import math
from functools import partial

from spareflow.report.blocks import Column, Table, between
from spareflow.report.cells import INTERVAL, ROUGH_SHARE, WORDS, Estimate, Form, fixed
from spareflow.report.reading import Piece, Reading, Row, each_row, first_scenario, grouped
from spareflow.report.sections.repairable_charts import TO_COME, best_of, galleries, outlook
from spareflow.report.sections.section import Section
from spareflow.report.wording import number, rough_chance

_MOST_FINDINGS = 3
_MOST_SERVICES = 24
_MODELS = {
    "fitted": "fitted",
    "rival": "rival maximum",
    "perfect": "services always renew",
    "useless": "services never renew",
    "perfect_repairs": "repairs always renew",
    "minimal_repairs": "repairs leave the age",
    "constant_rate": "no ageing",
    "brown_proschan": "Brown–Proschan",
    "brown_proschan_imperfect": "Brown–Proschan, repairs too",
    "kijima1": "Kijima I",
    "kijima2": "Kijima II",
    "power_law": "power law",
}
_MEANINGS = {
    "brown_proschan": "Under Brown–Proschan, a service either makes the system as good as new or leaves it "
    "as it was.",
    "kijima1": "Under Kijima I, a service or repair leaves a share of the age gained since the last one.",
    "kijima2": "Under Kijima II, a service or repair leaves a share of the system’s whole age.",
    "power_law": "Under the power law, neither services nor repairs change the age.",
}
_KIJIMA_I = {"perfect": "services undo a run’s wear", "perfect_repairs": "repairs undo a run’s wear"}
_NAME = Column("Name", "name", WORDS)
_RENEWS = "Chance a service renews"
_EFFECTS = {
    "p": _RENEWS,
    "p_corrective": "Chance a repair renews",
    "q_preventive": "Age a service leaves",
    "q": "Age a repair leaves",
}
_TRENDS = {"increasing": "failures come faster", "decreasing": "failures thin out", "none": "none shown"}
_TESTS = {"laplace": "Laplace", "mil_hdbk_189": "MIL-HDBK-189"}
_P_VALUE = Form(lambda value: "under 0.001" if value < 0.001 else number(value, 2))


def _details(reading: Reading, name: str) -> list[Piece]:
    """Return the pieces of a table that is too long for the summary of a batch."""
    return [] if reading.brief and reading.is_batch else reading.pieces(name, "name")


def _fits(reading: Reading) -> Table:
    rows = [(piece, _fit(reading, piece)) for piece in reading.pieces("repairable_fits", "name")]
    meanings = dict.fromkeys(_MEANINGS[row["model"]] for _, row in rows)
    return reading.tabulate(
        "What the services achieve" if any(row["services"] for _, row in rows) else "How the systems age",
        "repairable_fits",
        rows,
        [
            _NAME,
            Column("Model", lambda row: _MODELS[row["model"]], WORDS),
            *(
                Column(header, partial(_estimate, name), ROUGH_SHARE, key=name in ("p", "q_preventive"))
                for name, header in _EFFECTS.items()
            ),
            Column("Shape", partial(_estimate, "shape")),
            Column("Scale", partial(_estimate, "scale")),
            Column("Systems", "systems", detail=True),
            Column("Failures", "failures"),
            Column("Services", "services", detail=True),
        ],
        f"{' '.join(meanings)} A shape above 1 means that the system ages.",
        remark="Brackets hold 95% ranges.",
    )


def _effect(chance: str, share: str, row: Row) -> str | None:
    if row[chance] is not None:
        return f"renews {row[chance]:.0%}"
    return None if row[share] is None else f"leaves {row[share]:.0%}"


def _comparison(reading: Reading) -> Table:
    return reading.tabulate(
        "The models side by side",
        "repairable_comparison",
        [
            (piece, row | {"gap": row["aic"] - piece.rows[0]["aic"]})
            for piece, row in each_row(_details(reading, "repairable_comparison"))
        ],
        [
            Column("Name", "name", WORDS, once=True),
            Column("Model", lambda row: _MODELS[row["model"]] + " (used)" * row["selected"], WORDS),
            Column("Shape", "shape"),
            Column("Scale", "scale", detail=True),
            Column("A service", partial(_effect, "p", "q_preventive"), WORDS),
            Column("A repair", partial(_effect, "p_corrective", "q"), WORDS),
            Column("Log-likelihood", "loglik", fixed(1), detail=True),
            Column("Behind the best", "gap", fixed(1), key=True),
            Column("But", "note", WORDS),
        ],
        "“Renews” is the chance of making the system as good as new, and “leaves” is the share of its age "
        "that remains.",
        remark="The gap is in AIC: under 2 is as good as the best, and over 10 is ruled out.",
    )


def _trends(reading: Reading) -> Table:
    return reading.tabulate(
        "Do failures come faster with time?",
        "trend_tests",
        each_row(_details(reading, "trend_tests")),
        [
            Column("Name", "name", WORDS, once=True),
            Column("Test", lambda row: _TESTS[row["test"]], WORDS),
            Column("Trend", lambda row: _TRENDS[row["trend"]], WORDS, key=True),
            Column("Statistic", "statistic"),
            Column("p-value", "p_value", _P_VALUE),
        ],
        "The tests look across each system’s whole record. Good services can hide ageing from them.",
    )


def _models(reading: Reading) -> Table:
    rows = []
    for piece in _details(reading, "repairable_models"):
        is_first = reading.rows("repairable_fits", piece.scenario, name=piece.key[0])[0]["model"] == "kijima1"
        words = _MODELS | (_KIJIMA_I if is_first else {})
        for alike in grouped(piece.rows, "model").values():
            for row in alike[:1] if reading.brief else alike:
                gap = None if row["model"] == "fitted" else row["aic"] - piece.rows[0]["aic"]
                rows.append((piece, row | {"gap": gap, "model": words[row["model"]]}))
    return reading.tabulate(
        "Special cases of the model used",
        "repairable_models",
        rows,
        [
            Column("Name", "name", WORDS, once=True),
            Column("Explanation", "model", WORDS),
            Column("Shape", "shape"),
            *(Column(_EFFECTS[name], name, ROUGH_SHARE) for name in ("p", "q_preventive", "q")),
            Column("Score against the fitted", "gap", fixed(1, signed=True)),
            Column("p-value", "p_value", _P_VALUE),
        ],
        "The score weighs the fit against complexity, and higher is worse.",
        remark="An explanation whose score (AIC) is less than 2 behind cannot be ruled out.",
    )


def _services(reading: Reading) -> Table:
    rows = each_row(_details(reading, "pm_efficiency"), lambda row: row["probability"] is not None)
    title = "Each service"
    if len(rows) > _MOST_SERVICES:
        title = f"The {_MOST_SERVICES // 2} least effective of {len(rows):,} services"
        rows = sorted(rows, key=lambda pair: pair[1]["probability"])[: _MOST_SERVICES // 2]
    columns = [_NAME, Column("System", "system", WORDS), Column("Time", "time")]
    columns.append(Column("Chance that it renewed", "probability", Form(rough_chance, "0%")))
    return reading.tabulate(title, "pm_efficiency", rows, columns)


def _to_come(reading: Reading) -> Table:
    return reading.tabulate(
        TO_COME,
        "repairable_demand",
        [(piece, piece.rows[-1]) for piece in reading.pieces("repairable_demand", "name")],
        [
            _NAME,
            Column("Horizon", "time"),
            Column("Service interval", "interval", INTERVAL),
            Column("Expected", "cum_mean", key=True),
            Column("95% range", between("cum_lower", "cum_upper")),
        ],
    )


def _cheapest(reading: Reading) -> Table:
    return reading.tabulate(
        "The service interval of least cost",
        "service_intervals",
        [
            (
                piece,
                best_of(piece) | {"as_planned": next(row["cost"] for row in piece.rows if row["planned"])},
            )
            for piece in reading.pieces("service_intervals", "name")
        ],
        [
            _NAME,
            Column("Interval", "interval", INTERVAL, key=True),
            Column("Services", "services", fixed(0)),
            Column("Failures", "failures"),
            Column("Cost", "cost"),
            Column("Cost as planned", "as_planned"),
        ],
    )


def _fit(reading: Reading, piece: Piece) -> Row:
    rows = reading.rows("repairable_parameters", piece.scenario, name=piece.key[0])
    model = piece.rows[0]["model"] or "brown_proschan"
    return piece.rows[0] | {"model": model, "estimates": {row["parameter"]: row for row in rows}}


def _estimate(name: str, fit: Row) -> Estimate | None:
    row = fit["estimates"].get(name)
    return None if row is None else Estimate(row["estimate"], row["lower"], row["upper"])


def _findings(reading: Reading) -> list[str]:
    first, where = first_scenario(reading.pieces("repairable_fits", "name"))
    findings = []
    for piece in first[:_MOST_FINDINGS]:
        name, fit = piece.key[0], _fit(reading, piece)
        if p := fit["estimates"].get("p"):
            findings.append(
                f"For “{name}”, the chance that a service renews the system is {p['estimate']:.0%}, and "
                f"could be from {p['lower']:.0%} to {p['upper']:.0%}{where}."
            )
        shares = [
            f"a {what} leaves {q['estimate']:.0%} ({q['lower']:.0%} to {q['upper']:.0%})"
            for what, key in (("service", "q_preventive"), ("repair", "q"))
            if (q := fit["estimates"].get(key))
        ]
        if shares:
            whose = "age gained since the last one" if fit["model"] == "kijima1" else "system’s age"
            findings.append(f"For “{name}”, {' and '.join(shares)} of the {whose}{where}.")
        elif not p:
            shape = fit["estimates"]["shape"]
            trend = (
                "come faster" if shape["lower"] > 1 else "thin out" if shape["upper"] < 1 else "show no trend"
            )
            findings.append(f"Failures of “{name}” {trend} with age{where}.")
        if demand := reading.rows("repairable_demand", piece.scenario, name=name):
            findings.append(
                f"Failures of “{name}” over a horizon of {number(demand[-1]['time'])}: {outlook(demand[-1])}."
            )
        if costs := reading.split("service_intervals", piece.scenario, "name").get(piece.key):
            best = best_of(costs)["interval"]
            findings.append(
                "It is cheapest not to service it."
                if best == math.inf
                else f"Its cheapest service interval is {number(best)}."
            )
    return findings


SECTION = Section(
    "Repairable systems",
    "repairable_fits repairable_parameters repairable_models repairable_profile repairable_intensity "
    "pm_efficiency repairable_demand repairable_demand_pmf service_intervals repairable_comparison "
    "mean_cumulative trend_tests",
    page=[_fits, galleries, _cheapest, _comparison, _models, _trends],
    findings=_findings,
    summary=[_fits, _comparison, _models, _trends, _services, _to_come, _cheapest],
)
