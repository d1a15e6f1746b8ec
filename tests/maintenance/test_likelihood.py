import pickle
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import softmax

from spareflow import BrownProschan, InputError
from spareflow.benchmark.repairables import as_columns, brown_proschan_baseline, standard_systems
from spareflow.data.events import read_histories
from spareflow.data.tabular.source import Source
from spareflow.repairables import likelihood, states
from spareflow.repairables.renewals import RenewalSurface
from spareflow_kernels.repairables.filtering import _ghost_gain
from tests.maintenance import patterns
from tests.maintenance.simulated import histories

CHANCES = st.sampled_from([0.0, 1.0, 1e-9, 0.2, 0.5, 0.9])
MODELS = st.builds(BrownProschan, st.floats(0.2, 8), st.floats(1, 20), CHANCES, CHANCES)


def events_of(systems):
    return read_histories(Source(as_columns(systems)))


@st.composite
def small_history(draw):
    """Whole times up to 8, so that events of every kind fall together."""
    end = draw(st.integers(1, 8))
    start = draw(st.integers(0, end - 1))
    services = sorted(draw(st.lists(st.integers(0, end), max_size=4)))
    failures = sorted(draw(st.lists(st.integers(max(start, 1), end), min_size=1, max_size=3)))
    return np.array(services, float), np.array(failures, float), float(start), float(end)


@settings(max_examples=100)
@given(MODELS, st.lists(small_history(), min_size=1, max_size=3))
def test_the_filter_and_the_smoother_equal_the_sum_over_all_patterns(model, systems):
    events = events_of(systems)
    assert model.loglik(events) == pytest.approx(sum(patterns.loglik(model, h) for h in systems), rel=1e-11)
    expected = [weights @ renewed for weights, _, renewed in (patterns.posterior(model, h) for h in systems)]
    found = states.efficiency(RenewalSurface(events, model.p_corrective > 0), model._point)
    np.testing.assert_allclose(found, np.concatenate(expected), atol=1e-7)


@pytest.mark.parametrize("p_corrective", [0.0, 0.3])
def test_the_intensity_and_its_integral_equal_those_of_all_patterns(p_corrective):
    model = BrownProschan(2.2, 3.0, 0.6, p_corrective)
    services, failures = np.array([1.0, 3, 5, 7.5]), np.array([2.5, 5, 6.25])
    history = services, failures, 2.0, 9.0
    course = states.course(RenewalSurface(events_of([history] * 2), p_corrective > 0), model._point)
    renewals, _, densities = zip(*patterns.patterns(model, history), strict=True)
    first = course.system == 0
    assert course.time[first][[0, -1]].tolist() == [2, 9]
    np.testing.assert_allclose(course.cumulative[first], course.cumulative[~first], atol=1e-12)
    for row in np.flatnonzero(first & ((course.event >= 0) | (np.arange(len(first)) % 40 == 0))):
        time = course.time[row]
        cut = np.nextafter(time, np.inf) if course.event[row] >= 0 else time
        past = services[services < cut], failures[failures < cut], 2.0, time
        weights, origins, _ = patterns.posterior(model, past)
        assert course.intensity[row] == pytest.approx(weights @ (2.2 / 3 * ((time - origins) / 3) ** 1.2))
        ages = time - np.array([max(origin for origin in each if origin < cut) for each in renewals])
        assert course.hindsight[row] == pytest.approx(softmax(densities) @ (2.2 / 3 * (ages / 3) ** 1.2))
        assert course.failures[row] == len(past[1])
    area = np.trapezoid(course.intensity[first], course.time[first])
    assert course.cumulative[first][-1] == pytest.approx(area, rel=1e-4)
    # The likelihood of any point process is Π intensity × exp(−integral).
    before = np.flatnonzero(first & (course.event == likelihood.FAILURE)) - 1
    rebuilt = np.log(course.intensity[before]).sum() - course.cumulative[first][-1]
    assert rebuilt == pytest.approx(patterns.loglik(model, (services, failures, 2.0, 9.0)))


