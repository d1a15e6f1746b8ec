"""Simulated demand against closed forms, convolutions and published values."""

import numpy as np
import pytest
from scipy import stats

import spareflow
from tests.forecast import extremes
from tests.forecast.convolution import (
    POOL,
    assert_distribution,
    check_law,
    fleet_total,
    one_position,
    total_usage,
)
from tests.laws.references import LAWS
from tests.scenarios import scenario, select

MANY = {"paths": 400_000}
EXPONENTIAL = {"family": "exponential", "scale": 4000}
NEVER = {"family": "exponential", "scale": 1e25}


def poisson(mean):
    return stats.poisson.pmf(np.arange(int(mean * 3 + 60)), mean)


@pytest.mark.parametrize("ages", [[0, 0], [30, 150, 320]], ids=["new", "aged"])
@pytest.mark.parametrize("name", LAWS)
def test_demand_matches_the_convolution(name, ages):
    check_law(name, ages, paths=400_000)


@pytest.mark.parametrize("name", extremes.FIRST_FAILURES)
def test_first_failures_where_32_bits_are_few(name):
    extremes.check_first_failures(name, paths=200_000)


@pytest.mark.parametrize("life", extremes.LIVES_OVER_A_CENTURY)
def test_twelve_hundred_periods(life):
    extremes.check_a_century(life, paths=10_000)


@pytest.mark.parametrize("usage", [0.1, 30.4375, 1234.567])
def test_preventive_removals_keep_their_beat_for_a_century(usage):
    fleet, part = {"deliveries": [1], "usage": {"constant": {"km": usage}}}, {"replace_at": 1.5 * usage}
    forecast = {"period": "month", "periods": 1200, "paths": 1000}
    demand = select(spareflow.run(scenario(NEVER, part=part, fleet=fleet, forecast=forecast))["demand"])
    assert demand["mean"].tolist() == [0, 1, 1] * 400


def test_the_renewal_function_of_a_new_weibull():
    fleet, forecast = {"deliveries": [1]}, {"periods": 10, "paths": 2_000_000}
    last = select(spareflow.run(scenario(fleet=fleet, forecast=forecast))["demand"], period=10)
    assert abs(last["cum_mean"][0] - 5.27852) < 4 * last["cum_mean_error"][0] < 0.004


def test_exponential_lives_give_poisson_demand_and_stock():
    """Vehicles arrive and leave, and each carries three units."""
    fleet = {"deliveries": [4, 0, 6, 0, 0, 5], "retirements": [0, 1, 0, 5]}
    part, forecast = {"quantity": 3, "lead_time": 3}, {**MANY, "service_levels": [0.5, 0.95]}
    results = spareflow.run(scenario(EXPONENTIAL, part=part, fleet=fleet, forecast=forecast))
    means = 3 * 0.25 * np.array([4, 3, 9, 4, 4, 9])
    assert select(results["usage"])["vehicles"].tolist() == [4, 3, 9, 4]
    demand = select(results["demand"])
    assert (abs(demand["mean"] - means[:4]) < 4 * np.sqrt(means[:4] / 400_000)).all()
    assert (
        abs(demand["sd"] ** 2 - means[:4]) < 4 * np.sqrt((means[:4] + 2 * means[:4] ** 2) / 400_000)
    ).all()
    for t in range(4):
        assert_distribution(results, t + 1, poisson(means[: t + 1].sum()))
        stock = select(results["stock"], period=t + 1)
        windows = {"cumulative": means[: t + 1], "remaining": means[t:4], "base_stock": means[t : t + 3]}
        found = [(stock[name], stock["service_level"], window.sum()) for name, window in windows.items()]
        for prefix, mean in (("", means[t]), ("cum_", means[: t + 1].sum())):
            found.append(
                ([demand[prefix + end][t] for end in ("lower", "upper")], np.array([0.025, 0.975]), mean)
            )
        for values, levels, mean in found:
            slack = 4 * np.sqrt(levels * (1 - levels) / 400_000)
            assert (stats.poisson.ppf(levels - slack, mean) <= values).all()
            assert (values <= stats.poisson.ppf(levels + slack, mean)).all()


