import numpy as np
import pytest

import spareflow
from spareflow import InputError, SpareflowWarning, Weibull
from spareflow.maintenance.replacement import Cycle, cost_curve
from tests.scenarios import CONFIGS, WEIBULL, assert_same_tables, scenario, select, spareflow_command

COSTS = {"failure_cost": 5, "preventive_cost": 1}
LAW = Weibull(2, 2000)
BY_POLICY = {"replace_at": {"policy": "p"}}


def policy(**settings):
    return {"policies": {"p": {"lifetime": WEIBULL, **COSTS, **settings}}}


def fitted(law, size, seed):
    return {"fit": {"time": law.sample(size, seed), "failed": np.ones(size, int)}, "family": "weibull"}


def only_row(results, table="policies"):
    (row,) = results[table].to_pylist()
    return row


def test_the_tables_of_a_given_law():
    results = spareflow.run(policy())
    row, curve = only_row(results), select(results["policy_costs"])
    assert (row["decision"], row["equivalent_age"], row["interval_lower"]) == ("replace", 0, None)
    assert row["interval"] == pytest.approx(1021.31, abs=0.005)
    assert row["saving"] == pytest.approx(1 - row["cost_rate"] * LAW.mean() / 5)
    assert row["failure_probability"] == pytest.approx(LAW.cdf(row["interval"]))
    assert curve["interval"][curve["cost_rate"].argmin()] == row["interval"]
    assert np.isfinite(curve["cost_rate"]).all()


def test_postponement():
    rows = spareflow.run(policy(planned_at=1200, postpone_to=[1500, 2000, 2100]))["postponement"].to_pylist()
    assert [row["verdict"] for row in rows] == ["postpone", "postpone", "past_critical_age"]
    ages = np.linspace(0, [1200, 1500], 20_001)
    planned, delayed = (5 - 4 * LAW.sf(ages[-1])) / np.trapezoid(LAW.sf(ages), ages, axis=0)
    expected = {
        "critical_age": 2000,
        "zeta": 0.4,
        "survival_potential": 0.4 / (np.exp(-0.36) - np.exp(-1)),
        "failure_probability": 1 - LAW.sf(1500) / LAW.sf(1200),
        "cost_rate_rise": delayed / planned - 1,
    }
    assert {name: rows[0][name] for name in expected} == pytest.approx(expected)
    rows = spareflow.run(policy(postpone_to=[900, 1500]))["postponement"].to_pylist()
    assert [row["verdict"] for row in rows] == ["no_delay", "too_early"]
    assert rows[0]["failure_probability"] == 0


def test_a_service_planned_at_zeta_0_itself_may_not_wait():
    """Both the best interval and ζ₀ lie at the location, after which the hazard is at its highest."""
    life = {"family": "weibull", "shape": 0.7, "scale": 10, "location": 5}
    results = spareflow.run(policy(lifetime=life, failure_cost=100, preventive_cost=10, postpone_to=9))
    row = only_row(results, "postponement")
    assert (row["zeta"], row["zeta_0"]) == pytest.approx((1, 1))
    assert row["verdict"] == "too_early"


def test_an_interval_with_no_doubt_lies_within_its_bounds():
    row = only_row(spareflow.run(policy(previous={"lifetime": fitted(LAW, 50, 1), "age": 0})))
    assert row["interval_lower"] == row["interval"] == row["interval_upper"]


@pytest.mark.filterwarnings("ignore::spareflow.SpareflowWarning")
def test_a_policy_does_not_replace_where_a_kernel_law_hands_over_to_its_tail():
    """The throttles hardly age, and every family runs them to failure."""
    life = {"fit": CONFIGS / "data" / "throttles.csv", "family": "kernel"}
    law = spareflow.fit(life["fit"], family="kernel").law
    before, after = law.hazard(law.knots[-1] * np.array([1 - 1e-9, 1 + 1e-9]))
    assert after == pytest.approx(before)
    row = only_row(spareflow.run(policy(lifetime=life, failure_cost=100, preventive_cost=10)))
    assert row["decision"] == "run_to_failure"


def test_minimal_repairs_do_not_add_usage_on_two_meters():
    parts = {meter: {"meter": meter, "lifetime": WEIBULL} for meter in ("km", "hours")}
    fleet = {"deliveries": [1], "usage": {"constant": {"km": 100, "hours": 10}}}
    previous = {"lifetime": {"part": "hours"}, "age": 500, "minimal_repair_cost": 1}
    with pytest.raises(InputError, match="in hours, cannot be added to that after it, in km"):
        spareflow.run({"fleet": fleet, "parts": parts} | policy(lifetime={"part": "km"}, previous=previous))


def test_run_to_failure_is_an_answer_with_nothing_to_postpone():
    life = {"family": "exponential", "scale": 2000}
    results = spareflow.run(scenario(life, part=BY_POLICY, **policy(lifetime=life, postpone_to=500)))
    row = only_row(results)
    assert (row["decision"], row["interval"], row["saving"]) == ("run_to_failure", np.inf, 0)
    assert only_row(results, "postponement")["verdict"] == "no_delay"
    assert results["demand"].equals(spareflow.run(scenario(life))["demand"])


def test_an_overhaul_that_costs_too_much_is_not_done():
    previous = {"age": 900, "overhaul": {"to_age": [600, 100], "cost": [30, 50]}}
    results = spareflow.run(policy(previous=previous))
    row = only_row(results)
    assert (row["overhaul_to_age"], row["overhaul_cost"]) == (900, 0)
    assert row["interval"] == only_row(spareflow.run(policy(previous={"age": 900})))["interval"]
    assert select(results["overhauls"], selected=True)["to_age"].tolist() == [900]


