import pickle

import numpy as np
import pytest
from scipy import optimize, special, stats

import spareflow
from spareflow import BrownProschan, InputError, SpareflowWarning, read_events
from spareflow.benchmark.repairables import as_columns
from spareflow.repairables import draws, planning, search, states
from spareflow.repairables.likelihood import FAILURE
from spareflow.repairables.model import fit_events
from spareflow.repairables.runs import Guess
from spareflow.repairables.virtual_age import AgeSurface, VirtualAge
from tests.maintenance import virtual
from tests.maintenance.simulated import EXAMPLES

BOTH = pytest.mark.parametrize("name", ["kijima1", "kijima2"])
NONE = np.empty(0)


def events_of(systems):
    return read_events(as_columns(systems))


def point_of(model):
    return np.array([model.shape, model.scale, model.q_preventive, model.q])


def twin(name, systems, x):
    return virtual.loglik(VirtualAge(name, np.exp(x[0]), np.exp(x[1]), *x[2:]), systems)


@BOTH
def test_the_likelihood_equals_its_slow_twin_across_blocks(name):
    systems = virtual.histories(0, VirtualAge(name, 2, 300, 0.2, 0.4), 30, 4)
    systems.append((np.array([0.0, 40, 90]), np.array([40.0, 90]), 0.0, 90.0))
    events = events_of(systems)
    assert len(events.failures) > 600
    for parameters in [(2, 300, 0.2, 0.4), (0.4, 50, 0, 1), (7, 4000, 1, 0), (1.3, 900, 1e-9, 0.999)]:
        model = VirtualAge(name, *parameters)
        assert model.loglik(events) == pytest.approx(virtual.loglik(model, systems), rel=1e-11)


@BOTH
def test_q_of_0_is_renewal_and_q_of_1_the_power_law(name):
    times = np.array([30.0, 55, 70, 82, 91, 97])
    events, law = events_of([(NONE, times, 0.0, 100.0)]), stats.weibull_min(1.7, scale=25)
    renewal = law.logpdf(np.diff(times, prepend=0)).sum() + law.logsf(3)
    assert VirtualAge(name, 1.7, 25, q=0).loglik(events) == pytest.approx(renewal)
    poisson = (law.logpdf(times) - law.logsf(times)).sum() + law.logsf(100)
    assert VirtualAge(name, 1.7, 25, q=1).loglik(events) == pytest.approx(poisson)
    assert VirtualAge("power_law", 1.7, 25).loglik(events) == pytest.approx(poisson)
    shape = 6 / np.log(100 / times).sum()
    fit = BrownProschan.fit(events, model="power_law")
    assert fit.parameters == pytest.approx({"shape": shape, "scale": 100 / 6 ** (1 / shape)}, rel=1e-4)


def test_failures_at_one_instant_all_come_before_their_repairs():
    rows = {"system": ["a", "a"], "time": [4, 6], "event": ["failure", "end"], "count": [2, 1]}
    expected = 2 * np.log(2 * 4) - 4**2 - (3**2 - 1**2)
    assert VirtualAge("kijima2", 2, 1, q=0.5).loglik(rows) == pytest.approx(expected)


@BOTH
@pytest.mark.parametrize("truth", [(2.5, 1500, 0.1, 0.6), (0.7, 900, 0.5, 0.3)])
def test_scipy_finds_the_same_maximum_from_any_start(name, truth):
    systems = virtual.histories(1, VirtualAge(name, *truth), 6, 2)
    fit, box = fit_events(events_of(systems), name), [(-2.3, 3), (-5, 15), (0, 1), (0, 1)]
    starts = np.random.default_rng(0).uniform([-1, 6, 0, 0], [1.5, 9, 1, 1], (3, 4))
    best = -min(optimize.minimize(lambda x: -twin(name, systems, x), x, bounds=box).fun for x in starts)
    assert best - 1e-6 < fit.loglik < best + 1e-3
    assert fit.loglik == pytest.approx(virtual.loglik(fit.model, systems), abs=1e-8)


@BOTH
def test_intervals_end_where_the_profile_has_fallen_in_any_unit(name):
    systems = virtual.histories(2, VirtualAge(name, 3, 1200, 0.4, 0.5), 8, 2)
    fit = BrownProschan.fit(events_of(systems), model=name)
    best = np.r_[np.log(point_of(fit.model)[:2]), point_of(fit.model)[2:]]
    for place, key in ((0, "shape"), (1, "scale"), (3, "q")):
        for limit in fit.intervals[key]:
            box = [(-2, 3), (3, 12), (0, 1), (0, 1)]
            box[place] = (limit if key == "q" else np.log(limit),) * 2
            least = optimize.minimize(lambda x: -twin(name, systems, x), best, bounds=box).fun
            assert fit.loglik + least == pytest.approx(3.8415 / 2, abs=2e-3)
    for unit in (1e-150, 3e150):
        other = fit_events(events_of([tuple(x * unit for x in each) for each in systems]), name)
        for key, limits in fit.intervals.items():
            found = np.divide([other.parameters[key], *other.intervals[key]], unit if key == "scale" else 1)
            assert found == pytest.approx([fit.parameters[key], *limits], rel=1e-3)
    assert pickle.loads(pickle.dumps(fit)).parameters == fit.parameters


