import numpy as np
import pytest
from scipy import stats

import spareflow
from spareflow import BrownProschan, InputError, SpareflowWarning, read_events
from spareflow.benchmark.repairables import as_columns
from spareflow.cli.summary import summarise
from spareflow.cli.terminal import show
from spareflow.repairables import planning
from spareflow.repairables.renewals import RenewalSurface
from tests.maintenance import patterns
from tests.maintenance.simulated import EXAMPLES, failure_times
from tests.scenarios import assert_same_tables, select

EDF = EXAMPLES / "data" / "edf_units.csv"
HISTORY = np.array([3.0, 6, 9]), np.array([5.0, 8, 10.5]), 0.0, 11.0


@pytest.fixture(scope="module")
def results():
    return spareflow.run(EXAMPLES / "edf_units.yaml")


def outlook_of(model, systems, horizon):
    surface = RenewalSurface(read_events(as_columns(systems)), model.p_corrective > 0)
    return planning.Outlook(surface, model._point[np.newaxis], horizon, np.uint64(7), np.zeros(1, np.uint8))


def exact_failures(model, history, interval, horizon):
    """Return the mean number of failures to come under minimal repairs, by following every age."""
    weights, origins, _ = patterns.posterior(model, history)
    now, total = history[3], 0.0
    first = max(history[0][-1] + interval, now)
    services = np.arange(first, now + horizon, interval) if first < now + horizon else []
    for stop in [*services, now + horizon]:
        young, old = (now - origins) / model.scale, (stop - origins) / model.scale
        total += weights @ (old**model.shape - young**model.shape)
        weights, origins, now = np.append(weights * (1 - model.p), model.p), np.append(origins, stop), stop
    return total


def test_the_tables_of_the_example(results):
    fit = select(results["repairable_fits"], name="u2")
    assert (fit["alpha"][0], fit["loglik"][0]) == pytest.approx((1.955e-9, -71.3092), rel=3e-4)
    assert np.isnan(fit["p_corrective"][0])
    services = select(results["pm_efficiency"], name="u2")
    assert services["time"][services["probability"] < 0.5].tolist() == [7858]
    course = select(results["repairable_intensity"], name="both", system="U1")
    assert (course["event"] == "failure").sum() == course["failures"][-1] == 21
    assert course["time"][course["event"] == "preventive"].tolist() == [8484, 10010, 11494, 12956, 13662]
    assert (np.diff(course["cumulative_intensity"]) >= 0).all()


def test_the_profile_and_the_other_models_are_maxima_of_the_likelihood(results):
    events = read_events(EDF)
    profile, models = (select(results[f"repairable_{name}"], name="both") for name in ("profile", "models"))
    assert models["model"].tolist()[-3:] == ["perfect", "useless", "constant_rate"]
    assert models["p"][-3:-1].tolist() == [1, 0]
    assert 0 <= models["loglik"][0] - profile["loglik"].max() < 0.02
    fall = models["loglik"][0] - models["loglik"][-3]
    assert models["p_value"][-3] == pytest.approx(stats.chi2.sf(2 * fall, 1) / 2)
    for table, step in ((profile, 53), (models, 1)):
        columns = (np.nan_to_num(table[name][::step]) for name in ("shape", "scale", "p", "loglik"))
        for shape, scale, p, loglik in zip(*columns, strict=True):
            assert BrownProschan(shape, scale, p).loglik(events) == pytest.approx(loglik)
            tried = [BrownProschan(shape, scale * 2**x, p).loglik(events) for x in np.linspace(-3, 3, 30)]
            assert max(tried) < loglik + 1e-3


def test_demand_and_its_distribution_agree(results):
    demand, pmf = select(results["repairable_demand"]), select(results["repairable_demand_pmf"], period=20)
    assert pmf["probability"].sum() == pytest.approx(1)
    assert pmf["probability"] @ pmf["count"] == pytest.approx(demand["cum_mean"][-1], abs=4 * 35**0.5 / 100)
    assert pmf["count"][np.searchsorted(pmf["probability"].cumsum(), 0.975 - 1e-9)] == demand["cum_upper"][-1]
    assert select(results["service_intervals"], planned=True)["failures"] == pytest.approx(
        demand["cum_mean"][-1]
    )


