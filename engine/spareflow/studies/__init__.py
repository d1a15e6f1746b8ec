"""One file for each thing that a scenario can ask for: settings in, tables out."""

from spareflow.studies import (
    backtest,
    bandwidth_study,
    estimator_study,
    fleet,
    forecast,
    group_tables,
    inspections,
    kernel_laws,
    part_tables,
    policies,
    records,
    reliability,
    repairables,
)
from spareflow.studies.study import Study

STUDIES: tuple[Study, ...] = (
    records.prepare,
    part_tables.prepare,
    fleet.prepare,
    policies.prepare,
    kernel_laws.prepare,
    reliability.prepare,
    group_tables.prepare,
    forecast.prepare,
    backtest.prepare,
    bandwidth_study.prepare,
    estimator_study.prepare,
    repairables.prepare,
    inspections.prepare,
)
