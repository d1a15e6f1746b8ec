"""Cases with exact answers. Times are in years."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spareflow
from spareflow.supply.metric import _stocks
from tests.supply.systems import exponential, ten_vehicles

pytestmark = pytest.mark.filterwarnings("ignore::spareflow.SpareflowWarning")

WEIBULL = {"family": "weibull", "shape": 3, "scale": 4}


def replicated(settings, measure, count=8):
    """Return a measure's mean over runs with different seeds, and its standard error."""
    results = spareflow.run(settings | {"sweep": {"seed": list(range(count))}}, threads=1)
    tables = [results[name].to_pandas().groupby("scenario") for name in ("availability", "supply")]
    values = np.array([measure(a, s) for (_, a), (_, s) in zip(*tables, strict=True)])
    return values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(count)


def agrees(found, exact, within):
    """The error comes from 8 runs, so the bound is Student's. `within` keeps a wide error from passing."""
    mean, error = found
    assert (error < within).all()
    assert (abs(mean - exact) <= stats.t.isf(5e-4, 7) * error).all(), (mean, error)


def long_run(availability, supply):
    return availability.query("period > 20")["mean"].mean()


def pump(time=0.25, **repair):
    return {"pump": {"lifetime": exponential(0.5), "on_hand": 2, "repair": {"time": time, **repair}}}


@pytest.mark.parametrize(
    "time",
    [0.25, "3 months", exponential(4), {"family": "lognormal", "sigma": 1, "median": 0.25 / np.e**0.5}],
)
def test_one_repair_loop_with_any_turnaround(time):
    def measures(availability, supply):
        late = supply.query("period > 20")
        return long_run(availability, supply), *late[["backorders", "fill_rate", "wait"]].mean()

    found = replicated(ten_vehicles(pump(time), 220, 200), measures)
    agrees(found, [0.983404, 0.165959, 0.659431, 0.033752], [1e-4, 1e-3, 1e-3, 2e-4])


def test_usage_taken_over():
    agrees(replicated(ten_vehicles(pump(), 120, 300, grounded_usage="shared"), long_run), 0.981886, 1e-4)


@pytest.mark.parametrize(("channels", "exact"), [(1, 0.746995), (2, 0.953765)])
def test_limited_channels(channels, exact):
    agrees(replicated(ten_vehicles(pump(exponential(4), channels=channels), 220, 300), long_run), exact, 8e-4)


def three_parts(spares, life, turnaround):
    rows = zip("abc", (0.5, 0.3, 0.2), (0.25, 0.5, 1), spares, strict=True)
    return {n: {"lifetime": life(r), "on_hand": s, "repair": {"time": turnaround(t)}} for n, r, t, s in rows}


def test_three_parts_in_series():
    parts = three_parts((2, 1, 2), exponential, lambda time: exponential(1 / time))
    agrees(replicated(ten_vehicles(parts, 120, 300), long_run), 0.888655, 3e-4)


def test_no_spares_with_any_laws():
    parts = three_parts(
        (0, 0, 0), lambda rate: {"family": "weibull", "shape": 2, "scale": 2 / np.pi**0.5 / rate}, float
    )
    agrees(replicated(ten_vehicles(parts, 120, 300), long_run), 0.677966, 3e-4)


def test_a_last_time_buy():
    settings = ten_vehicles({"part": {"lifetime": exponential(0.2), "on_hand": 20}}, paths=4000)
    agrees(replicated(settings, lambda availability, _: availability["mean"].mean()), 0.981741, 3e-4)


@pytest.mark.parametrize(
    ("life", "spares", "exact"), [(exponential(0.2), 20, 0.559093), (WEIBULL, 25, 0.805631)]
)
def test_the_chance_that_a_last_time_buy_lasts(life, spares, exact):
    # A part with no price keeps its stock, and a path meets this target in year 10 if no vehicle is down.
    parts = {
        "part": {"lifetime": life, "on_hand": spares},
        "other": {"lifetime": exponential(1e-20), "unit_cost": 1},
    }
    results = spareflow.run(ten_vehicles(parts, paths=4000, target=1 - 1e-12))
    paths = results["supply_plans"]["paths"][0].as_py()
    assert abs(results["availability"]["target_met"][-1].as_py() - exact) < 3.5 * np.sqrt(
        exact * (1 - exact) / paths
    )


