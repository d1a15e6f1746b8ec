"""All the settings of one scenario, and the schema of the file that holds them."""

from typing import Annotated, Any

from pydantic import Field

from spareflow.scenario.sections.backtest import BacktestSettings
from spareflow.scenario.sections.bandwidth_study import BandwidthStudySettings
from spareflow.scenario.sections.base import Count, Many, Name, Section
from spareflow.scenario.sections.estimator_study import EstimatorStudySettings
from spareflow.scenario.sections.fleet import FleetSettings
from spareflow.scenario.sections.forecast import ForecastSettings
from spareflow.scenario.sections.inspections import InspectionSettings
from spareflow.scenario.sections.other_parts import Parts
from spareflow.scenario.sections.policies import PolicySettings
from spareflow.scenario.sections.records import FleetRecords
from spareflow.scenario.sections.repairables import RepairableSettings
from spareflow.scenario.sections.supply import SupplySettings


class Batch(Section):
    """The settings that turn one file into several scenarios."""

    name: Name | None = None
    """The default is the file's stem."""
    variants: dict[Name, dict[str, Any] | None] = Field(default_factory=dict)
    """Named what-ifs. Each maps dotted paths to the values that replace those in the file."""
    sweep: dict[str, Annotated[Many[Any], Field(min_length=1)]] = Field(default_factory=dict)
    """Dotted paths with lists of values. Every combination is crossed with the variants."""


class Settings(Batch):
    """A spareflow scenario. Paths are relative to the file."""

    seed: Count = 0
    records: FleetRecords | None = None
    fleet: FleetSettings | None = None
    parts: Parts = Field(default_factory=dict)
    forecast: ForecastSettings | None = None
    supply: SupplySettings | None = None
    repairables: dict[Name, RepairableSettings] = Field(default_factory=dict)
    inspections: dict[Name, InspectionSettings] = Field(default_factory=dict)
    policies: dict[Name, PolicySettings] = Field(default_factory=dict)
    backtest: BacktestSettings | None = None
    bandwidth_study: BandwidthStudySettings | None = None
    estimator_study: EstimatorStudySettings | None = None


def json_schema() -> dict[str, Any]:
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, **Settings.model_json_schema(), "title": "spareflow scenario"}
