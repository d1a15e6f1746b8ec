"""All the settings of one scenario, and the schema of the file that holds them."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, model_validator

from spareflow.scenario.sections.backtest import BacktestSettings
from spareflow.scenario.sections.bandwidth_study import BandwidthStudySettings
from spareflow.scenario.sections.base import Count, Many, Name, Section, SettingError
from spareflow.scenario.sections.estimator_study import EstimatorStudySettings
from spareflow.scenario.sections.fleet import FleetSettings
from spareflow.scenario.sections.forecast import ForecastSettings
from spareflow.scenario.sections.inspections import InspectionSettings
from spareflow.scenario.sections.other_parts import OTHERS, Parts
from spareflow.scenario.sections.parts_file import PartsFile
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
    parts_file: PartsFile | None = None
    """Prices, lead times and stock. With `records` and no `parts`, every recorded part is forecast."""
    currency: Name | None = None
    """Of every price, such as EUR. The default is the one that the parts file names."""
    forecast: ForecastSettings | None = None
    supply: SupplySettings | None = None
    repairables: dict[Name, RepairableSettings] = Field(default_factory=dict)
    inspections: dict[Name, InspectionSettings] = Field(default_factory=dict)
    policies: dict[Name, PolicySettings] = Field(default_factory=dict)
    backtest: BacktestSettings | None = None
    bandwidth_study: BandwidthStudySettings | None = None
    estimator_study: EstimatorStudySettings | None = None

    @property
    def forecasts(self) -> bool:
        """Whether a forecast is asked for. Without one, the parts are only fitted."""
        return bool(self.forecast or self.fleet or self.supply or self.parts_file)

    @model_validator(mode="before")
    @classmethod
    def _parts_for_the_sheet(cls, given: Any) -> Any:
        if not isinstance(given, Mapping) or given.get("parts_file") is None or given.get("parts"):
            return given
        if given.get("records") is None:
            raise SettingError("this gives no lifetimes. Add `records`, or list the `parts`.", "parts_file")
        return {**given, "parts": {OTHERS: {}}}


def json_schema() -> dict[str, Any]:
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, **Settings.model_json_schema(), "title": "spareflow scenario"}
