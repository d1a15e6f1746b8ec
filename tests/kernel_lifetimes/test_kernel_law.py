from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from spareflow import CompetingRisks, InputError, Mixture, Weibull
from spareflow.estimation.smoothing.bootstrap import DRAWS, bootstrap
from spareflow.estimation.smoothing.estimate import law_of, weigh
from spareflow.estimation.smoothing.events import Events, Rows, steps_of
from spareflow.estimation.smoothing.options import BOUNDARIES, KERNELS, SELECTORS
from spareflow.estimation.smoothing.tail import choose_tail
from spareflow.laws import stacks
from tests.kernel_lifetimes.smoothing import exact_sum, kernel_law, lifetimes, smoother_of
from tests.policies import thesis

LAW = Weibull(2.5, 15)
FORMS = [(b, k) for b in BOUNDARIES for k in KERNELS if b != "gamma" or k == "gaussian"]


def censored(size, seed=0, limit=16):
    lives, watched = (
        LAW.sample(size, seed),
        np.random.default_rng(seed).uniform(0, 3 * limit, size).clip(0, limit),
    )
    return np.minimum(lives, watched), lives < watched


@pytest.mark.parametrize(("boundary", "kernel"), FORMS)
def test_the_density_is_the_exact_sum(boundary, kernel):
    times = Weibull(1.3, 10).sample(400, seed=2)
    weighted, smoother, _ = smoother_of(times, boundary=boundary, kernel=kernel)
    ages = np.linspace(1e-3, 200**0.5, 1500) ** 2
    exact = exact_sum(times, ages, smoother.bandwidth, boundary, kernel, smoother.axis)
    exact /= np.trapezoid(exact, ages)
    assert abs(law_of(weighted, smoother).pdf(ages) - exact).max() < 1e-3 * exact.max()


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("limit", [10, 100])
def test_it_is_a_full_law(boundary, limit):
    law = kernel_law(*censored(300, limit=limit), boundary=boundary)
    ages = np.linspace(0, 150, 150_001)
    assert np.trapezoid(law.pdf(ages**2 / 150), ages**2 / 150) == pytest.approx(1, abs=1e-6)
    assert (law.sf(0), law.sf(np.inf), law.ppf(1)) == (1, 0, np.inf)
    for age in (0, 7, 25):
        rest = ages[1000 * age :]
        assert law.mean_residual_life(age) == pytest.approx(
            np.trapezoid(law.sf(rest), rest) / law.sf(age), rel=1e-6
        )
    shares = np.r_[1e-9, np.linspace(0.001, 0.999, 50), 1 - 1e-9]
    np.testing.assert_allclose(law.cdf(law.ppf(shares)), shares, rtol=1e-8)


@pytest.mark.parametrize("age", [0, 9, 30])
def test_samples_follow_the_law_at_any_age(age):
    law = kernel_law(*censored(300))
    lives = law.sample(100_000, age=age)
    assert stats.kstest(law.cumulative_hazard(lives) - law.cumulative_hazard(age), "expon").pvalue > 1e-3


def test_a_unit_older_than_a_bounded_kernel_reaches_still_has_a_life():
    lives = kernel_law(LAW.sample(100), kernel="epanechnikov", boundary="none").sample(1000, age=60)
    assert ((lives >= 60) & (lives < 90)).all()


@settings(max_examples=80)
@given(
    times=st.lists(st.floats(1e-6, 1e6) | st.integers(1, 9), min_size=12, max_size=60),
    survivors=st.lists(st.floats(1e-6, 1e6), max_size=30),
    form=st.sampled_from(FORMS),
    selector=st.sampled_from(SELECTORS),
)
def test_any_data_give_a_law_or_a_refusal(times, survivors, form, selector):
    failed = np.arange(len(times) + len(survivors)) < len(times)
    try:
        law = kernel_law(times + survivors, failed, bandwidth=selector, boundary=form[0], kernel=form[1])
    except InputError:
        return
    alive = law.sf(np.r_[0, np.geomspace(1e-9, 1e9, 500)])
    assert alive[0] == 1
    assert (np.diff(alive) <= 1e-12).all()
    assert law.cdf(law.ppf(0.3)) == pytest.approx(0.3, abs=1e-3)


def test_the_log_transformation_beats_no_correction_near_zero():
    law, errors = Weibull(0.8, 0.1), []
    ages = np.linspace(0, 0.01, 201)[1:]
    for seed in range(100):
        estimates = [kernel_law(law.sample(500, seed), boundary=name) for name in ("log", "none")]
        errors.append([abs(each.pdf(ages) - law.pdf(ages)).mean() for each in estimates])
    log, none = np.transpose(errors)
    assert stats.ttest_rel(log, none, alternative="less").pvalue < 1e-4


def test_marron_ruppert_finds_the_slope_at_zero():
    axis = smoother_of(Weibull(1, 10).sample(1_000_000), boundary="marron_ruppert")[1].axis
    # The mean of a near-uniform window of width w and m points gives the slope to √(12/m)/w.
    error = (12 / 63_000) ** 0.5 / 0.65
    assert -axis.excess / axis.reach / (1 + axis.excess) == pytest.approx(-0.1, abs=4 * error)


def test_the_weights_are_kaplan_meiers():
    times, failed = censored(500)
    times = np.ceil(times)
    steps = steps_of(Events.of(Rows.of(lifetimes(times, failed))))
    reference = stats.ecdf(stats.CensoredData.right_censored(times, ~failed)).sf.evaluate(steps.ages)
    np.testing.assert_allclose(1 - np.cumsum(steps.drops), reference)
    assert steps.left == pytest.approx(reference[-1])


