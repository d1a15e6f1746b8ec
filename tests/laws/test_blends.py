"""Stacks of several families, and the law whose failures stop."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from spareflow import InputError
from spareflow.laws import FAMILIES, stacks
from spareflow.laws.limited import Limited
from spareflow.laws.recipe import Component, sample_lives
from tests.laws.references import BLENDABLE, LIMITED

AGES = np.array([1.0, 30, 90, 150, 400])
LAWS = [
    FAMILIES[given["family"]](**{k: x for k, x in given.items() if k != "family"}) for given, _ in BLENDABLE
]
RELIABILITIES = [reliability for _, reliability in BLENDABLE]


def blend(order):
    return stacks.blend([stacks.repeated(law, 1) for law in LAWS], np.array(order))


def test_a_limited_law_matches_scipy():
    law, reliability = LAWS[-1], LIMITED[1]
    assert law.sf([0, *AGES, np.inf]) == pytest.approx([1, *reliability(AGES), 0.4], rel=1e-12)
    assert law.pdf(AGES) == pytest.approx(0.6 * stats.weibull_min(2, scale=120).pdf(AGES), rel=1e-9)
    assert law.hazard([1e4, np.inf]).tolist() == [0, 0]
    assert law.cdf(law.ppf([1e-9, 0.1, 0.59])) == pytest.approx([1e-9, 0.1, 0.59], rel=1e-9)
    assert (law.ppf(0.61), law.mean(), law.mean_residual_life(50)) == (np.inf,) * 3
    assert abs(np.isinf(law.sample(40_000)).mean() - 0.4) < 4 * (0.24 / 40_000) ** 0.5
    with pytest.raises(InputError, match="write 20% as 0.2"):
        Limited(20, 2, 120)


def test_with_a_share_of_one_it_is_a_weibull():
    law, plain = Limited(1, 2, 12), stats.weibull_min(2, scale=12)
    assert law.cumulative_hazard(AGES) == pytest.approx((AGES / 12) ** 2)
    assert law.hazard(AGES) == pytest.approx(AGES / 72)
    assert (law.mean(), law.ppf(0.999)) == pytest.approx((plain.mean(), plain.ppf(0.999)))


def test_each_row_of_a_blend_is_its_own_law():
    order, rows = np.array([3, 0, 4, 1, 2, 0, 4]), np.array([6, 3, 3, 0])
    stack = blend(order)
    assert stacks.families(stack).tolist() == [LAWS[k].family for k in order]
    expected = np.array([RELIABILITIES[k](AGES) for k in order])
    assert stack.sf(AGES) == pytest.approx(expected)
    assert stacks.take(stack, rows).sf(AGES) == pytest.approx(expected[rows])
    assert stack.ppf(1 - expected[:, 1:3]) == pytest.approx(np.tile(AGES[1:3], (7, 1)))
    assert stack.mean_residual_life([0.0])[:, 0] == pytest.approx([LAWS[k].mean() for k in order])


def test_any_first_turns_are_in_proportion():
    weights = np.array([0.55, 0.0, 0.3, 0.149, 0.001])
    counts = np.cumsum(np.eye(5)[stacks.turns(weights, 4000)], axis=0)
    assert abs(counts - np.arange(1, 4001)[:, None] * weights).max() < 2


@pytest.mark.parametrize(("age", "offset", "power"), [(0, 0, 1), (40, 0, 1), (250, 0, 1), (60, -1.5, 1.3)])
@pytest.mark.parametrize("row", range(len(LAWS)))
def test_the_kernel_draws_each_family_of_a_blend_on_any_clock(row, age, offset, power):
    recipe, size = blend(range(len(LAWS)))._recipe(), 40_000
    one = [
        Component(each.shape[row] / power, np.exp(offset) * each.scale[row] ** power, weight=each.weight[row])
        for each in recipe.components
    ]
    drawn = sample_lives(
        replace(recipe, components=one), size, row, np.full(size, 1.0 * age) if age else None
    )

    def reliability(ages):
        return RELIABILITIES[row]((ages / np.exp(offset)) ** (1 / power))

    # A life without end takes any place in the probability that is left.
    left = np.where(drawn < np.inf, 1.0, np.random.default_rng(0).random(size))
    assert drawn.min() >= age
    assert stats.kstest(reliability(drawn) / reliability(age) * left, "uniform").pvalue > 1e-4
