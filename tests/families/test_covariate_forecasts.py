"""Covariates and `by` in scenarios: each unit, and each of its spares, follows the law of its own kind."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import spareflow
from spareflow import InputError
from spareflow.data.lifetimes import Lifetimes
from spareflow.estimation.groups import GroupData, marginal_loglik
from spareflow.report.page import page
from tests.families import simulated
from tests.families.scipy_laws import TRUE, reliability, simulate
from tests.forecast.convolution import POOL, assert_distribution, fleet_total, one_position, total_usage
from tests.scenarios import select

pytestmark = pytest.mark.filterwarnings("ignore::spareflow.SpareflowWarning")

KNOWN = {"periods": 2, "paths": 40_000, "parameter_uncertainty": False}
BOTH = {"fit": "records", "covariates": ["supplier", "load"]}


def parameters(results):
    rows = select(results["parameters"])
    return dict(zip(rows["parameter"], rows["estimate"], strict=True))


def warnings_of(results):
    return " ".join(results.manifest["warnings"])


@pytest.mark.parametrize("family", ["gamma", "weibull3"])
def test_survivors_and_their_spares_match_the_convolution(family):
    rng = np.random.default_rng(0)
    columns = {"load": rng.choice([0.0, 1.0], 80), "make": rng.choice(["a", "b"], 80)}
    truth = TRUE[family] | {"effect_load": -0.5, "effect_make_b": 0.6}
    data = simulate(family, truth, 80, rng, reach=1e6, columns=columns)
    running = {"lower": [150, 30], "upper": [np.inf] * 2, "entry": [0, 0], "count": [1, 1]}
    running |= {"load": [1, 0], "make": ["a", "b"]}
    data = {name: np.append(data[name], running[name]) for name in data}
    lifetime = {"fit": data, "family": family, "covariates": ["load", "make"], "spares": {"make": "b"}}
    results = spareflow.run(
        {
            "fleet": {"deliveries": [1], "delivery_groups": {"load": 0.5}, "usage": {"values": {"km": POOL}}},
            "parts": {"engine": {"lifetime": lifetime, "installed": "survivors"}},
            "forecast": KNOWN | {"paths": 200_000},
        }
    )
    found = parameters(results)

    def law(load, make, age=0):
        ratio = np.exp(load * found["effect_load"] + (make == "b") * found["effect_make_b"])
        return lambda t: (
            reliability(family, found, (age + t) / ratio) / reliability(family, found, age / ratio)
        )

    units = [(law(1, "a", 150), law(1, "b")), (law(0, "b", 30), law(0, "b")), (law(0.5, "b"), law(0.5, "b"))]
    assert_distribution(results, 2, fleet_total(one_position(*unit, total_usage(2)) for unit in units))


@pytest.fixture(scope="module")
def pairs():
    return simulated.records(vehicles=30, positions=2)


def test_effects_are_recovered_from_the_rows_and_the_vehicles(pairs):
    results = spareflow.run({"records": pairs, "parts": {"pump": {"lifetime": BOTH, "quantity": 2}}})
    rows = select(results["effects"])
    assert list(zip(rows["value"], rows["against"], strict=True)) == [
        ("B", "A"),
        ("original", "A"),
        (None, None),
    ]
    errors = np.log(rows["upper"] / rows["lower"]) / 3.92
    assert (abs(np.log(rows["life_ratio"] / [2.5, 1 / 0.6, np.exp(-0.2)])) < 4 * errors).all()
    assert errors.max() < 0.08
    assert "clearly differ" not in warnings_of(results)
    assert select(results["columns"], header="supplier")["used_as"].tolist() == ["covariate"]
    assert "supplier B, against A" in page(results)


@pytest.mark.parametrize("spares", ["A", "B"])
def test_each_unit_of_a_vehicle_has_its_own_supplier(pairs, spares):
    """With constant rates a before the first failure and b after, E N(t) = bt + (1 − b/a)(1 − e^(−at))."""
    lifetime = BOTH | {"family": "exponential", "spares": {"supplier": spares}}
    settings = {"records": pairs, "parts": {"pump": {"lifetime": lifetime, "quantity": 2}}, "forecast": KNOWN}
    settings["fleet"] = {"usage": {"constant": {"km": 8000}}}
    results = spareflow.run(settings)
    found, last = (
        parameters(results),
        pairs["replacements"].groupby(["vehicle", "position"]).last().reset_index(),
    )
    assert len(last) == 60
    assert (last.groupby("vehicle").supplier.nunique() == 2).any()
    scale = found["scale"] * np.exp(found["effect_load"] * last.merge(pairs["vehicles"]).load)
    a, b = (1 / (scale * np.exp(found["effect_supplier_B"] * (x == "B"))) for x in (last.supplier, spares))
    demand = select(results["demand"], period=2)
    expected = (b * 16_000 + (1 - b / a) * -np.expm1(-a * 16_000)).sum()
    assert abs(demand["cum_mean"][0] - expected) < 4 * demand["cum_mean_error"][0]

    # With no stock, a vehicle runs until the first of its two units fails.
    settings["parts"]["pump"]["on_hand"] = 0
    up, risk = (
        select(spareflow.run(settings | {"supply": {"paths": 2000}})["availability"], period=1),
        8000 * a.groupby(last.vehicle).sum(),
    )
    assert abs(up["mean"][0] - (-np.expm1(-risk) / risk).mean()) < 4 * up["mean_error"][0] < 0.01


def test_spares_are_like_the_latest_unless_told_otherwise():
    """The supplier changed before the cutoff, so a backtest must not renew the old units with old ones."""
    base = {"records": simulated.records(change=2000), "forecast": {"periods": 8, "paths": 2000}}
    results = spareflow.run(
        base
        | {
            "parts": {"pump": {"lifetime": BOTH}},
            "variants": {"unsaid": {}}
            | {name: {"parts.pump.lifetime.spares": {"supplier": name}} for name in "AB"},
            "backtest": {"cutoffs": ["2021-12-31"], "periods": 3},
        }
    )
    unsaid, a, b = select(results["demand"], period=8)["cum_mean"]
    assert unsaid == pytest.approx(b, rel=0.01)
    assert a > 1.7 * b
    assert "like the last 10 fitted, whose supplier was 'B'" in warnings_of(results)
    rows = select(results["backtest"], period=3)
    assert np.ptp(rows["crps"]) == 0
    assert (rows["cum_lower"] <= rows["cum_observed"]).all()
    assert (rows["cum_observed"] <= rows["cum_upper"]).all()


def test_a_law_from_a_file_or_a_fit_takes_the_vehicles_values(pairs):
    rng = np.random.default_rng(1)
    truth, columns = {"scale": 30_000, "effect_load": -0.4}, {"load": rng.uniform(0, 4, 200)}
    data = simulate("exponential", truth, 200, rng, reach=50_000, columns=columns)
    fit = spareflow.fit(data, "exponential", "mle", covariates="load")
    scales = fit.parameters["scale"] * np.exp(fit.parameters["effect_load"] * pairs["vehicles"].load)
    for lifetime in (fit, {"fit": data, "family": "exponential", "method": "mle", "covariates": "load"}):
        settings = {"records": pairs, "fleet": {"usage": {"constant": {"km": 8000}}}, "forecast": KNOWN}
        results = spareflow.run(settings | {"parts": {"pump": {"lifetime": lifetime, "quantity": 2}}})
        demand = select(results["demand"], period=1)
        assert abs(demand["mean"][0] - (16_000 / scales).sum()) < 4 * demand["cum_mean_error"][0]


def test_a_policy_is_for_the_spares():
    lifetime = {
        "fit": simulated.pumps(),
        "covariates": ["supplier", "load"],
        "family": "weibull",
        "method": "mle",
    }
    law = (
        spareflow.fit(simulated.pumps(), "weibull", "mle", covariates=["supplier", "load"])
        .at(supplier="Corte", load=8)
        .law
    )
    lives = {
        "told": lifetime | {"spares": {"supplier": "Corte", "load": 8}},
        "given": law,
        "typical": lifetime,
    }
    policies = {name: {"lifetime": x, "failure_cost": 9, "preventive_cost": 1} for name, x in lives.items()}
    results = spareflow.run({"policies": policies})
    told, given, typical = results["policies"]["interval"].to_pylist()
    assert told == pytest.approx(given) != typical
    assert "Policy 'typical': the interval is for a unit whose supplier, load is typical" in warnings_of(
        results
    )


def test_a_column_that_says_nothing_yet_is_left_out():
    tables = simulated.records(vehicles=12)
    tables["vehicles"]["site"] = "north"
    tables["replacements"].loc[:14, "supplier"] = None
    lifetime = {"fit": "records", "family": "weibull", "covariates": ["site", "supplier"]}
    results = spareflow.run({"records": tables, "parts": {"pump": {"lifetime": lifetime}}})
    assert "'site' is the same for every unit" in warnings_of(results)
    assert "15 spares were fitted with no supplier" in warnings_of(results)
    assert select(results["effects"])["value"].tolist() == ["B", "not recorded", "original"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"covariates": ["suplier"]}, "covariates: .*no.* column 'suplier'.*Did you mean 'supplier'"),
        ({"spares": {"supplier": "C"}}, "spares: no unit in the data has the supplier 'C'"),
        ({"spares": {"maker": "A"}}, "spares.maker: this is not one of the covariates"),
        ({"by": "load"}, "does not go with `covariates`"),
        ({"family": "competing"}, "do not go with family competing"),
    ],
)
def test_bad_settings(change, message):
    with pytest.raises(InputError, match=message):
        spareflow.run(
            {"records": simulated.records(vehicles=8), "parts": {"pump": {"lifetime": BOTH | change}}}
        )


def test_groups_in_a_file_under_every_form_of_censoring():
    rng = np.random.default_rng(3)
    group = rng.choice(3, 150, p=[0.6, 0.35, 0.05])
    data = simulate(
        "weibull",
        TRUE["weibull"] | {"effect_group": 0.4},
        150,
        rng,
        every_form=True,
        columns={"group": group},
    )
    data["count"] = rng.integers(1, 5, len(data["count"]))
    lifetimes = Lifetimes(
        *(data[name] for name in ("lower", "upper", "entry", "count")), data["group"] * 0 - 1
    )
    reduced = GroupData.of(lifetimes, data["group"], 4)
    for shape, centre, tau in ((2.0, -0.4, 0.3), (0.9, 0.3, 0.9)):
        z, expected = np.linspace(-5, 5, 1001), 0.0
        for number in range(3):
            own = {name: x[data["group"] == number] for name, x in data.items()}
            scales = reduced.oldest * np.exp(centre + tau * z[:, np.newaxis])
            alive = stats.weibull_min.sf(
                np.array([own["lower"], own["upper"], own["entry"]])[:, None], shape, scale=scales
            )
            with np.errstate(all="ignore"):
                density = stats.weibull_min.pdf(own["lower"], shape, scale=scales)
                chances = np.where(own["lower"] == own["upper"], density, alive[0] - alive[1]) / alive[2]
                terms = np.nan_to_num(np.log(chances) @ own["count"], nan=-np.inf)
            expected += terms.max() + np.log(
                integrate.trapezoid(np.exp(terms - terms.max()) * stats.norm.pdf(z), z)
            )
        point = np.array([[np.log(shape)], [centre], [np.log(tau)]])
        assert marginal_loglik(reduced, point)[0] == pytest.approx(expected, abs=5e-3)


def test_survivors_and_deliveries_take_their_groups_law():
    data = pd.DataFrame(
        {
            "time": [100, 300, 900, 2000],
            "failed": [1, 0, 1, 0],
            "count": [30, 5, 20, 12],
            "site": list("aabb"),
        }
    )
    results = spareflow.run(
        {
            "fleet": {
                "deliveries": [3],
                "delivery_groups": {"site": "a"},
                "usage": {"constant": {"km": 100}},
            },
            "parts": {
                "pump": {"lifetime": {"fit": data, "by": "site", "shape": 1}, "installed": "survivors"}
            },
            "forecast": KNOWN,
        }
    )
    groups, demand = select(results["groups"]), select(results["demand"], period=1)
    assert groups["failures"].tolist() == [30, 20, 0]
    assert groups["scale"][:2] == pytest.approx([4500 / 30, 42_000 / 20], rel=0.15)
    assert (
        abs(demand["mean"][0] - 100 * ([8, 12] / groups["scale"][:2]).sum()) < 4 * demand["cum_mean_error"][0]
    )


def test_an_unlisted_part_does_without_what_it_cannot_use():
    tables = simulated.records(vehicles=12)
    jobs = tables["replacements"]
    tables["replacements"] = pd.concat([jobs, jobs.assign(part="seal", supplier="Z")])
    lifetime = BOTH | {"family": "weibull", "spares": {"supplier": "B"}}
    results = spareflow.run({"records": tables, "parts": {"*": {"lifetime": lifetime}}})
    pump, seal = select(results["recorded_parts"])["note"]
    assert pump is None
    assert seal.startswith("`spares` is not used for it: no unit in the data has the supplier 'B'")
    assert select(results["effects"], part="seal")["column"].tolist() == ["supplier", "load"]
