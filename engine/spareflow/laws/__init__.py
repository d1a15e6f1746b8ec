"""Lifetime laws, one to a file."""

from spareflow.laws.competing import CompetingRisks
from spareflow.laws.exponential import Exponential
from spareflow.laws.law import Law
from spareflow.laws.mixture import Mixture
from spareflow.laws.weibull import Weibull

FAMILIES: dict[str, type[Law]] = {law.family: law for law in (Weibull, Exponential, Mixture, CompetingRisks)}

__all__ = ["FAMILIES", "CompetingRisks", "Exponential", "Law", "Mixture", "Weibull"]
