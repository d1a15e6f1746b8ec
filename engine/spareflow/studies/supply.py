"""The `supply` section: availability, stock-outs, and the stock for a target or a budget."""

from spareflow.assembly.context import Context
from spareflow.scenario.loading import Scenario
from spareflow.studies.study import Job
from spareflow.studies.tables import Schemas

TABLES = Schemas(
    availability="period:int mean lower upper mean_error target_met vehicles:int",
    supply=(
        "part:text site:text period:int backorders fill_rate wait downtime "
        "requests failures preventive overdue"
    ),
    supply_stock=(
        "part:text site:text stock:int cost on_hand:int on_order:int metric_stock:int resupplied:bool"
    ),
    supply_cost="part:text period:int repairs purchases repair_cost purchase_cost",
    supply_plans="plan:text cost availability mean_error worst_period:int overall promised paths:int",
    availability_curve="cost availability",
)


def prepare(scenario: Scenario, context: Context) -> Job | None:
    if (settings := scenario.settings.supply) is None:
        return None
    from spareflow.studies.supply_job import supply_job

    return context.shared(("supply job", scenario), lambda: supply_job(scenario, context, settings, TABLES))
