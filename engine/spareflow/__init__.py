"""Spare-parts forecasts for vehicle fleets, from heavily censored records.

The names in `__all__` are the public interface. They load on first use, so that importing is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from spareflow.errors import InputError, SpareflowWarning
from spareflow.version import __version__

if TYPE_CHECKING:
    from spareflow.estimation.public import fit
    from spareflow.laws import CompetingRisks, Delayed, Exponential, Lognormal, Mixture, Weibull
    from spareflow.repairables.histories import read_events
    from spareflow.repairables.model import BrownProschan
    from spareflow.report.probability_plot import probability_plot
    from spareflow.report.public import figures
    from spareflow.report.writing import write_report
    from spareflow.runner.batch import run
    from spareflow.runner.results import Results, load

_HOMES = {
    "BrownProschan": "spareflow.repairables.model",
    "CompetingRisks": "spareflow.laws",
    "Delayed": "spareflow.laws",
    "Exponential": "spareflow.laws",
    "Lognormal": "spareflow.laws",
    "Mixture": "spareflow.laws",
    "Results": "spareflow.runner.results",
    "Weibull": "spareflow.laws",
    "figures": "spareflow.report.public",
    "fit": "spareflow.estimation.public",
    "probability_plot": "spareflow.report.probability_plot",
    "load": "spareflow.runner.results",
    "read_events": "spareflow.repairables.histories",
    "run": "spareflow.runner.batch",
    "write_report": "spareflow.report.writing",
}

__all__ = [
    "BrownProschan",
    "CompetingRisks",
    "Delayed",
    "Exponential",
    "InputError",
    "Lognormal",
    "Mixture",
    "Results",
    "SpareflowWarning",
    "Weibull",
    "__version__",
    "figures",
    "fit",
    "load",
    "probability_plot",
    "read_events",
    "run",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'spareflow' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