def test_dropping_candidates_changes_nothing_at_any_parameters():
    truth = BrownProschan(2.5, 1200, 0.6)
    systems = [*histories(0, truth, 2, 150, start=20_000.0), *histories(1, truth, 3, 7)]
    events, rng = events_of(systems), np.random.default_rng(0)
    points = np.exp(rng.uniform([-1.5, 5, -5], [2, 10, 0], (40, 3)))
    expected = [patterns.plain_filter(systems, *point) for point in points]
    together = likelihood.loglik(likelihood.timeline_of(events, False), np.pad(points, [(0, 0), (0, 1)]))
    np.testing.assert_allclose(together, expected, rtol=1e-11)
    np.testing.assert_allclose(
        [BrownProschan(*point).loglik(events) for point in points], expected, rtol=1e-11
    )


@pytest.mark.parametrize("burst", [30, 300, 3000])
def test_a_dropped_candidate_that_later_failures_revive_is_not_lost(burst):
    # Forty quiet intervals make a renewal all but certain. The burst is best explained by none at all.
    system = np.arange(1.0, 41), np.linspace(40.001, 40.002, burst), 0.0, 40.002
    expected = patterns.plain_filter([system], 2, 4, 0.9)
    assert BrownProschan(2, 4, 0.9).loglik(events_of([system])) == pytest.approx(expected, rel=1e-12)


def test_the_bound_on_dropped_candidates_holds_for_every_age():
    bound, rng = numba.njit(lambda *arguments: _ghost_gain(*arguments)), np.random.default_rng(0)
    for _ in range(2000):
        shape, scale, youngest, length = np.exp(rng.uniform([-2, -3, -3, -3], [2, 2, 2, 1]))
        offsets = length * rng.beta(0.2, 0.2, (rng.integers(12), 1))
        ages, seen = np.geomspace(youngest, 20, 50), float(rng.integers(2))
        rate = np.log(shape) - shape * np.log(scale)
        exposure = ((ages + length) / scale) ** shape - (ages / scale) ** shape
        gains = (rate + (shape - 1) * np.log(ages + offsets)).sum(axis=0) - seen * exposure
        limit = bound(shape - 1, rate, youngest, length, 20 + length, float(len(offsets)), seen)
        assert gains.max() <= limit + 1e-9 * (1 + abs(limit))


def test_ten_thousand_events_in_any_unit_of_time():
    [(services, failures, start, end)] = systems = standard_systems(1, 3000)
    assert len(services) + len(failures) > 10_000
    expected = patterns.plain_filter(systems, 2.5, 1200, 0.6)
    for unit in (1.0, 1e-200, 1e-9, 1e9, 1e200):
        events = events_of([(services * unit, failures * unit, start, end * unit)])
        found = BrownProschan(2.5, 1200 * unit, 0.6).loglik(events)
        assert found + len(failures) * np.log(unit) == pytest.approx(expected, rel=1e-11)


def test_the_baseline_of_the_benchmark_computes_the_same():
    systems = standard_systems(20, 8)
    expected = BrownProschan(2, 1000, 0.5).loglik(events_of(systems))
    assert brown_proschan_baseline(systems)(2, 1000, 0.5) == pytest.approx(expected, rel=1e-12)


def test_many_failures_between_two_services():
    failures = np.sort(np.random.default_rng(0).uniform(0, 1, 10_000) ** 8)
    system = np.array([1e-20, 0.5]), failures, 0.0, 1.0
    expected = patterns.plain_filter([system], 0.3, 1e-12, 0.5)
    assert BrownProschan(0.3, 1e-12, 0.5).loglik(events_of([system])) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("p", [0, 0.5, 1])
def test_hopeless_parameters_give_minus_infinity(p):
    events = events_of([(np.array([1.0, 2]), np.array([3.0]), 2.5, 4.0)])
    assert BrownProschan(20, 1e-30, p).loglik(events) == -np.inf


def test_threads_and_pickles_agree():
    events, model = events_of(standard_systems(50, 10)), BrownProschan(2, 1000, 0.5)
    with ThreadPoolExecutor(4) as pool:
        values = set(pool.map(model.loglik, [events] * 16))
    assert values == {model.loglik(pickle.loads(pickle.dumps(events)))}


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ((0, 1, 0.5), "shape must be finite and above zero"),
        ((1, np.nan, 0.5), "scale must be finite"),
        ((1, 1, 60), "p must lie between 0 and 1"),
        ((1, 1, 0.5, -1), "p_corrective must be finite and zero or more"),
        (([1, 2], 1, 0.5), "shape must be one number"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(InputError, match=message):
        BrownProschan(*parameters)
