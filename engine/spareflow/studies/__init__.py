"""One file for each thing that a scenario can ask for: settings in, tables out."""

from spareflow.studies import (
    backtest,
    bandwidth_study,
    estimator_study,
    forecast,
    group_tables,
    inspections,
    part_tables,
    policies,
    records,
    reliability,
    repairables,
    smoothed_laws,
    usage_profiles,
)
from spareflow.studies.study import Study

STUDIES: tuple[Study, ...] = (
    records.prepare,
    part_tables.prepare,
    usage_profiles.prepare,
    policies.prepare,
    smoothed_laws.prepare,
    reliability.prepare,
    group_tables.prepare,
    forecast.prepare,
    backtest.prepare,
    bandwidth_study.prepare,
    estimator_study.prepare,
    repairables.prepare,
    inspections.prepare,
)
