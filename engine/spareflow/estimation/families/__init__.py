"""The families that can be fitted: every registered law, a few of them with methods of their own."""

from spareflow.estimation.families.delayed import DelayedFamily
from spareflow.estimation.families.family import USUAL_SHAPES, Family
from spareflow.estimation.families.limited import LimitedFamily
from spareflow.estimation.families.lognormal import LognormalFamily
from spareflow.estimation.families.pairs import CompetingFamily, MixtureFamily
from spareflow.estimation.families.single import ExponentialFamily, WeibullFamily
from spareflow.estimation.families.standard import GammaFamily, LoglogisticFamily
from spareflow.estimation.families.weibull3 import Weibull3Family
from spareflow.laws import FAMILIES

_SPECIALISED = {
    family.name: family
    for family in (
        WeibullFamily(),
        ExponentialFamily(),
        MixtureFamily(),
        CompetingFamily(),
        DelayedFamily(),
        LimitedFamily(),
        LognormalFamily(),
        LoglogisticFamily(),
        GammaFamily(),
        Weibull3Family(),
    )
}

FITTED: dict[str, Family] = {
    name: _SPECIALISED.get(name) or Family((law._least_shape, USUAL_SHAPES[1]), law=law)
    for name, law in FAMILIES.items()
}

AUTOMATIC = ("weibull", "mixture", "competing")
"""The families among which `auto` chooses the one that it describes, simplest first."""

__all__ = ["AUTOMATIC", "FITTED", "Family"]