def test_late_entry_and_counts():
    rng = np.random.default_rng(0)
    entry, count = rng.uniform(-3, 12, 300).clip(0), rng.integers(1, 4, 300)
    times, failed = LAW.sample(300, age=entry), rng.random(300) < 0.7
    steps = steps_of(Events.of(Rows.of(replace(lifetimes(times, failed), entry=entry, count=count))))
    spared = [1 - count[times == t].sum() / count[(entry < t) & (t <= times)].sum() for t in steps.ages]
    np.testing.assert_allclose(1 - np.cumsum(steps.drops), np.cumprod(spared), atol=1e-12)


@pytest.mark.parametrize("size", [300, 20_000])
def test_the_tail_is_the_maximum_likelihood_weibull(size):
    times, failed = censored(size)
    tail, start = choose_tail(Events.of(Rows.of(lifetimes(times, failed))))
    assert start == 0
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData.right_censored(times, ~failed), 2, floc=0, scale=15
    )
    assert (tail.shape, tail.scale) == pytest.approx((shape, scale), rel=1e-4)


def test_the_tail_follows_wear_out_that_comes_after_early_failures():
    law = CompetingRisks([0.8, 7], [900, 65])
    lives = law.sample(2000)
    times, failed = np.minimum(lives, 55), lives < 55
    tail, start = choose_tail(Events.of(Rows.of(lifetimes(times, failed))))
    assert start == pytest.approx(np.median(lives[failed]), rel=0.01)

    def deviance(point):
        tried, late = Weibull(*point), times > start
        exposure = tried.cumulative_hazard(times[late]) - tried.cumulative_hazard(start)
        return exposure.sum() - np.log(tried.hazard(times[late & failed])).sum()

    best = optimize.minimize(deviance, [5, 60], method="Nelder-Mead").x
    assert (tail.shape, tail.scale) == pytest.approx(best, rel=1e-4)
    whole = stats.weibull_min.fit(stats.CensoredData.right_censored(times, ~failed), 2, floc=0, scale=60)
    errors = [abs(np.log(each.hazard(65) / law.hazard(65))) for each in (tail, Weibull(whole[0], whole[2]))]
    assert errors[0] < errors[1] / 2


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_the_tail_joins_without_a_bump(boundary):
    law, ages = kernel_law(*censored(200_000, limit=12), boundary=boundary), np.linspace(9, 30, 300)
    np.testing.assert_allclose(law.hazard(ages), LAW.hazard(ages), rtol=0.04)


@pytest.mark.parametrize("size", [1000, 30_000])
def test_the_bootstrap_has_the_spread_of_repeated_samples(size):
    weighted, smoother, _ = smoother_of(*censored(size))
    stack, ages, repeats = (
        bootstrap(weighted.rows, smoother, weighted.tail_start, 0),
        np.array([7.0, 14, 22]),
        150,
    )
    draws = stack.sf(ages)
    again = [
        kernel_law(*censored(size, seed), bandwidth=smoother.bandwidth).sf(ages) for seed in range(repeats)
    ]
    error = (1 / (2 * repeats) + 1 / (2 * DRAWS)) ** 0.5
    np.testing.assert_allclose(draws.std(axis=0), np.std(again, axis=0), rtol=4 * error)
    assert (abs(draws.mean(axis=0) - law_of(weighted, smoother).sf(ages)) < draws.std(axis=0) / 4).all()
    few = stacks.take(stack, np.array([3, 7]))
    np.testing.assert_array_equal(few.sf(ages), draws[[3, 7]])
    np.testing.assert_allclose(few.cdf(few.ppf([0.01, 0.5, 0.99])), [[0.01, 0.5, 0.99]] * 2)


@pytest.mark.parametrize("boundary", ["log", "none"])
def test_replacement_intervals_scatter_as_in_the_thesis(boundary):
    def laws(seed):
        pair = enumerate((thesis.HARSH, thesis.GENTLE))
        return [kernel_law(law.sample(1000, 2 * seed + k), boundary=boundary) for k, law in pair]

    intervals, rates = np.array([thesis.optima(*laws(seed)) for seed in range(30)]).swapaxes(0, 1)
    # The thesis's deviations come from ten samples, which puts them within a factor of 1.8 of the true ones.
    assert 1 / 1.8 < np.median(intervals.std(axis=0, ddof=1) / thesis.SCATTER[boundary]) < 1.8
    # Its own means stray from the truth by up to 0.71 in the interval, and by 5% or more in the cost.
    assert abs(intervals.mean(axis=0) - thesis.INTERVALS).max() < 0.71
    assert np.median(abs(rates.mean(axis=0) / thesis.COST_RATES - 1)) < 0.05


def test_a_gap_between_failures_has_no_hazard():
    law = kernel_law(Mixture([0.5, 0.5], [30, 30], [10, 1000]).sample(400), bandwidth=0.02)
    assert (law.hazard(100), law.sf(20)) == (0, law.sf(500))
    lives = law.sample(10_000, age=100)
    assert np.mean(lives < 600) < 0.002


def test_failures_within_intervals():
    times = LAW.sample(3000)
    data = replace(lifetimes(times), lower=np.floor(times), upper=np.ceil(times))
    assert "within an interval" in weigh(data, "log").doubts[0]
    with pytest.raises(InputError, match="too vague"):
        weigh(replace(data, lower=np.zeros(3000)), "log")