def test_stock_is_the_smallest_count_that_reaches_the_service_level():
    levels = [n / 100 for n in range(1, 90)]
    results = spareflow.run(scenario(forecast={"paths": 100, "service_levels": levels}))
    pmf = select(results["demand_pmf"], period=4)
    paths = np.sort(pmf["count"].repeat(np.rint(pmf["probability"] * 100).astype(int)))
    assert select(results["stock"], period=4)["cumulative"].tolist() == paths[:89].tolist()


def test_spares_follow_their_own_law():
    (first, first_sf), (spare, spare_sf) = LAWS["mixture"], LAWS["wear"]
    fleet = {"deliveries": [1, 0, 1], "usage": {"values": {"km": POOL}}}
    results = spareflow.run(scenario(first, part={"replacement": spare}, fleet=fleet, forecast=MANY))
    assert_distribution(
        results, 4, fleet_total(one_position(first_sf, spare_sf, total_usage(n)) for n in (4, 2))
    )


def test_preventive_replacement_cuts_lives_short():
    settings, reliability = LAWS["wear"]
    limit = 150 + 1 / 128 * 13  # a point of the grid, and never a whole usage

    def cut(age):
        return lambda t: reliability(age + t) / reliability(age) * (age + t < limit)

    fleet = {"deliveries": [1], "usage": {"values": {"km": POOL}}}
    part = {"installed": [100], "replace_at": limit}
    results = spareflow.run(scenario(settings, part=part, fleet=fleet, forecast=MANY))
    assert_distribution(
        results, 4, fleet_total(one_position(cut(age), cut(0), total_usage(4)) for age in (100, 0))
    )


def test_a_replacement_due_at_the_end_of_a_period_counts_in_it():
    fleet = {"deliveries": [1], "usage": {"constant": {"km": 0.1}}}
    part = {"replace_at": 0.3, "installed": [5.0]}
    demand = select(
        spareflow.run(scenario(NEVER, part=part, fleet=fleet, forecast={"periods": 30}))["demand"]
    )
    assert demand["mean"].tolist() == [1, 0, 2] + [0, 0, 2] * 9


def test_the_oldest_units_retire_first():
    part, fleet = (
        {"installed": [100, 9500, 200], "replace_at": 10_000},
        {"deliveries": [], "retirements": [1]},
    )
    assert not select(spareflow.run(scenario(NEVER, part=part, fleet=fleet))["demand"])["mean"].any()


@pytest.mark.parametrize(
    ("period", "per_year"), [("year", 1), ("quarter", 4), ("month", 12), ("week", 365.25 / 7)]
)
def test_parts_run_on_their_own_meters_and_on_the_calendar(period, per_year):
    settings = scenario(
        fleet={"usage": {"constant": {"km": 800, "hours": 30}}}, forecast={"period": period, **MANY}
    )
    settings["parts"] = {
        meter: {"meter": meter, "lifetime": EXPONENTIAL} for meter in ("km", "hours", "days")
    }
    results = spareflow.run(settings)
    for meter, usage in {"km": 800, "hours": 30, "days": 365.25 / per_year}.items():
        assert_distribution(results, 4, poisson(40 * usage / 4000), part=meter)


def test_units_of_one_vehicle_share_its_usage():
    fleet = {"deliveries": [1], "usage": {"values": {"km": [0, 4000]}}}
    results = spareflow.run(scenario(EXPONENTIAL, part={"quantity": 6}, fleet=fleet, forecast=MANY))
    assert_distribution(results, 1, (poisson(6) + (np.arange(78) == 0)) / 2)


