"""Covariates in a fit: the maximum, the draws, and what is said of columns that cannot be used."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from typer.testing import CliRunner

import spareflow
from spareflow import InputError, SpareflowWarning
from spareflow.cli import app
from spareflow.estimation.regression import draws
from tests.families.scipy_laws import TRUE, in_unit, maximum, simulate
from tests.families.simulated import pumps
from tests.scenarios import CONFIGS

EFFECTS = {"effect_load": -0.3, "effect_make_b": 0.4, "effect_make_c": -0.2}
BOTH = {"covariates": ["load", "make"]}
PUMPS = CONFIGS / "data/simulated_pumps.csv"


def lives(family, size, seed=1, **design):
    rng = np.random.default_rng(seed)
    columns = {"load": rng.normal(1, 1, size), "make": rng.choice(list("abc"), size)}
    return simulate(family, TRUE[family] | EFFECTS, size, rng, columns=columns, **design)


@pytest.mark.parametrize("family", TRUE)
def test_the_maximum_is_scipys_in_any_unit(family):
    data = lives(family, 250, every_form=True)
    data["count"] = np.random.default_rng(0).integers(1, 4, len(data["count"]))
    expected, height = maximum(family, TRUE[family] | EFFECTS, data)
    fit = spareflow.fit(data, family, "mle", **BOTH)
    assert fit.parameters == pytest.approx(expected, rel=1e-4)
    assert fit.loglik == pytest.approx(height, abs=1e-6)

    with pytest.warns(SpareflowWarning, match="load is so far from 0"):
        other = spareflow.fit(
            in_unit(data, 1e6) | {"load": data["load"] * 1e-4 + 2000}, family, "mle", **BOTH
        )
    assert other.parameters["effect_load"] == pytest.approx(1e4 * fit.parameters["effect_load"], rel=1e-5)
    assert other.b10 == pytest.approx(1e6 * fit.b10, rel=1e-5)


def test_the_draws_of_two_constant_rates_are_exact():
    """Under a flat prior each rate is Gamma(failures) / exposure, so their ratio follows Fisher's law."""
    data = {
        "time": [50, 90, 20, 300, 700, 400, 900],
        "failed": [1, 1, 1, 0, 1, 1, 0],
        "kind": list("aaaabbb"),
    }
    with pytest.warns(SpareflowWarning, match="5 failures say little about 2 parameters"):
        fit = spareflow.fit(data, "exponential", "mle", covariates="kind")
    estimate = (2000 / 2) / (460 / 3)
    assert fit.effects["life_ratio"][0].as_py() == pytest.approx(estimate)
    chances = stats.f.cdf(np.exp(fit.draws["effect_kind_b"].to_numpy()) / estimate, 6, 4)
    for level in (0.025, 0.5, 0.975):
        assert abs((chances < level).mean() - level) < 4 * np.sqrt(
            level * (1 - level) * (1 / fit.ess + 1 / 4000)
        )


@pytest.mark.filterwarnings("ignore:.*no unit whose make is")
def test_a_sample_of_the_rows_gives_the_draws_of_them_all(monkeypatch):
    """Few have failed, and one make is rare, so the posterior is far from normal."""
    rng, size = np.random.default_rng(2), 6000
    columns = {"load": rng.normal(1, 1, size), "make": rng.choice(list("abc"), size, p=[0.5, 0.46, 0.04])}
    data = simulate(
        "weibull", TRUE["weibull"] | EFFECTS, size, rng, reach=18, every_form=True, columns=columns
    )
    monkeypatch.setattr(draws, "_MOST_ROWS", 500)
    some = spareflow.fit(data, "weibull", **BOTH)
    monkeypatch.setattr(draws, "_MOST_ROWS", size)
    whole = spareflow.fit(data, "weibull", **BOTH)
    for name in whole.parameters:
        ours, exact = (fit.draws[name].to_numpy() for fit in (some, whole))
        for level in (0.025, 0.5, 0.975):
            error = np.sqrt(level * (1 - level) * (1 / some.ess + 1 / whole.ess + 2 / 4000))
            assert abs((exact < np.quantile(ours, level)).mean() - level) < 4 * error


def test_intervals_hold_the_true_effects():
    truth, repeats = TRUE["weibull"] | EFFECTS, 40
    held = []
    for seed in range(repeats):
        intervals = spareflow.fit(lives("weibull", 80, seed), "weibull", **BOTH).intervals(0.8)
        held += [intervals[name][0] < truth[name] < intervals[name][1] for name in ("shape", *EFFECTS)]
    assert abs(np.mean(held) - 0.8) < 4 * np.sqrt(0.8 * 0.2 / len(held))


