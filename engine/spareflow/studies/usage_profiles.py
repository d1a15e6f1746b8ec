"""The `usage_profiles` table, for `fleet.usage.history.by: profile`."""

from typing import Any

import numpy as np

from spareflow.assembly.context import Context
from spareflow.assembly.fleet import forecast_shares, profiles_of
from spareflow.assembly.records import records_of
from spareflow.scenario.loading import Scenario
from spareflow.scenario.sections.forecast import ForecastSettings
from spareflow.studies.study import Job
from spareflow.studies.tables import Schemas

TABLES = Schemas(
    usage_profiles=(
        "profile:text meter:text periods:int share forecast_share mean sd minimum p05 p25 median p75 p95 "
        "maximum cap above_cap"
    ),
)

_QUANTILES = {"minimum": 0, "p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95, "maximum": 1}


def prepare(scenario: Scenario, context: Context) -> Job | None:
    """Describe the usage profiles, if the scenario asks for some."""
    fleet, records = scenario.settings.fleet, records_of(scenario, context)
    settings = fleet.usage.history if fleet and fleet.usage else None
    if fleet is None or settings is None or settings.by != "profile" or not (records and records.meters):
        return None
    period = (scenario.settings.forecast or ForecastSettings()).step
    with scenario.at("fleet", "usage", "history"):
        found = profiles_of(context, settings, records, period)
    blocks, shares = [], forecast_shares(settings, found)
    caps = np.array([fleet.usage_cap.get(meter, np.nan) for meter in records.meters])
    for number, name in enumerate(settings.profile_names):
        rows = found.rows[found.profile == number]
        block: dict[str, Any] = {"profile": name, "meter": list(records.meters), "periods": len(rows)}
        block |= {"share": found.shares[number], "forecast_share": shares[number]}
        block |= {"mean": rows.mean(axis=0), "sd": rows.std(axis=0), "cap": caps}
        block["above_cap"] = np.where(np.isnan(caps), np.nan, (rows > caps).mean(axis=0))
        blocks.append(
            block | dict(zip(_QUANTILES, np.quantile(rows, [*_QUANTILES.values()], axis=0), strict=True))
        )
    return Job(made={"usage_profiles": TABLES.from_columns("usage_profiles", blocks)})