def test_gamma_profiles_give_negative_binomial_demand():
    profiles = {
        "nominal": {"share": 0.9, "mean": {"km": 3000}, "cv": {"km": 2.0}},
        "intensive": {"share": 0.1, "mean": {"km": 30_000}, "cv": {"km": 0.5}},
    }
    fleet = {"deliveries": [1], "usage": {"profiles": profiles}}
    results = spareflow.run(scenario(EXPONENTIAL, fleet=fleet, forecast=MANY))
    counts = np.arange(150)
    one = sum(w * stats.nbinom.pmf(counts, k, k / (k + m)) for w, k, m in ((0.9, 0.25, 0.75), (0.1, 4, 7.5)))
    assert_distribution(results, 3, fleet_total([one] * 3))


def test_usage_against_the_cap_matches_the_gamma_law():
    usage = {"profiles": {"all": {"share": 1, "mean": {"km": 900}, "cv": {"km": 0.5}}}}
    fleet = {"deliveries": [0, 5, 20], "usage": usage, "usage_cap": {"km": 1000}}
    rows = spareflow.run(scenario(fleet=fleet, forecast=MANY))["usage"].to_pylist()
    assert (rows[0]["vehicles"], rows[0]["mean"], rows[0]["cap_exceeded"]) == (0, None, None)
    for row, count in zip(rows[1:], (5, 25, 25), strict=True):
        law = stats.gamma(4 * count, scale=900 / (4 * count))
        assert row["mean"] == pytest.approx(900, rel=1e-9)
        assert row["cap_exceeded"] == pytest.approx(law.sf(1000), abs=4 * 0.5 / 400_000**0.5)
        for name, level in (("lower", 0.025), ("upper", 0.975)):
            error = (level * (1 - level) / 400_000) ** 0.5 / law.pdf(law.ppf(level))
            assert row[name] == pytest.approx(law.ppf(level), abs=4 * error + law.std() / 200)


def test_constant_usage_at_the_cap_does_not_pass_it():
    fleet = {"usage": {"constant": {"km": 0.7}}, "usage_cap": {"km": 0.7}, "deliveries": [333]}
    usage = select(spareflow.run(scenario(fleet=fleet))["usage"])
    assert not usage["cap_exceeded"].any()
    np.testing.assert_allclose([usage["lower"], usage["mean"], usage["upper"]], 0.7, rtol=1e-12)


def test_each_path_takes_one_parameter_draw_for_the_whole_fleet():
    """Poisson demand over the draws of an exponential's scale, which is far wider than at the estimate."""
    data = {"time": [900.0, 2500, 4100, 6000, 7700, 9000], "failed": [1, 1, 1, 1, 1, 0]}
    lifetime, fleet = {"fit": data, "family": "exponential", "method": "mle"}, {"deliveries": [30]}
    fit = spareflow.fit(data, family="exponential", method="mle")
    scales = fit.draws["scale"].to_numpy()
    uncertain = spareflow.run(scenario(lifetime, fleet=fleet, forecast={"paths": 100_000}))
    assert_distribution(
        uncertain, 4, stats.poisson.pmf(np.arange(300)[:, None], 120_000 / scales).mean(axis=1)
    )
    known = spareflow.run(
        scenario(lifetime, fleet=fleet, forecast={"paths": 100_000, "parameter_uncertainty": False})
    )
    assert_distribution(known, 4, poisson(120_000 / (30_200 / 5)))


def test_first_failures_among_the_surviving_bearing_cages(reference_data):
    lifetime = {"fit": reference_data / "life/bearing_cage.csv", "family": "weibull", "method": "mle"}
    fleet = {"deliveries": [], "usage": {"constant": {"hours": 300}}}
    forecast = {"periods": 1, "paths": 100_000, "parameter_uncertainty": False}
    part = {"installed": "survivors", "replacement": NEVER}
    results = spareflow.run(scenario(lifetime, part=part, fleet=fleet, forecast=forecast))
    demand = select(results["demand"])
    assert select(results["usage"])["vehicles"].tolist() == [1697]
    assert abs(demand["mean"][0] - 5.058) < 4 * demand["cum_mean_error"][0] < 0.03
