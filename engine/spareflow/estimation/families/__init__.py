"""The families that can be fitted. A new one is a `Family` here and a name in `options.FAMILY_NAMES`."""

from spareflow.estimation.families.delayed import DelayedFamily
from spareflow.estimation.families.family import Family
from spareflow.estimation.families.pairs import CompetingFamily, MixtureFamily
from spareflow.estimation.families.single import ExponentialFamily, LognormalFamily, WeibullFamily

FITTED: dict[str, Family] = {
    family.name: family
    for family in (
        WeibullFamily(),
        ExponentialFamily(),
        LognormalFamily(),
        MixtureFamily(),
        CompetingFamily(),
        DelayedFamily(),
    )
}

AUTOMATIC = ("weibull", "mixture", "competing")
"""The families that `auto` compares, simplest first."""

__all__ = ["AUTOMATIC", "FITTED", "Family"]