@pytest.mark.parametrize(("depot", "exact", "metric"), [(1, 0.607830, 0.574329), (2, 0.361544, 0.326939)])
def test_a_depot_with_five_bases(depot, exact, metric):
    names = [f"v{n}" for n in range(50)]
    fleet = pd.DataFrame({"vehicle": names, "in_service": "2020-01-01", "base": list("abcde") * 10})
    usage = pd.DataFrame({"vehicle": names, "date": "2020-12-31", "years": 1.0})
    repair = {"time": 0.02531, "local": {"share": 0.2, "time": 0.01}}
    on_hand = {"depot": depot} | dict.fromkeys("abcde", 1)
    settings = {
        "records": {"vehicles": fleet, "usage": usage},
        "fleet": {"usage": {"constant": {"years": 1}}},
        "parts": {"unit": {"lifetime": exponential(2.32), "on_hand": on_hand, "repair": repair}},
        "forecast": {"periods": 10, "paths": 32, "service_levels": [0.5]},
        "supply": {"paths": 200, "grounded_usage": "shared", "sites": {"by": "base", "shipping": 0.01}},
    }
    agrees(
        replicated(settings, lambda _, supply: supply.query("site != 'depot'")["backorders"].sum() / 10),
        exact,
        2e-3,
    )
    rates, pipelines = np.array([0, *[23.2] * 5]), np.array([5 * 23.2 * 0.8 * 0.02531, *[0.232] * 5])
    stocks, backorders = _stocks(rates, pipelines, np.array([depot, *[1] * 5]))
    assert backorders[stocks.sum(axis=1).argmin(), 0] == pytest.approx(metric, abs=1e-6)


@pytest.mark.parametrize(
    ("channels", "time", "exact"), [(None, 0.25, 0.983404), (2, exponential(4), 0.953765)]
)
def test_a_fleet_in_service_starts_warm_unless_its_orders_are_known(channels, time, exact):
    def first_year(**known):
        parts = {"pump": pump(time, channels=channels)["pump"] | known}
        row = spareflow.run(ten_vehicles(parts, 1, 30_000, in_service=True))["availability"].to_pylist()[0]
        return (row["mean"] - exact) / row["mean_error"]

    assert abs(first_year()) < 3.5
    assert first_year(on_order=0) > 10


def test_fitting_stops_usage_but_not_the_calendar():
    def availability(meter, life):
        part = {"meter": meter, "lifetime": exponential(1e-20), "replace_at": life, "fitting_time": 0.1}
        return spareflow.run(ten_vehicles({"part": part}, 3, 2))["availability"]["mean"].to_pylist()

    assert availability("years", 0.35) == pytest.approx([0.8, 0.8, 0.8])  # down from 0.35, 0.8, 1.25, …
    assert availability("days", 0.35 * 365.25) == pytest.approx([0.8, 0.7, 0.7])  # from 0.35, 0.7, 1.05, …


def test_units_on_order_come_evenly_over_the_lead_time():
    worn = {"family": "weibull", "shape": 20, "scale": 1e-3}
    part = {"lifetime": worn, "replacement": exponential(1e-20), "on_order": 4, "lead_time": 2}
    found = spareflow.run(ten_vehicles({"part": part}, 3, 2))["availability"]["mean"].to_pylist()
    assert found == pytest.approx([0.05, 0.25, 1], abs=2e-3)


def test_a_preventive_replacement_waits_with_the_vehicle_running():
    part = {"lifetime": exponential(1e-20), "replace_at": 0.5, "on_hand": 4, "lead_time": 0.8, "unit_cost": 7}
    results = spareflow.run(ten_vehicles({"part": part}, 1, 2))
    (row,), (cost,) = results["supply"].to_pylist(), results["supply_cost"].to_pylist()
    assert results["availability"]["mean"].to_pylist() == [1]
    assert (row["preventive"], row["overdue"], cost["purchase_cost"]) == pytest.approx((4, 6 * 0.5, 28))


def test_repairs_and_purchases_are_costed():
    part = pump(scrap=0.2, cost=30)["pump"] | {"on_hand": 99, "lead_time": 1, "unit_cost": 100}
    costs = spareflow.run(ten_vehicles({"pump": part}))["supply_cost"].to_pandas().mean(numeric_only=True)
    for name, mean, price in (("repair", 4, 30), ("purchase", 1, 100)):
        assert abs(costs[f"{name}s"] - mean) < 3.5 * np.sqrt(mean / 20_000)
        assert costs[f"{name}_cost"] == pytest.approx(price * costs[f"{name}s"])


def test_the_range_of_availability():
    """One vehicle with no spare is up for min(life, 1)."""
    settings = ten_vehicles({"part": {"lifetime": exponential(5), "on_hand": 0}}, 1, 40_000)
    settings["fleet"]["deliveries"] = [1]
    (row,), life = spareflow.run(settings)["availability"].to_pylist(), stats.expon(scale=0.2)
    for name, level in (("lower", 0.025), ("upper", 0.975)):
        error = np.sqrt(0.025 * 0.975 / 40_000) / life.pdf(life.ppf(level))
        assert abs(row[name] - life.ppf(level)) < 3.5 * error + 1 / 4096
    sd = np.sqrt(life.expect(lambda x: min(x, 1) ** 2) - life.expect(lambda x: min(x, 1)) ** 2)
    assert row["mean_error"] == pytest.approx(sd / 200, rel=0.025)