def test_the_summary(results, capsys):
    show(summarise(results))
    text = capsys.readouterr().out
    assert all(words in text for words in ("2.80 (1.34–4.40)", "services always renew", "least cost"))


def test_threads_change_nothing(results):
    assert_same_tables(results, spareflow.run(EXAMPLES / "edf_units.yaml", threads=1))


def test_the_sweep_over_earlier_services():
    with pytest.warns(SpareflowWarning, match="rival maximum"):
        fits = spareflow.run(EXAMPLES / "edf_spacing.yaml")["repairable_fits"]
    assert fits["loglik"].to_pylist() == pytest.approx([-71.6706, -71.3092, -71.1553], abs=6e-5)


def test_every_cost_matches_the_exact_mean_and_the_best_is_found():
    model = BrownProschan(2.5, 4, 0.6)
    costs = planning.cost_curve(outlook_of(model, [HISTORY], 20.0), 3.0, 1.0, 2.0, 20_000)
    for each in costs:
        exact = 2 * each.services + exact_failures(model, HISTORY, each.interval, 20.0)
        assert each.cost == pytest.approx(exact, abs=4 * each.cost_error)

    def exact_cost(interval):
        services = len(np.arange(max(9 + interval, 11), 31, interval))
        return 2 * services + exact_failures(model, HISTORY, interval, 20.0)

    best = min(costs, key=lambda each: each.cost)
    assert exact_cost(best.interval) < 1.002 * min(map(exact_cost, np.linspace(1, 12, 300)))


def test_useless_services_are_never_worth_doing():
    costs = planning.cost_curve(outlook_of(BrownProschan(2.5, 4, 0), [HISTORY], 20.0), 3.0, 1.0, 2.0, 200)
    assert min(reversed(costs), key=lambda each: each.cost).interval == np.inf


@pytest.mark.parametrize("p_corrective", [0.0, 0.4, 1.0])
def test_future_failures_follow_a_plain_simulation(p_corrective):
    model, rng = BrownProschan(2.5, 4, 0.6, p_corrective), np.random.default_rng(0)
    means, counts = planning.demand(outlook_of(model, [HISTORY], 12.0), 5.0, 3, 40_000)
    weights, origins, _ = patterns.posterior(model, HISTORY)
    drawn = [
        failure_times(rng, model, [3, 8], 12, origin - 11) for origin in rng.choice(origins, 4000, p=weights)
    ]
    plain = np.array([np.bincount((times // 4).astype(int), minlength=3) for times in drawn])
    assert (np.abs(means.mean(0) - plain.mean(0)) < 4.2 * plain.std(0) / 4000**0.5).all()
    assert stats.ks_2samp(counts.sum(1), plain.sum(1)).pvalue > 1e-3


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"systems": ["U3"]}, "there is no system 'U3'"),
        ({"corrective": "perfect"}, "corrective"),
        ({"earlier_spacing": 0.001}, "earlier_spacing.*services before `start`"),
        ({"plan": {"horizon": 1e9}}, "horizon.*services of each system"),
        ({"plan": {"horizon": 10, "failure_cost": 1}}, "Add `preventive_cost`"),
        ({"events": as_columns([HISTORY]), "earlier_spacing": 3}, "no system has a `start`"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        spareflow.run({"repairables": {"x": {"events": EDF, **settings}}})


def test_systems_that_were_never_serviced(capsys):
    events = as_columns([(np.empty(0), np.array([30.0, 55, 70, 82, 91, 97]), 0.0, 100.0)])
    plan = {"horizon": 50, "parameter_uncertainty": False}
    with pytest.warns(SpareflowWarning, match="p cannot be estimated"):
        results = spareflow.run({"repairables": {"x": {"events": events, "plan": plan, "compare": False}}})
    [fit] = results["repairable_fits"].to_pylist()
    assert fit["p"] is None
    expected = fit["alpha"] * (150 ** fit["shape"] - 100 ** fit["shape"])
    assert results["repairable_demand"]["cum_mean"][-1].as_py() == pytest.approx(expected)
    show(summarise(results))
    assert "never" in capsys.readouterr().out
