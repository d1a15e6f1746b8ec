"""The result tables' columns. Each table gets `scenario` in front of these when it is stored."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

Tables = dict[str, pa.Table]

_TYPES = {
    "text": pa.string(),
    "int": pa.int64(),
    "float": pa.float64(),
    "bool": pa.bool_(),
    "date": pa.date32(),
}


def schema(columns: str) -> pa.Schema:
    """Return the schema that is spelt `name:type name …`; a column with no type holds floats."""
    pairs = (column.partition(":") for column in columns.split())
    return pa.schema([(name, _TYPES[kind or "float"]) for name, _, kind in pairs])


SCHEMAS = {
    "demand": schema(
        "part:text period:int mean sd lower:int upper:int "
        "cum_mean cum_sd cum_lower:int cum_upper:int cum_mean_error"
    ),
    "demand_pmf": schema("part:text period:int count:int probability"),
    "stock": schema(
        "part:text period:int service_level cumulative:int remaining:int base_stock:int unit_cost"
    ),
    "cost": schema("period:int cum_mean cum_lower cum_upper"),
    "allocation": schema("part:text stock:int cost expected_shortage service_level"),
    "budget": schema("budget cost expected_shortage least_shortage"),
    "budget_curve": schema("cost expected_shortage"),
    "backtest": schema(
        "part:text cutoff:date period:int observed:int mean lower:int upper:int crps constant_rate_crps "
        "constant_rate_mean constant_rate_lower:int constant_rate_upper:int"
    ),
    "groups": schema("part:text column:text group:text units:int failures:int scale lower upper role:text"),
    "usage": schema("meter:text period:int vehicles:int mean lower upper cap_exceeded cap"),
    "lifetimes": schema("part:text vehicle:text time failed:bool count:int entry upper meter:text role:text"),
    "fits": schema(
        "part:text family:text method:text selected:bool units:int failures:int loglik aic bic mtbf ess "
        "note:text meter:text role:text"
    ),
    "parameters": schema("part:text family:text parameter:text estimate lower upper role:text"),
    "reliability": schema("part:text role:text age estimate lower upper meter:text"),
    "policies": schema(
        "name:text equivalent_age interval cost_rate run_to_failure_cost_rate decision:text saving "
        "failure_probability interval_lower interval_upper cost_rate_lower cost_rate_upper saving_lower "
        "saving_upper run_to_failure_probability overhaul_to_age overhaul_cost meter:text"
    ),
    "policy_costs": schema("name:text interval cost_rate lower upper failure_probability"),
    "overhauls": schema("name:text to_age cost equivalent_age interval cost_rate selected:bool"),
    "postponement": schema(
        "name:text planned_at postpone_to critical_age zeta zeta_0 survival_potential verdict:text "
        "failure_probability failure_probability_lower failure_probability_upper cost_rate "
        "cost_rate_rise cost_rate_rise_lower cost_rate_rise_upper"
    ),
    "kernel_laws": schema(
        "part:text role:text age reliability reliability_lower reliability_upper density density_lower "
        "density_upper hazard hazard_lower hazard_upper in_tail:bool"
    ),
    "bandwidth_study": schema("size:int repeat:int selector:text bandwidth error settled:bool"),
    "estimator_study": schema(
        "estimator:text family:text method:text size:int censoring scheme:text age reliability "
        "repeats:int fitted:int bias rmse coverage width"
    ),
    "recorded_parts": schema(
        "part:text listed:bool forecast:bool fitted:bool meter:text quantity:int failures:int "
        "survivors:int unknown_ages:int oldest_age note:text"
    ),
    "meters": schema("part:text meter:text loglik cart forest boosting selected:bool note:text"),
    "usage_profiles": schema(
        "profile:text meter:text periods:int share forecast_share mean sd minimum p05 p25 median p75 p95 "
        "maximum cap above_cap"
    ),
    "categories": schema("meter:text category:int part:text scale mtbf node:int"),
    "category_tree": schema(
        "meter:text node:int left:int right:int height parts:int categories:int r_squared ccc selected:bool"
    ),
    "analogues": schema("part:text role:text analogue:text category:int meter:text"),
    "repairable_fits": schema(
        "name:text shape scale alpha p p_corrective loglik systems:int services:int failures:int"
    ),
    "repairable_parameters": schema("name:text parameter:text estimate lower upper"),
    "repairable_models": schema("name:text model:text shape scale p p_corrective loglik aic p_value"),
    "repairable_profile": schema("name:text shape p scale loglik"),
    "pm_efficiency": schema("name:text system:text time probability"),
    "repairable_intensity": schema(
        "name:text system:text time event:text intensity cumulative_intensity failures:int"
    ),
    "repairable_demand": schema(
        "name:text period:int time interval mean sd lower:int upper:int "
        "cum_mean cum_sd cum_lower:int cum_upper:int cum_mean_error"
    ),
    "repairable_demand_pmf": schema("name:text period:int count:int probability"),
    "service_intervals": schema(
        "name:text interval services failures cost cost_error planned:bool best:bool"
    ),
    "inspection_fits": schema(
        "name:text estimator:text mean_life precautionary_share lower upper share_lower share_upper q "
        "selected:bool"
    ),
    "record_problems": schema("file:text row:int vehicle:text problem:text action:text"),
}


def from_columns(name: str, blocks: Iterable[Mapping[str, Any]]) -> pa.Table:
    """Stack blocks of columns. A single value fills its column; NaN, None or no column at all is null."""
    layout, batches = SCHEMAS[name], []
    for block in blocks:
        if unknown := block.keys() - layout.names:
            raise KeyError(f"Table {name} has no columns {unknown}")
        size = max((len(values) for values in block.values() if _is_column(values)), default=1)
        arrays = [_array(block.get(field.name), field.type, size) for field in layout]
        batches.append(pa.RecordBatch.from_arrays(arrays, schema=layout))
    return pa.Table.from_batches(batches, layout)


def from_rows(name: str, rows: list[dict[str, Any]]) -> pa.Table:
    """Return a table of rows that may leave columns out."""
    keys = {key for row in rows for key in row}
    return from_columns(name, [{key: [row.get(key) for row in rows] for key in keys}] if rows else [])


def _is_column(values: object) -> bool:
    return isinstance(values, np.ndarray | list | pa.Array)


def _array(values: Any, kind: pa.DataType, size: int) -> pa.Array:
    if _is_column(values):
        return pa.array(values, kind, from_pandas=True)
    return pa.repeat(pa.scalar(values, kind, from_pandas=True), size)
