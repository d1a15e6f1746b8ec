"""The `effects` table: what each covariate does to a life."""

from spareflow.assembly.context import Context
from spareflow.scenario.loading import Scenario
from spareflow.studies.reliability import every_law
from spareflow.studies.study import Job
from spareflow.studies.tables import Schemas

TABLES = Schemas(
    effects=(
        "part:text role:text column:text value:text against:text step units:int failures:int life_ratio "
        "lower upper"
    ),
)


def prepare(scenario: Scenario, context: Context) -> Job | None:
    rows = [
        {"part": part, "role": role} | row
        for part, role, _, life in every_law(scenario, context)
        if life.regression
        for row in life.regression._effect_rows(0.95)
    ]
    return Job(made={"effects": TABLES.from_rows("effects", rows)}) if rows else None
