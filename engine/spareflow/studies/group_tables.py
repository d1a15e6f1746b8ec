"""The `groups` table, and the advice to fit by group where the records call for it."""

from spareflow.assembly.context import Context
from spareflow.assembly.groups import telling_column
from spareflow.assembly.parts import parts_of
from spareflow.assembly.records import records_of
from spareflow.errors import listed
from spareflow.scenario.loading import Scenario
from spareflow.studies.reliability import every_law
from spareflow.studies.study import Job
from spareflow.studies.tables import Schemas

TABLES = Schemas(
    groups="part:text column:text group:text units:int failures:int scale lower upper role:text",
)


def prepare(scenario: Scenario, context: Context) -> Job | None:
    records = records_of(scenario, context)
    rows, advice = [], dict[str, list[str]]()
    for name, role, _, life in every_law(scenario, context):
        rows += [{"part": name, "role": role} | row for row in (life.grouping.rows if life.grouping else ())]
    for part in parts_of(scenario, context):
        pooled = getattr(part.settings.lifetime, "fit", None) == "records" and not (
            part.life.grouping or part.life.regression
        )
        if (
            pooled
            and records
            and part.lives
            and (column := telling_column(context, part.lives, records, part.life))
        ):
            advice.setdefault(column, []).append(part.name)
    warnings = [
        f"The lives of {listed(names)} clearly differ by the vehicles' {column}, so one law for all may "
        f"mislead. Add `by: {column}` beside `fit: records`, and compare the two in a backtest."
        for column, names in advice.items()
    ]
    if not (rows or warnings):
        return None
    return Job(made={"groups": TABLES.from_rows("groups", rows)} if rows else {}, warnings=warnings)
