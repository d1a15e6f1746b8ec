"""Lifetime laws, one to a file."""

from importlib import import_module

from spareflow.law_registry import LAWS
from spareflow.laws.competing import CompetingRisks
from spareflow.laws.delayed import Delayed
from spareflow.laws.exponential import Exponential
from spareflow.laws.law import Law
from spareflow.laws.lognormal import Lognormal
from spareflow.laws.mixture import Mixture
from spareflow.laws.weibull import Weibull

FAMILIES: dict[str, type[Law]] = {
    family: getattr(import_module(f"{__name__}.{family}"), name) for family, name in LAWS.items()
}

__all__ = [
    "FAMILIES",
    "CompetingRisks",
    "Delayed",
    "Exponential",
    "Law",
    "Lognormal",
    "Mixture",
    "Weibull",
]
