import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import cumulative_trapezoid

from spareflow import CompetingRisks, Exponential, Lognormal, Mixture, Weibull
from spareflow.maintenance.postponement import Margin
from spareflow.maintenance.replacement import COARSE, Cycle, cost_curve
from spareflow.maintenance.used import Past, equivalent_age, moved, overhaul_depths
from tests.policies import thesis
from tests.policies.thesis import GENTLE, HARSH


def best(cycle):
    return [column.item() for column in cost_curve(cycle).optimum()]


def brute_force(law, failure_cost, preventive_cost, end, start=0.0, extra_cost=0.0):
    intervals = np.linspace(0, end, 100_001)
    alive = law.sf(start + intervals) / law.sf(start)
    cost = extra_cost + preventive_cost * alive + failure_cost * (1 - alive)
    return intervals[1:], cost[1:] / cumulative_trapezoid(alive, intervals)


@pytest.mark.parametrize(
    ("after", "past", "expected"),
    [
        (GENTLE, Past(HARSH, 1), (3.022, 4.719, 5.271)),
        (GENTLE, Past(HARSH, 5), (9.006, 3.835, 12.284)),
        (GENTLE, Past(HARSH, 10), (15.000, 3.940, 22.690)),
        (HARSH, Past(GENTLE, 5), (2.122, 3.723, 9.895)),
        (GENTLE, Past(HARSH, 5, to_age=2, overhaul_cost=15), (4.804, 6.636, 10.058)),
        (GENTLE, Past(HARSH, 2, minimal_repair_cost=20), (4.804, 2.162, 4.458)),
        (GENTLE, Past(HARSH, 5, minimal_repair_cost=20), (9.006, 0, (10 - 20 * np.log(HARSH.sf(5))) / 5)),
    ],
)
def test_reference_moves_to_three_decimals(after, past, expected):
    cycle = moved(Cycle(after, 100, 10), past)
    assert (cycle.start.item(), *best(cycle)[:2]) == pytest.approx(expected, abs=5e-4)


def test_all_twenty_published_moves():
    intervals, rates = thesis.optima(HARSH, GENTLE)
    np.testing.assert_allclose(intervals, thesis.INTERVALS, atol=0.01)
    np.testing.assert_allclose(rates, thesis.COST_RATES, atol=0.01)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_a_new_weibull_in_any_unit(unit):
    law = Weibull(2, 2000 * unit)
    interval, rate, never = best(Cycle(law, 5, 1))
    assert interval / unit == pytest.approx(1021.31, abs=0.005)
    assert rate == pytest.approx(4 * law.hazard(interval), rel=1e-6, abs=0)
    assert never == pytest.approx(5 / law.mean(), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("law", "costs"),
    [
        (Exponential(7), (100, 1)),
        (Exponential(7), (100, 0)),
        (Weibull(0.2, 7), (100, 1)),
        (Weibull(0.5, 7), (100, 0)),
        (Weibull(3, 7), (10, 10)),
        (Weibull(3, 7), (1, 10)),
        (Weibull(3, 7), (0, 0)),
        (Lognormal(2.5, 7), (100, 10)),
    ],
)
def test_run_to_failure(law, costs):
    assert best(Cycle(law, *costs)) == pytest.approx([np.inf, *[costs[0] / law.mean()] * 2], rel=1e-7)


def test_free_replacement_is_done_at_once():
    assert best(Cycle(Weibull(3, 7), 100, 0))[:2] == [0, 0]
    assert best(Cycle(Weibull(3, 7), 100, 0, start=4.0))[:2] == [0, 100 * Weibull(3, 7).hazard(4)]


def test_a_minimum_at_the_kink_of_a_failure_free_period():
    assert best(Cycle(Weibull(0.7, 5, location=20), 100, 10))[:2] == pytest.approx([20, 0.5], rel=1e-6)


@pytest.mark.parametrize(("failure_cost", "winner"), [(8, 1), (15, 1), (30, 0), (200, 0)])
def test_the_optimum_is_global_where_there_are_two_minima(failure_cost, winner):
    law = Mixture([0.15, 0.85], [8, 8], [10, 60])
    intervals, rates = brute_force(law, failure_cost, 1, 100)
    dips = np.flatnonzero((rates[1:-1] < rates[:-2] - 1e-13) & (rates[1:-1] < rates[2:])) + 1
    assert len(dips) == 2
    assert rates.argmin() == dips[winner]
    interval, rate, _ = best(Cycle(law, failure_cost, 1))
    assert interval == pytest.approx(intervals[dips[winner]], abs=1e-3)
    assert rate == pytest.approx(rates.min(), rel=1e-7)