def test_a_unit_of_given_covariates():
    fit = spareflow.fit(PUMPS, covariates=["supplier", "load"])
    found, own = fit.parameters, fit.at(Supplier="borel", load=3)
    scale = found["scale"] * np.exp(found["effect_supplier_Borel"] + 3 * found["effect_load"])
    assert own.law.parameters == pytest.approx({"shape": found["shape"], "scale": scale})
    drawn = {name: column.to_numpy() for name, column in zip(fit.draws.column_names, fit.draws, strict=True)}
    scales = drawn["scale"] * np.exp(drawn["effect_supplier_Borel"] + 3 * drawn["effect_load"])
    alive = stats.weibull_min.sf(5000, drawn["shape"], scale=scales)
    assert own.bounds(5000) == pytest.approx(np.quantile(alive, [0.025, 0.975]), abs=1e-3)
    assert own.parameters == found
    with pytest.warns(SpareflowWarning, match="load is 30 here, and only from 2 to 8.9"):
        fit.at(load=30)
    for values, message in (
        ({"supplier": "Borl"}, "no unit in the data has the supplier 'Borl'.*Did you mean 'Borel'"),
        ({"lode": 3}, "not one of the covariates. Did you mean 'load'"),
        ({"load": "high"}, "load is a number in the data"),
    ):
        with pytest.raises(InputError, match=message):
            fit.at(values)


def test_the_order_of_the_categories_does_not_move_a_life():
    data = pumps()
    one = spareflow.fit(data.head(60), "weibull", covariates="supplier").at(supplier="Corte")
    renamed = spareflow.fit(
        data.head(60), "weibull", covariates="supplier", codes={"supplier": {"Corte": "A"}}
    )
    spread = np.log(one.intervals()["b10"][1] / one.b10) / 2
    assert abs(np.log(renamed.at(supplier="A").b10 / one.b10)) < 4 * 2 * spread / one.ess**0.5


def test_how_a_column_is_read(tmp_path):
    data = pumps().assign(batch=lambda d: 9 + d.index % 2, coated=lambda d: d.index % 3 == 0)
    data = data.assign(lot=lambda d: "00" + d.batch.astype(str), type=lambda d: d.supplier)

    def effects(source, covariates):
        return list(spareflow.fit(source, "exponential", "mle", covariates=covariates).parameters)[1:]

    assert effects(data, ["batch", "coated"]) == ["effect_batch", "effect_coated"]
    assert effects(data, {"batch": "category"}) == ["effect_batch_10"]
    data.drop(columns=["batch", "coated", "supplier"]).to_csv(
        tmp_path / "a.csv", sep=";", decimal=",", index=False
    )
    assert effects(tmp_path / "a.csv", ["lot", "load", "type"]) == [
        "effect_lot_0010",
        "effect_load",
        "effect_type_Borel",
        "effect_type_Corte",
    ]


def changed(**columns):
    return pumps().assign(**columns)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (
            changed(kg=lambda d: 1000 * d.load),
            {"covariates": ["load", "supplier", "kg"]},
            "'load', 'kg' are collinear",
        ),
        (
            changed(far=lambda d: d.supplier == "Corte"),
            {"covariates": ["far", "supplier"]},
            "'far', 'supplier' are coll",
        ),
        (changed(site="x"), {"covariates": "site"}, "'site' is the same for every unit"),
        (changed(), {"covariates": "suplier"}, "no column 'suplier'.*Did you mean 'supplier'"),
        (
            changed(load=lambda d: d.load.where(d.index != 4)),
            {"covariates": "load"},
            "row 5: column 'load' has no value",
        ),
        (
            changed(load=lambda d: d.load.astype(str).where(d.index != 4, "high")),
            {"covariates": "load"},
            "'high'.*category",
        ),
        (
            changed(serial=lambda d: "s" + d.index.astype(str)),
            {"covariates": "serial"},
            "240 categories of 'serial'",
        ),
        (changed(failed=0), {"covariates": "load"}, "need units that have failed"),
        (changed(), {"covariates": "failed"}, "part of the lifetime itself"),
        (changed(), {"covariates": ["load", "Load"]}, "named twice"),
        (changed(), {"covariates": np.ones((240, 2))}, "must be names of columns"),
        (changed(), {"covariates": "load", "family": "mixture"}, "do not go with family mixture"),
        (changed(), {"covariates": "load", "family": "kernel"}, "do not go with family kernel"),
        (changed(), {"covariates": "load", "method": "sem"}, "Use mle or brm"),
    ],
)
def test_what_cannot_be_fitted_is_named(data, options, message):
    with pytest.raises(InputError, match=message):
        spareflow.fit(data, **options)