def test_bounds_are_those_of_the_parameter_draws():
    life = fitted(LAW, 80, 1)
    settings = scenario(life, **policy(lifetime={"part": "engine"}, postpone_to=1500))
    results = spareflow.run(settings, threads=1)
    assert_same_tables(results, spareflow.run(settings, threads=3))
    assert set(results["fits"]["part"].to_pylist()) == {"engine"}
    row, draws = only_row(results), spareflow.fit(life["fit"], "weibull").draws
    curve = cost_curve(
        Cycle(Weibull(*(draws[name].to_numpy()[:, None] for name in ("shape", "scale"))), 5, 1)
    )
    exact = {"interval": curve.optimum().interval, "cost_rate": curve.rate(np.array([[row["interval"]]]))}
    for name, values in exact.items():
        shares = [np.mean(values < row[f"{name}_{end}"]) for end in ("lower", "upper")]
        assert shares == pytest.approx([0.025, 0.975], abs=4 * (0.025 * 0.975 / 1000) ** 0.5)
    band = select(results["policy_costs"], interval=row["interval"])
    assert (band["lower"][0], band["upper"][0]) == pytest.approx(
        (row["cost_rate_lower"], row["cost_rate_upper"])
    )


def test_a_fitted_first_environment_alone_gives_bounds():
    results = spareflow.run(policy(previous={"lifetime": fitted(Weibull(2, 1000), 50, 2), "age": 400}))
    row = only_row(results)
    assert row["cost_rate_lower"] < row["cost_rate"] < row["cost_rate_upper"]
    assert select(results["fits"], part="p")["role"].tolist() == ["previous"]


def test_weak_evidence_of_wear_leaves_the_interval_unbounded():
    with pytest.warns(SpareflowWarning, match="chance that running to failure is best"):
        row = only_row(spareflow.run(policy(lifetime=fitted(Weibull(1.4, 2000), 12, 3))))
    assert row["interval"] < row["interval_upper"] == np.inf


def test_a_long_fleet_simulation_reproduces_the_cost_rate():
    row, vehicles, paths = only_row(spareflow.run(policy())), 50, 4000

    def demand(km, periods):
        fleet = {"deliveries": [vehicles], "usage": {"constant": {"km": km}}}
        forecast = {"periods": periods, "paths": paths}
        return select(
            spareflow.run(scenario(part=BY_POLICY, fleet=fleet, forecast=forecast, **policy()))["demand"]
        )

    # The first period takes up the start from new. Just short of the interval, only failures are counted.
    long = demand(20_000, 11)
    renewals = long["mean"][1:].sum() / (vehicles * 200_000)
    fleet = {"deliveries": [1], "usage": {"constant": {"km": row["interval"] * (1 - 1e-6)}}}
    first = scenario(part=BY_POLICY, fleet=fleet, forecast={"periods": 1, "paths": 2_000_000}, **policy())
    failed = 1 - select(spareflow.run(first)["demand_pmf"], count=0)["probability"].item()
    error = np.hypot(
        4 * (failed * (1 - failed) / 2e6) ** 0.5 / (1 + 4 * failed),
        long["cum_mean_error"][-1] / long["cum_mean"][-1],
    )
    assert renewals * (1 + 4 * failed) == pytest.approx(row["cost_rate"], rel=4 * error)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (policy(failure_cost=-1), "failure_cost.*at least 0"),
        (policy(preventive_cost=None), "preventive_cost.*missing"),
        (policy(previous={"age": 50_000}), "previous.age.*no unit lives to age 50,000"),
        (policy(postpone_to=1e6), "postpone_to.*no unit lives"),
        (policy(planned_at=900, postpone_to=100), "later than `planned_at`"),
        (policy(planned_at=900), "Add `postpone_to`"),
        (policy(previous={"age": 5, "overhaul": {"to_age": 6, "cost": 1}}), "cannot take a unit aged 5 to 6"),
        (policy(previous={"age": 5, "overhaul": {"to_age": [1, 2], "cost": 1}}), "one cost for each"),
        (policy(previous={"age": 5, "overhaul": {"to_age": 1, "cost": -1}}), "cost.*at least 0"),
        (
            policy(previous={"age": 5, "overhaul": {"to_age": 1, "cost": 1}, "minimal_repair_cost": 0}),
            "at most one",
        ),
        (policy(lifetime={"fit": "records"}), "part: NAME"),
        (policy(lifetime={"family": "weibul"}), "Did you mean 'weibull'"),
        (scenario(**policy(lifetime={"part": "engin"})), "Did you mean 'engine'"),
        (scenario(part=BY_POLICY), "there is no policy 'p'"),
        (scenario(part=BY_POLICY, **policy(previous={"age": 5})), "spares are new"),
        (scenario(part=BY_POLICY, **policy(preventive_cost=0)), "at once"),
    ],
)
def test_bad_input(settings, message):
    with pytest.raises(InputError, match=message):
        spareflow.run(settings)


def test_swapped_costs_are_pointed_out():
    with pytest.warns(SpareflowWarning, match="costs less than a preventive"):
        spareflow.run(policy(failure_cost=1, preventive_cost=5))


def test_the_summary(tmp_path):
    printed = spareflow_command("run", CONFIGS / "environments.yaml", "--out", tmp_path).stdout
    for words in ("replace after 3.83", "overhaul to age 2.00", "replace now", "past the critical age"):
        assert words in printed