@BOTH
@pytest.mark.parametrize(("count", "start"), [(700, 0.0), (50, 2500.0)])
def test_known_parameters_are_recovered(name, count, start):
    truth = VirtualAge(name, 2.5, 1000, 0.2, 0.4)
    fit = BrownProschan.fit(events_of(virtual.histories(3, truth, count, 3, start=start)), model=name)
    for key, (lower, upper) in fit.intervals.items():
        assert abs(fit.parameters[key] - getattr(truth, key)) < 3.5 * (upper - lower) / 3.92
    assert fit.intervals["shape"][0] > 1.7


@pytest.mark.parametrize(("name", "q"), [("kijima1", 0.002), ("kijima2", 0.995)])
def test_a_sample_leads_to_the_maximum_of_one_long_history(name, q):
    events = events_of(virtual.histories(0, VirtualAge(name, 2, 10, q=q), 1, 0, end=14_000.0))
    quick, full = (search.explore(AgeSurface(events, name), may_sample) for may_sample in (True, False))
    assert quick.is_borrowed
    assert quick.summits.loglik[0] == pytest.approx(full.summits.loglik[0], abs=1e-5)
    assert quick.summits.loglik[0] > VirtualAge(name, 2, 10, q=q).loglik(events)


def test_a_late_start_under_renewal_has_the_equilibrium_law():
    """Long after new, the first failure seen has the density R(t)/mean, whatever came before."""
    law, waits = stats.weibull_min(2.5), np.linspace(0.05, 1.2, 40)
    events = events_of([(NONE, np.array([10 + wait]), 10.0, 10 + wait) for wait in waits])
    exact = (law.logsf(waits) - np.log(law.mean())).sum()
    # Each system has 32 copies, whose likelihoods have a coefficient of variation below 1.
    assert VirtualAge("kijima2", 2.5, 1, q=0).loglik(events) == pytest.approx(exact, abs=3 * (40 / 32) ** 0.5)


def test_the_power_law_needs_no_repairs_before_a_late_start():
    systems = virtual.histories(4, VirtualAge("power_law", 2, 1500), 5, 2, start=2000.0)
    fit = BrownProschan.fit(events_of(systems), model="power_law")
    assert fit.loglik == pytest.approx(virtual.loglik(fit.model, systems))


def test_unseen_repairs_that_cannot_be_inferred_are_left_out_with_a_warning():
    with pytest.warns(SpareflowWarning) as caught:
        fit = BrownProschan.fit(EXAMPLES / "data" / "edf_units.csv", model="kijima1")
    assert any("could not be inferred" in str(each.message) for each in caught)
    assert np.isfinite(fit.loglik)


@pytest.mark.parametrize(
    ("name", "expected", "loglik"),
    [
        ("kijima1", (2.6627, 16041, 0.4563, 0.1064), -2110.965),
        ("kijima2", (2.6497, 16240, 0.5238, 0.1698), -2112.409),
        ("power_law", (1.9010, 19118), -2143.577),
    ],
)
def test_the_offroad_engines(reference_data, name, expected, loglik):
    events = read_events(reference_data / "fleet" / "offroad_engines.csv")
    fit = BrownProschan.fit(events, model=name)
    assert tuple(fit.parameters.values()) == pytest.approx(expected, rel=1e-4, abs=1e-4)
    kinds = events.services, events.failures
    systems = [(*(x.time[x.system == i] for x in kinds), 0.0, end) for i, end in enumerate(events.end)]
    box = [(0, 2), (8, 12), *[(1, 1) if name == "power_law" else (0, 1)] * 2]
    best = optimize.minimize(lambda x: -twin(name, systems, x), [0.5, 10, 1, 1], bounds=box)
    assert (fit.loglik, -best.fun) == pytest.approx((loglik, loglik), abs=6e-4)


@BOTH
def test_the_intensity_rebuilds_the_likelihood(name):
    model = VirtualAge(name, 2.2, 900, 0.1, 0.5)
    systems = virtual.histories(5, model, 3, 3, start=1000.0)
    course = states.course(AgeSurface(events_of(systems), name), point_of(model))
    before, last = np.flatnonzero(course.event == FAILURE) - 1, np.diff(course.system, append=-1) != 0
    rebuilt = np.log(course.intensity[before]).sum() - course.cumulative[last].sum()
    assert rebuilt == pytest.approx(virtual.loglik(model, systems))


