"""`spareflow.fit`, `spareflow fit`, the plot and the `estimator_study` section, as users meet them."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from scipy import integrate, stats
from typer.testing import CliRunner

import spareflow
from spareflow import InputError, SpareflowWarning, Weibull
from spareflow.cli import app
from spareflow.estimation.families import FITTED
from spareflow.estimation.options import FAMILY_NAMES
from spareflow.estimation.trials import Design, simulate
from spareflow.scenario.loading import load_scenarios
from tests.estimation.samples import LAWS, PUBLISHED, censored, every_form, fitted

ASSEMBLIES = PUBLISHED / "power_assemblies.csv"


@pytest.fixture(scope="module")
def fit():
    return spareflow.fit(ASSEMBLIES)


def test_every_family_can_be_asked_for():
    assert {"auto", *FITTED} == set(FAMILY_NAMES)


def test_any_table_gives_the_same_fit():
    data = censored(LAWS["weibull"], 50, 300)
    columns = {"time": data.lower, "failed": data.failed}
    forms = [columns, {name: values.tolist() for name, values in columns.items()}, pa.table(columns)]
    first, *others = (spareflow.fit(form, "weibull").draws for form in [*forms, forms[-1].to_pandas()])
    assert all(draws == first for draws in others)
    with pytest.raises(InputError, match="row 2"):
        spareflow.fit({"time": np.array([1.0, np.nan]), "failed": np.array([1, 0])})


def test_bounds_are_quantiles_over_the_draws():
    fit = fitted(PUBLISHED / "power_assemblies.csv", "competing")
    ages, draws = (
        np.array([[10.0, 50.0]]),
        {name: fit.draws[name].to_numpy()[:, None] for name in fit.parameters},
    )
    causes = [stats.weibull_min(draws[f"shape_{k}"], scale=draws[f"scale_{k}"]) for k in (1, 2)]
    reliability = causes[0].sf(ages) * causes[1].sf(ages)
    hazard = sum(cause.pdf(ages) / cause.sf(ages) for cause in causes)
    for bounds, values in ((fit.bounds, reliability), (fit.hazard_bounds, hazard)):
        assert np.array(bounds(ages, 0.8)) == pytest.approx(
            np.quantile(values, [0.1, 0.9], axis=0)[:, None], rel=2e-3
        )
    assert np.shape(fit.bounds(10)) == (2,)
    with pytest.raises(InputError, match="write 95% as 0.95"):
        fit.bounds(10, 95)


def test_mtbf_and_b10(fit):
    assert fit.mtbf == pytest.approx(integrate.quad(fit.law.sf, 0, 200)[0])
    assert fit.law.cdf(fit.b10) == pytest.approx(0.1)
    for name, (lower, upper) in fit.intervals().items():
        assert lower < {**fit.parameters, "mtbf": fit.mtbf, "b10": fit.b10}[name] < upper


def test_attribution_is_each_causes_share_of_the_hazard(fit):
    table = fit.attribution
    ages = table["lower"].to_numpy()
    first = Weibull(fit.law.shapes[0], fit.law.scales[0]).hazard(ages) / fit.law.hazard(ages)
    assert table["probability_1"].to_numpy() == pytest.approx(first)
    assert table["probability_2"].to_numpy() == pytest.approx(1 - first)
    assert sum(table["count"].to_pylist()) == 66


def test_components_keep_their_order_whatever_the_causes_are_called():
    data = every_form("competing", 300, labelled=0.6)
    fits = [fitted(replace(data, modes=tuple(modes)), "competing", "mle") for modes in ("ab", "ba")]
    assert [fit.modes for fit in fits] == [("a", "b"), ("b", "a")]
    assert fits[0].parameters == pytest.approx(fits[1].parameters, rel=1e-5)
    known = data.mode[data.failed]
    for fit in fits:
        assert np.median(fit.draws["shape_1"]) < 1.5 < np.median(fit.draws["shape_2"])
        assert (fit.attribution["probability_2"].to_numpy()[known >= 0] == known[known >= 0]).all()


def test_reaching_far_past_the_data_is_said_plainly():
    young = censored(LAWS["weibull"], 600, 100)
    with pytest.warns(SpareflowWarning, match=r"reach age 400, which is 4\S* times the oldest age observed"):
        fitted(young, "weibull").bounds([50, 400])
    assert not fitted(young, "weibull")._reach_warnings(120)
    assert not fitted(censored(LAWS["weibull"], 600, 2000), "weibull")._reach_warnings(
        5000
    )  # none gets there


def test_fits_repeat_on_threads_and_survive_pickling(fit):
    with ThreadPoolExecutor(3) as pool:
        same, again, other = pool.map(lambda seed: spareflow.fit(ASSEMBLIES, seed=seed).draws, (0, 0, 1))
    assert fit.draws == same == again != other
    deferred = spareflow.fit(ASSEMBLIES, "weibull", "mle")
    assert pickle.loads(pickle.dumps(deferred)).draws == deferred.draws
    assert pickle.loads(pickle.dumps(fit)).parameters == fit.parameters


def command(*arguments):
    return CliRunner().invoke(app, ["fit", *map(str, arguments)], catch_exceptions=False)


def test_the_command_prints_what_the_function_returns(fit, tmp_path):
    facts = json.loads(command(ASSEMBLIES, "--json", "--age", 40, "--plot", tmp_path / "plot.png").stdout)
    assert (facts["family"], facts["method"], facts["loglik"]) == ("competing", "brm", fit.loglik)
    assert facts["parameters"] == fit.parameters
    assert facts["ages"][0]["reliability_lower"] == fit.bounds(40)[0]
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    summary = command(ASSEMBLIES).stdout
    for text in (
        "66 of 304 units failed",
        "competing (chosen)",
        "-379.48",
        f"{fit.b10:.2f}",
        "due to the first",
    ):
        assert text in summary


def test_the_commands_options(tmp_path):
    (path := tmp_path / "km.csv").write_text("Km;HS\n0;1\n10,5;1\n20;0\n31;1\n")
    reading = (path, "--json", "--column", "time=Km", "--column", "failed=HS", "--zero-failures", "drop")
    facts = json.loads(command(*reading, "--shape", 1, "--method", "mle").stdout)
    assert facts["parameters"] == pytest.approx({"shape": 1, "scale": 61.5 / 2})
    lower, upper = json.loads(command(*reading, "--prior", "{shape_range: [2, 3]}").stdout)["intervals"][
        "shape"
    ]
    assert 2 < lower < upper < 3
    for wrong, complaint in (
        (["--family", "weibul"], "Did you mean 'weibull'"),
        (["--prior", "{a"], "cannot be read"),
        (["--plot", "plot.txt"], "must end in"),
        (["--plot", tmp_path / "absent" / "plot.svg"], "cannot be written"),
        (["--shape", 2, "--family", "mixture"], "does not go with"),
    ):
        with pytest.raises(InputError, match=complaint):
            command(*reading, *wrong)


def test_the_plot_has_the_kaplan_meier_points_and_the_law(fit):
    curve, points = spareflow.probability_plot(fit).axes[0].lines
    assert curve.get_ydata() == pytest.approx(np.log(-np.log(fit.law.sf(curve.get_xdata()))))
    assert points.get_xydata()[0] == pytest.approx([1, np.log(-np.log1p(-0.5 / 304))])
    assert len(points.get_xdata()) == 23


@pytest.mark.parametrize("scheme", ["random", "fixed"])
@pytest.mark.parametrize("censoring", [0, 0.3, 0.9])
def test_simulated_samples_have_the_censoring_asked_for(censoring, scheme):
    design = Design(LAWS["mixture"], 40_000, censoring, scheme)
    assert 1 - simulate(design, design.limit(), 0).failed.mean() == pytest.approx(censoring, abs=0.008)


def study(**changes):
    settings = {"lifetime": {"family": "exponential", "scale": 100}, "sizes": [50], "censoring": [0]}
    return {"estimator_study": settings | {"estimators": ["mle"], "repeats": 200} | changes}


def test_a_study_gives_the_errors_that_theory_does():
    (row,) = spareflow.run(study(), threads=2)["estimator_study"].to_pylist()
    # Without censoring the estimated scale is Gamma(n, scale / n), and its interval is exact.
    errors = 0.5 ** (1 / stats.gamma(50, scale=1 / 50).ppf((np.arange(2000) + 0.5) / 2000)) - 0.5
    assert (row["age"], row["reliability"], row["fitted"]) == pytest.approx((100 * np.log(2), 0.5, 200))
    assert row["bias"] == pytest.approx(errors.mean(), abs=3 * errors.std() / 200**0.5)
    assert row["rmse"] == pytest.approx(np.sqrt((errors**2).mean()), rel=3 / 400**0.5)
    assert row["coverage"] == pytest.approx(0.95, abs=3 * (0.95 * 0.05 / 200) ** 0.5)


def test_a_study_counts_the_samples_it_cannot_fit_on_any_number_of_threads():
    scenario = study(
        sizes=[5], censoring=[0.8], repeats=30, estimators={"free": {"family": "weibull", "method": "mle"}}
    )
    with pytest.warns(SpareflowWarning, match="could not fit"):
        one, three = (spareflow.run(scenario, threads=threads)["estimator_study"] for threads in (1, 3))
    assert one == three
    assert 0 < one["fitted"][0].as_py() < 30


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"censoring": [1]}, "nothing to fit"),
        ({"censoring": ["80%"]}, "as a fraction"),
        ({"estimators": ["mel"]}, "Did you mean 'mle'"),
        ({"estimators": {"a": {"family": "lognormal", "method": "em"}}}, "estimators.a.*Weibull components"),
        ({"lifetime": {"fit": str(ASSEMBLIES)}}, "given by its parameters"),
        ({"repeats": 10**9}, "limit"),
    ],
)
def test_a_bad_study_is_refused(changes, complaint):
    with pytest.raises(InputError, match=complaint):
        spareflow.run(study(**changes))


def test_the_shipped_studies_load():
    scenarios = load_scenarios([PUBLISHED.parent / f"{name}_study.yaml" for name in ("weibull", "mixture")])
    assert [scenario.settings.estimator_study.repeats for scenario in scenarios] == [500] * 4
