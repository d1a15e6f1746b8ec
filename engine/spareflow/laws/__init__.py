"""Lifetime laws, one to a file."""

from spareflow.laws.competing import CompetingRisks
from spareflow.laws.delayed import Delayed
from spareflow.laws.exponential import Exponential
from spareflow.laws.law import Law
from spareflow.laws.lognormal import Lognormal
from spareflow.laws.mixture import Mixture
from spareflow.laws.weibull import Weibull

FAMILIES: dict[str, type[Law]] = {
    law.family: law for law in (Weibull, Exponential, Lognormal, Mixture, CompetingRisks, Delayed)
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