def outlook_of(model, history, horizon):
    surface = AgeSurface(events_of([history]), model.name, Guess(*point_of(model)))
    return planning.Outlook(surface, point_of(model)[None], horizon, np.uint64(3), np.zeros(1, np.uint8))


@pytest.mark.parametrize(
    ("model", "paths"),
    [
        (VirtualAge("kijima1", 2.5, 4, 0.3, 0.6), 3000),
        (VirtualAge("kijima2", 2.5, 4, 0.3, 0.6), 3000),
        (VirtualAge("kijima2", 0.6, 1, 0.0, 0.0), 3000),
        (VirtualAge("kijima1", 3, 1, 0.3, 0.5), 40),  # these two fail often enough to leap
        (VirtualAge("kijima2", 3, 0.5, 0.5, 0.9995), 40),
    ],
)
def test_future_failures_follow_a_plain_simulation(model, paths):
    history, rng = (np.array([8.0]), np.array([5.0, 10]), 0.0, 11.0), np.random.default_rng(0)
    means, counts = planning.demand(outlook_of(model, history, 12.0), 5.0, 3, 20_000 if paths > 40 else 1000)
    age = 0.0
    for run, q in ((5, model.q), (3, model.q_preventive), (2, model.q)):
        age = virtual.after(model, age, run, q)
    drawn = [virtual.failure_times(rng, model, [2, 7], 12, age, -1.0) for _ in range(paths)]
    plain = np.array([np.bincount((times // 4).astype(int), minlength=3) for times in drawn])
    for found in (means, counts):
        assert (np.abs(found.mean(0) - plain.mean(0)) < 4.4 * plain.std(0) / paths**0.5).all()
    assert stats.ks_2samp(counts.sum(1), plain.sum(1)).pvalue > 1e-3


@BOTH
@pytest.mark.parametrize("shape", [4, 12])
def test_leaps_keep_the_exact_count_of_minimal_repairs(name, shape):
    history = NONE, np.array([1.0]), 0.0, 2.0
    _, counts = planning.demand(outlook_of(VirtualAge(name, shape, 1), history, 6.0), np.inf, 1, 2000)
    exact = 8.0**shape - 2.0**shape
    assert counts.mean() == pytest.approx(exact, rel=1e-4, abs=4 * (exact / 2000) ** 0.5)
    if shape == 4:
        assert counts.std() == pytest.approx(exact**0.5, rel=0.07)


def test_the_plan_of_a_power_law_has_the_exact_predictive_law():
    """Given the shape, the count to come is negative binomial; the shape's posterior is one-dimensional."""
    times, shapes = np.array([12.0, 30, 41, 55, 62, 70, 77, 82, 88, 91, 95, 97]), np.geomspace(0.1, 20, 3000)
    log_weights = 11 * np.log(shapes) + shapes * np.log(times / 100).sum()
    weights = special.softmax(log_weights + stats.norm.logpdf(np.log(shapes), np.log(1.8), 0.8))
    settings = {"events": as_columns([(NONE, times, 0.0, 100.0)]), "model": "power_law", "compare": False}
    results = spareflow.run({"repairables": {"x": settings | {"plan": {"horizon": 40, "periods": 1}}}})
    pmf = results["repairable_demand_pmf"]
    exact = stats.nbinom.cdf(pmf["count"].to_numpy()[:, None], 12, 1.4**-shapes) @ weights
    assert np.abs(pmf["probability"].to_numpy().cumsum() - exact).max() < 1.6 / 1000**0.5


def test_draws_follow_the_posterior_on_a_grid():
    events = read_events(EXAMPLES / "data" / "edf_units.csv")
    found, rng = fit_events(events)._search, np.random.default_rng(0)
    drawn = draws.draw(found, 1000, rng)
    grid = np.meshgrid(np.linspace(-2.2, 1.7, 40), np.linspace(3, 9, 60), np.arange(0.025, 1, 0.05), [0.0])
    cells = np.stack(grid, -1).reshape(-1, 4)
    cells[:, :2] = np.exp(cells[:, :2])
    prior = stats.norm.logpdf(np.log(cells[:, 0]), np.log(1.8), 0.8)
    weights = special.softmax(found.surface.loglik_of(cells / [1, found.surface.unit, 1, 1]) + prior)
    for column in (0, 2):
        mean = weights @ cells[:, column]
        spread = (weights @ (cells[:, column] - mean) ** 2) ** 0.5
        assert drawn[:, column].mean() == pytest.approx(mean, abs=4 * spread / 500**0.5)
        assert drawn[:, column].std() == pytest.approx(spread, rel=0.15)


def test_an_unknown_model():
    with pytest.raises(InputError, match="Did you mean 'kijima"):
        BrownProschan.fit(EXAMPLES / "data" / "edf_units.csv", model="kijima")
