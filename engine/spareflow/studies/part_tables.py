"""The tables that describe the parts: their lives, laws, meters and categories."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from spareflow.assembly.analogues import BorrowedLife
from spareflow.assembly.context import Context
from spareflow.assembly.parts import AUTO, Catalogue, ResolvedPart, catalogue_of, fits_records
from spareflow.assembly.records import records_of
from spareflow.assembly.sheet import sheet_doubts, sheet_of
from spareflow.data.lifetimes import Lifetimes
from spareflow.data.records.fleet import Records
from spareflow.data.records.lives import PartLives, fit_problems, recorded_failures
from spareflow.data.records.problems import Problems
from spareflow.errors import listed
from spareflow.learning.categories import Categories
from spareflow.learning.meters import MeterChoice, tree_importances
from spareflow.scenario.loading import Scenario
from spareflow.scenario.sections.other_parts import OTHERS
from spareflow.studies.records import TABLES as RECORD_TABLES
from spareflow.studies.study import Job
from spareflow.studies.tables import Schemas, Tables

if TYPE_CHECKING:
    from spareflow.estimation.regression.result import RegressionFit

TABLES = Schemas(
    lifetimes="part:text vehicle:text time failed:bool count:int entry upper meter:text role:text life_ratio",
    fits=(
        "part:text family:text method:text selected:bool units:int failures:int loglik aic bic mtbf ess "
        "note:text meter:text role:text weight"
    ),
    parameters="part:text family:text parameter:text estimate lower upper role:text",
    analogues="part:text role:text analogue:text category:int meter:text",
    recorded_parts=(
        "part:text listed:bool forecast:bool fitted:bool meter:text quantity:int failures:int survivors:int "
        "unknown_ages:int oldest_age note:text"
    ),
    meters="part:text meter:text loglik cart forest boosting selected:bool note:text",
    categories="meter:text category:int part:text scale mtbf node:int",
    category_tree=(
        "meter:text node:int left:int right:int height parts:int categories:int r_squared ccc selected:bool"
    ),
)

_FEW_TREES, _MOST_TREES = 3, 50
"""The trees decide nothing. Programs read their columns, so they still grow where they cost little."""


def prepare(scenario: Scenario, context: Context) -> Job | None:
    if not scenario.settings.parts:
        return None
    catalogue, records = catalogue_of(scenario, context), records_of(scenario, context)
    job = Job(made=_law_tables(catalogue.parts, records, context))
    for part in catalogue.parts:
        if part.listed:
            job.notes += _notes(part)
            job.warnings += _doubts(part)
    if sheet := sheet_of(scenario, context):
        job.warnings += sheet_doubts(sheet, {part.name: part.settings for part in catalogue.parts})
        job.notes.append(f"{sheet.label}: rows for {len(sheet.parts):,} of the parts.")
    if records is not None:
        job.made["recorded_parts"] = _recorded_parts(catalogue, records)
        job.made["record_problems"] = _record_problems(catalogue, records, context)
        if OTHERS in scenario.settings.parts:
            _sum_up_unlisted(job, catalogue)
    if chosen := [(part, part.choice) for part in catalogue.parts if part.choice]:
        blocks = []
        for part, choice in chosen:
            if (trees := part.settings.trees) is None:
                trees = len(chosen) <= (_MOST_TREES if part.settings.meter == AUTO else _FEW_TREES)
            made = context.shared(("meters", choice, trees), partial(_meters, choice, trees))
            blocks.append({"part": part.name} | made)
        job.made["meters"] = TABLES.from_columns("meters", blocks)
    if found := catalogue.lenders.categories:
        job.made["categories"] = TABLES.from_columns(
            "categories", [_categories(*each) for each in found.items()]
        )
        job.made["category_tree"] = TABLES.from_columns(
            "category_tree", [_tree(*each) for each in found.items()]
        )
    return job


def _notes(part: ResolvedPart) -> list[str]:
    chosen = f", worn by {part.meter}" if part.choice else ""
    notes = [
        f"{part.name}: {data.failures:,} failures and {data.units - data.failures:,} survivors "
        f"in {data.label}{chosen}."
        for _, life in part.roles()
        if (data := life.data) is not None
    ]
    if part.lives is not None and not _is_fitted(part) and not part.is_new:
        failures = int(part.lives.failed.sum())
        notes.append(
            f"{part.name}: {failures:,} failures and {len(part.lives.failed) - failures:,} survivors in the "
            "records, to which its law is not fitted."
        )
    return notes


def _is_fitted(part: ResolvedPart) -> bool:
    return fits_records(part.settings.lifetime) or fits_records(part.settings.replacement)


def _doubts(part: ResolvedPart) -> list[str]:
    doubts = list(part.choice.warnings if part.choice else ())
    if part.lives is not None and not part.is_new:
        doubts += part.lives.warnings
        doubts += part.lives.fit_warnings if _is_fitted(part) else ()
    return doubts + [warning for _, life in part.roles() for warning in life.warnings]


def _sum_up_unlisted(job: Job, catalogue: Catalogue) -> None:
    parts = [part for part in catalogue.parts if not part.listed]
    failures = sum(int(part.lives.failed.sum()) for part in parts if part.lives)
    lives = sum(len(part.lives.failed) for part in parts if part.lives)
    total = len(parts) + len(catalogue.skipped)
    job.notes.append(
        f'"{OTHERS}": {len(parts):,} of the {total:,} other recorded parts can be forecast, with '
        f"{failures:,} failures and {lives - failures:,} survivors."
    )
    if not total:
        job.warnings.append(
            f'"{OTHERS}" stands for no part: the replacements file has none but those listed.'
        )
    if skipped := [part.name for part in catalogue.skipped]:
        job.warnings.append(
            f"The forecast and its costs leave out {len(skipped):,} of the recorded parts: "
            f"{listed(skipped)}. The `recorded_parts` table says why. To include one, list it with a law "
            "or with `like: [...]`."
        )
    if doubted := [part.name for part in parts if _doubts(part)]:
        job.warnings.append(
            f'There are doubts about {len(doubted):,} of the parts under "{OTHERS}": {listed(doubted)}. '
            "They are in the `note` column of the `recorded_parts` table."
        )


def _law_tables(parts: list[ResolvedPart], records: Records | None, context: Context) -> Tables:
    lifetimes, fits, parameters, analogues = [], [], [], []
    for part in parts:
        for role, life in part.roles():
            labels = {"part": part.name, "role": role}
            parameters += [labels | row for row in life.parameter_rows]
            fits += [labels | {"meter": part.meter} | row for row in life.fit_rows]
            if (data := life.data) is not None:
                recorded = fits_records(getattr(part.settings, role))
                make = partial(_lifetimes, data, life.regression, part, role, records if recorded else None)
                lifetimes.append(
                    context.shared(("table", data, life.regression, part.name, part.meter, role), make)
                )
            if isinstance(life, BorrowedLife):
                borrowed = {"analogue": list(life.analogues), "category": life.category, "meter": part.meter}
                analogues.append(labels | borrowed)
    return {
        "lifetimes": pa.concat_tables(lifetimes or [TABLES.from_columns("lifetimes", [])]),
        "fits": TABLES.from_rows("fits", fits),
        "parameters": TABLES.from_rows("parameters", parameters),
    } | ({"analogues": TABLES.from_columns("analogues", analogues)} if analogues else {})


def _lifetimes(
    data: Lifetimes, fit: "RegressionFit | None", part: ResolvedPart, role: str, records: Records | None
) -> pa.Table:
    interval = data.failed & (data.upper > data.lower)
    columns: dict[str, Any] = {"part": part.name, "meter": part.meter, "role": role}
    columns |= {"time": data.lower, "failed": data.failed, "count": data.count, "entry": data.entry}
    columns["upper"] = np.where(interval, data.upper, np.nan)
    if fit is not None:
        columns["life_ratio"] = fit._ratios(fit._matrix)
    if records is not None and (lives := part.lives) is not None:
        columns["vehicle"] = pa.array(records.vehicles, pa.string()).take(lives.vehicle[lives.fitted])
    return TABLES.from_columns("lifetimes", [columns])


def _recorded_parts(catalogue: Catalogue, records: Records) -> pa.Table:
    rows: list[dict[str, Any]] = []
    for part in (part for part in catalogue.parts if not part.is_new):
        lives = part.lives
        assert lives is not None
        rows.append(
            {"part": part.name, "listed": part.listed, "forecast": True, "quantity": part.settings.quantity}
            | {"meter": part.meter, "failures": lives.failed.sum(), "survivors": (~lives.failed).sum()}
            | {"unknown_ages": (~lives.age_known).sum(), "oldest_age": lives.time.max()}
            | {"fitted": _is_fitted(part), "note": None if part.listed else " ".join(_doubts(part)) or None}
        )
    rows += [
        {"part": part.name, "listed": False, "forecast": False, "quantity": part.settings.quantity}
        | {"fitted": False, "failures": recorded_failures(records, part.name), "note": part.reason}
        for part in catalogue.skipped
    ]
    return TABLES.from_rows("recorded_parts", rows)


def _record_problems(catalogue: Catalogue, records: Records, context: Context) -> pa.Table:
    """Return the problems that show only once a part's meter and quantity are known."""

    def of_part(lives: PartLives, fitted: bool) -> list[pa.Table]:
        return [lives.problems.table(), *([fit_problems(records, lives).table()] if fitted else [])]

    skipped, tables = Problems(), []
    for part in catalogue.parts:
        assert part.lives is not None
        arguments = part.lives, _is_fitted(part)
        tables += context.shared(("problems", *arguments), partial(of_part, *arguments))
    for each in catalogue.skipped:
        problem = f"part with no usable history: '{each.name}'"
        skipped.note_file(records.replacements.rows.label, problem, "left out of the forecast")
    return pa.concat_tables([*tables, skipped.table()]).cast(RECORD_TABLES["record_problems"])


