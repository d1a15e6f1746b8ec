"""What was read of the `records`, and what was wrong with them."""

from spareflow.assembly.context import Context
from spareflow.assembly.records import records_of
from spareflow.scenario.loading import Scenario
from spareflow.studies.study import Job
from spareflow.studies.tables import Schemas

TABLES = Schemas(
    record_problems="file:text row:int vehicle:text problem:text action:text",
)


def prepare(scenario: Scenario, context: Context) -> Job | None:
    records = records_of(scenario, context)
    if records is None:
        return None
    note = (
        f"Records up to {records.as_of}: {len(records.vehicles):,} vehicles, "
        f"{records.active.sum():,} in service; meters: {', '.join(records.meters) or 'none'}."
    )
    problems = records.problems.cast(TABLES["record_problems"])
    return Job(made={"record_problems": problems}, notes=[note], warnings=list(records.warnings))
