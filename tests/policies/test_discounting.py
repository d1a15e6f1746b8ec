import numpy as np
import pytest
from scipy import integrate, optimize, stats

import spareflow
from spareflow import InputError, SpareflowWarning, Weibull
from spareflow.cli.summary import summarise
from spareflow.cli.terminal import show
from spareflow.maintenance.replacement import Cycle, cost_curve
from tests.scenarios import CONFIGS, WEIBULL, select

LAW = stats.weibull_min(2, scale=2000)


def row_of(**settings):
    given = {"lifetime": WEIBULL, "failure_cost": 5, "preventive_cost": 1} | settings
    return spareflow.run({"policies": {"p": given}})["policies"].to_pylist()[0]


def equivalent_cost(interval, rate, law=LAW, age=0.0, share=1.0, paid=0.0, delay=0.0):
    """Return δ E[cost e^(−δX)] / (1 − E e^(−δX)), for a cycle that first pays `paid` and waits `delay`."""
    end = min(interval, 30_000)
    failed = share * integrate.quad(lambda t: law.pdf(age + t) * np.exp(-rate * t), 0, end, epsabs=0)[0]
    lasted = (1 - share * law.cdf(age + interval)) * np.exp(-rate * interval)
    failed, lasted = np.array([failed, lasted]) / law.sf(age) * np.exp(-rate * delay)
    return rate * (paid + 5 * failed + lasted) / (1 - failed - lasted)


@pytest.mark.parametrize("rate", [1e-6, 2e-4, 3e-3])
def test_the_optimum_equals_that_of_the_definition(rate):
    row = row_of(discount_rate=rate)
    best = optimize.minimize_scalar(equivalent_cost, args=(rate,), bounds=(100, 4000))
    assert (row["interval"], row["cost_rate"]) == pytest.approx((best.x, best.fun), rel=2e-6)
    assert row["run_to_failure_cost_rate"] == pytest.approx(equivalent_cost(np.inf, rate), rel=1e-7)
    assert row["present_value"] == pytest.approx(best.fun / rate)
    assert row["interval"] > 1021.31


@pytest.mark.parametrize("rate", [1e-300, 1e-14])
def test_a_vanishing_rate_is_no_discount(rate):
    found, plain = row_of(discount_rate=rate), row_of()
    for name in ("interval", "cost_rate", "run_to_failure_cost_rate"):
        assert found[name] == pytest.approx(plain[name], rel=1e-6)
    assert plain["present_value"] is None


def test_used_units_pay_for_their_past_when_it_happens():
    rate = 3e-4
    row = row_of(discount_rate=rate, previous={"age": 900, "overhaul": {"to_age": 300, "cost": 0.4}})
    assert row["cost_rate"] == pytest.approx(equivalent_cost(row["interval"], rate, age=300, paid=0.4))
    row = row_of(discount_rate=rate, previous={"age": 500, "minimal_repair_cost": 2})
    paid = 2 * integrate.quad(lambda t: 2 * t / 2000**2 * np.exp(-rate * t), 0, 500)[0]
    expected = equivalent_cost(row["interval"], rate, age=500, paid=paid, delay=500)
    assert row["cost_rate"] == pytest.approx(expected)


def test_failures_that_stop_still_cost_something():
    life = {"family": "limited", "share": 0.8, "shape": 2, "scale": 2000}
    row = row_of(lifetime=life, discount_rate=1e-4)
    assert row["run_to_failure_cost_rate"] == pytest.approx(equivalent_cost(np.inf, 1e-4, share=0.8))


def test_the_draws_are_discounted_too():
    life = {"fit": {"time": Weibull(2, 2000).sample(2000, 1), "failed": np.ones(2000)}, "family": "weibull"}
    row = row_of(lifetime=life, discount_rate=1e-3)
    assert row["cost_rate_lower"] < row["cost_rate"] < row["cost_rate_upper"]
    assert row["cost_rate_upper"] < cost_curve(Cycle(Weibull(2, 2000), 5, 1)).optimum().cost_rate.item()


def test_a_yearly_rate_on_a_law_in_kilometres_is_pointed_out():
    with pytest.warns(SpareflowWarning, match="divide a yearly one"):
        row = row_of(discount_rate=0.05)
    assert row["cost_rate"] == pytest.approx(equivalent_cost(np.inf, 0.05), rel=1e-5)
    with pytest.raises(InputError, match="discount_rate.*divide a yearly one"):
        row_of(discount_rate=0.05, previous={"age": 900, "minimal_repair_cost": 1})


def test_advice_on_a_delay_follows_its_risk_and_cost(capsys):
    results = spareflow.run(CONFIGS / "environments.yaml")
    assert select(results["postponement"])["advice"].tolist() == [
        "can_wait",
        *["too_costly"] * 2,
        "too_risky",
    ]
    show(summarise(results))
    assert "it can wait" in " ".join(capsys.readouterr().out.split())
    early = {
        "lifetime": WEIBULL,
        "failure_cost": 5,
        "preventive_cost": 1,
        "planned_at": 300,
        "postpone_to": 900,
    }
    assert spareflow.run({"policies": {"p": early}})["postponement"]["advice"].to_pylist() == ["cheaper"]


def test_the_chart_says_that_it_is_discounted_and_shows_a_curve_far_above_running_to_failure():
    life = {"family": "limited", "share": 0.3, "shape": 2.5, "scale": 600}
    given = {"lifetime": life, "failure_cost": 5, "preventive_cost": 1, "discount_rate": 5e-4}
    axes = spareflow.figures(spareflow.run({"policies": {"p": given}}))["policy/p"].axes[0]
    assert axes.get_ylabel() == "Discounted cost per unit"
    assert axes.lines[0].get_ydata().min() < axes.get_ylim()[1]