@settings(max_examples=40)
@given(
    weight=st.floats(0.01, 0.99),
    shapes=st.tuples(st.floats(1, 40), st.floats(1, 40)),
    scale=st.floats(1, 30),
    failure_cost=st.floats(1.1, 300),
    start=st.floats(0, 0.9),
    competing=st.booleans(),
)
def test_no_interval_beats_the_optimum(weight, shapes, scale, failure_cost, start, competing):
    law = (
        CompetingRisks(shapes, [1, scale]) if competing else Mixture([weight, 1 - weight], shapes, [1, scale])
    )
    intervals, rates = brute_force(law, failure_cost, 1, law.ppf(1 - 1e-9), start)
    curve = cost_curve(Cycle(law, failure_cost, 1, start))
    assert curve.optimum().cost_rate.item() <= rates.min() * (1 + 1e-4)
    np.testing.assert_allclose(curve.rate(intervals[np.newaxis, 999::1000])[0], rates[999::1000], rtol=1e-4)


def test_a_stack_agrees_with_its_laws_one_by_one():
    shapes, scales = np.array([0.8, 1.5, 3, 12]), np.array([5, 50, 0.5, 7])
    found = cost_curve(Cycle(Weibull(shapes[:, None], scales[:, None]), 10, 1), COARSE).optimum()
    each = [best(Cycle(Weibull(shape, scale), 10, 1)) for shape, scale in zip(shapes, scales, strict=True)]
    np.testing.assert_allclose(np.hstack(found), each, rtol=1e-3)


def test_equivalent_age():
    assert equivalent_age(Weibull(2, 10), Weibull(2.5, 15), 5).item() == pytest.approx(15 * 0.25**0.4)
    ages = np.array([[0.0], [1], [4], [14]])
    sheltered = equivalent_age(Weibull(2, 10, location=4), Weibull(3, 20, location=8), ages)
    np.testing.assert_allclose(sheltered[:, 0], [0, 2, 8, 28])


def test_the_best_overhaul_lies_between_the_points_of_its_cost_curve():
    before, after, ages, costs = Weibull(6, 10), Weibull(3, 15), np.array([0.0, 7]), np.array([35.0, 0])
    depths = overhaul_depths(Cycle(after, 100, 10), Past(before, 8), ages, costs)
    tried = np.linspace(0, 7, 71)
    rates = [brute_force(after, 100, 10, 30, 0.15 * age**2, 35 - 5 * age)[1].min() for age in tried]
    assert 0 < np.argmin(rates) < 70
    assert depths.to_age[depths.cost_rate.argmin()] == pytest.approx(tried[np.argmin(rates)], abs=0.1)
    assert min(rates) * (1 - 1e-4) < depths.cost_rate.min() <= min(rates) * (1 + 1e-8)
    assert (depths.to_age[-1], depths.cost[-1]) == (8, 0)


def test_simulated_cycles_of_a_repaired_unit_give_its_cost_rate():
    cycle, size = moved(Cycle(GENTLE, 100, 10), Past(HARSH, 2, minimal_repair_cost=20)), 400_000
    interval, rate, _ = best(cycle)
    left = GENTLE.sample(size, age=cycle.start.item()) - cycle.start.item()
    repairs = np.random.default_rng(0).poisson(HARSH.cumulative_hazard(2), size)
    cost, time = 20 * repairs + np.where(left < interval, 100, 10), 2 + np.minimum(left, interval)
    error = np.std(cost - rate * time) / time.mean() / size**0.5
    assert cost.sum() / time.sum() == pytest.approx(rate, abs=4 * error)


@pytest.mark.parametrize(
    ("shape", "zeta_0"),
    [(2, 0.42767), (3, 0.18936), (4, 0.10450), (5, 0.06582), (6, 0.04514), (1, 1), (0.7, 1)],
)
def test_zeta_0(shape, zeta_0):
    margin = Margin.of(Weibull(shape, 300, location=50))
    assert margin.critical_age == pytest.approx(350)
    assert margin.zeta_0() == pytest.approx(zeta_0, abs=5e-6)


def test_zeta_0_of_another_law():
    margin, ages = Margin.of(HARSH), np.linspace(0, 9.999, 100_000)
    assert margin.scale == pytest.approx(10)
    potential = (1 - ages / 10) / (HARSH.sf(ages) - 1 / np.e)
    assert margin.zeta_0() == pytest.approx(1 - ages[potential.argmin()] / 10, abs=2e-5)
