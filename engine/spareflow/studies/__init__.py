"""One module for each thing that a scenario can ask for: settings in, tables out.

A study module has a `prepare`, which `study.py` describes, and declares its tables in `TABLES`.
"""

from importlib import import_module

from spareflow.studies.study import Study
from spareflow.studies.tables import Schemas

# Studies are prepared, and their tables stored, in this order.
_NAMES = (
    "records",
    "part_tables",
    "usage_profiles",
    "policies",
    "smoothed_laws",
    "reliability",
    "group_tables",
    "effects",
    "drift",
    "forecast",
    "sample_paths",
    "law_demand",
    "supply",
    "buy_list",
    "backtest",
    "bandwidth_study",
    "estimator_study",
    "repairables",
    "inspections",
    "columns",
)
_MODULES = [import_module(f"{__name__}.{name}") for name in _NAMES]

STUDIES: tuple[Study, ...] = tuple(module.prepare for module in _MODULES)
SCHEMAS = Schemas(*(module.TABLES for module in _MODULES))
