"""One optimal replacement age, beside ReLife's."""

import pytest

from spareflow import Weibull
from spareflow.maintenance.replacement import Cycle, cost_curve


# ReLife starts its search near age 1, so it is quickest on a law of about that scale.
@pytest.mark.parametrize("scale", [1, 2000])
def test_one_weibull_optimum(speedup, scale):
    models, policies = (pytest.importorskip(f"relife.{name}") for name in ("lifetime_models", "policies"))

    def ours():
        return cost_curve(Cycle(Weibull(2, scale), 5, 1)).optimum().interval.item()

    def theirs():
        return policies.AgeReplacementPolicy(models.Weibull(2, 1 / scale)).compute_optimal_ar(cf=5.0, cp=1.0)

    assert ours() == pytest.approx(theirs(), rel=1e-6)
    speedup(f"Weibull(2, {scale}) optimum, against ReLife", ours, theirs, at_least=5, repeats=30)