@pytest.mark.parametrize(
    ("data", "column", "message"),
    [
        (
            changed(failed=lambda d: d.failed * (d.supplier != "Borel")),
            "supplier",
            "supplier is 'Borel' has failed",
        ),
        (
            changed(failed=lambda d: d.failed * (d.supplier != "Alden")),
            "supplier",
            "supplier is 'Alden' has failed",
        ),
        (
            changed(load=lambda d: d.load.where(d.failed == 0, 9)),
            "load",
            "separated from the survivors by 'load'",
        ),
    ],
)
def test_separation_stops_mle_and_is_a_doubt_under_brm(data, column, message):
    with pytest.raises(InputError, match=message):
        spareflow.fit(data, method="mle", covariates=column)
    with pytest.warns(SpareflowWarning, match=f"{message}.*leans on the prior"):
        fit = spareflow.fit(data, covariates=column)
    assert np.isfinite(fit.effects["upper"].to_numpy()).all()
    assert fit.ess > 1000


def test_failures_at_one_middling_value_are_not_separated():
    fit = spareflow.fit(
        changed(load=lambda d: d.load.where(d.failed == 0, 5)), method="mle", covariates="load"
    )
    assert not fit.warnings


def test_nearly_collinear_columns_are_a_doubt():
    data = changed(heat=lambda d: d.load + np.random.default_rng(0).normal(0, 0.05, 240))
    with pytest.warns(SpareflowWarning, match="'load', 'heat' are nearly collinear"):
        spareflow.fit(data, "weibull", "mle", covariates=["load", "heat", "supplier"])


def test_auto_points_to_a_family_that_fits_far_better():
    with pytest.warns(SpareflowWarning, match="Ask for family log"):
        spareflow.fit(lives("lognormal", 600, reach=3000), method="mle", **BOTH)


def test_the_command_gives_life_ratios():
    arguments = ["fit", str(PUMPS), "--covariate", "supplier", "--covariate", "load", "--at", "load=3"]
    shown = CliRunner().invoke(app, arguments)
    assert "supplier Borel, against Alden" in shown.stdout
    facts = json.loads(CliRunner().invoke(app, [*arguments, "--json", "--level", "0.8"]).stdout)
    assert facts["at"] == {"load": 3}
    for row, name in zip(facts["effects"], list(facts["parameters"])[2:], strict=True):
        ends = np.exp([facts["parameters"][name], *facts["intervals"][name]])
        assert [row["life_ratio"], row["lower"], row["upper"]] == pytest.approx(ends)
    assert pd.read_csv(PUMPS).equals(pumps())


def test_a_small_limited_share_is_found_among_very_many_survivors():
    rng = np.random.default_rng(0)
    x = rng.normal(size=80)
    time = np.minimum(100 + 500 * rng.weibull(2, 80) * np.exp(0.3 * x), 400)
    time, failed, count = time.round(-1), time < 400, np.where(time < 400, 3, 10**4)

    def loss(point):
        share, shape = np.exp(point[:2])
        worn = (time / np.exp(point[2] + point[3] * x)) ** shape
        terms = np.log(share * shape * worn / time) - worn, np.log1p(share * np.expm1(-worn))
        return -count @ np.where(failed, *terms)

    best = optimize.minimize(loss, [-7, 1, 7, 0.2], method="Nelder-Mead", tol=1e-9, options={"maxiter": 5000})
    data = {"time": time, "failed": failed, "count": count, "x": x}
    fit = spareflow.fit(data, "limited", "mle", covariates=["x"])
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-5)
    assert fit.parameters["share"] == pytest.approx(np.exp(best.x[0]), rel=0.01)


def test_a_family_that_cannot_follow_the_data_says_so():
    rng = np.random.default_rng(0)
    x = rng.normal(size=100)
    data = {"time": (100 + 500 * rng.weibull(0.6, 100)) * np.exp(0.3 * x), "failed": np.ones(100), "x": x}
    with pytest.warns(SpareflowWarning, match="not reliable.*keeps to shapes above 1"):
        spareflow.fit(data, "weibull3", covariates=["x"])
    with pytest.raises(InputError, match="keeps to shapes above 1.*Use family weibull"):
        spareflow.fit(data, "weibull3", "mle", covariates=["x"])
    with pytest.warns(SpareflowWarning, match="collapses to one Weibull"):
        spareflow.fit(data, "limited", "mle", covariates=["x"])