def _meters(choice: MeterChoice, trees: bool) -> dict[str, Any]:
    meters, gaps = [*choice.logliks, *choice.excluded], [np.nan] * len(choice.excluded)
    columns = {"loglik": np.array([*choice.logliks.values()]), **(tree_importances(choice) if trees else {})}
    return {name: [*values, *gaps] for name, values in columns.items()} | {
        "meter": meters,
        "selected": [meter == choice.meter for meter in meters],
        "note": [choice.excluded.get(meter) for meter in meters],
    }


def _categories(meter: str | None, found: Categories) -> dict[str, Any]:
    order = np.lexsort((found.mtbf, found.category))
    columns = {"category": found.category[order], "scale": found.scale[order], "mtbf": found.mtbf[order]}
    return columns | {"meter": meter, "part": [found.parts[node] for node in order], "node": order}


def _tree(meter: str | None, found: Categories) -> dict[str, Any]:
    size, (left, right, height, parts) = len(found.parts), found.linkage.T
    left_over = np.arange(size - 1, 0, -1)
    return (
        {"meter": meter, "node": size + np.arange(size - 1), "left": left, "right": right, "height": height}
        | {"parts": parts, "categories": left_over, "r_squared": found.r_squared, "ccc": found.ccc}
        | {"selected": left_over == found.count}
    )
