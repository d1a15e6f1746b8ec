"""The test of fit, bounds on B-lives, and the plots of a fit."""

import json

import numpy as np
import pytest
from scipy import optimize, stats
from typer.testing import CliRunner

import spareflow
from spareflow.cli import app
from spareflow.estimation import goodness
from spareflow.estimation.tables import observed_hazard
from tests.estimation.schemes import SCHEMES, observe
from tests.scenarios import CONFIGS

pytestmark = pytest.mark.filterwarnings("ignore::spareflow.SpareflowWarning")

WEIBULL = spareflow.Weibull(2, 100)
ASSEMBLIES = CONFIGS / "data" / "power_assemblies.csv"


def judged(data, family="weibull"):
    return spareflow.fit(data, family, "mle").goodness_of_fit()


def test_a_true_law_gives_uniform_p_values_however_it_is_seen():
    chances = [
        judged(observe(WEIBULL, scheme, 150, 6 * k + j)).p_value
        for j, scheme in enumerate(SCHEMES)
        for k in range(30)
    ]
    assert stats.kstest(chances, "uniform").pvalue > 0.01
    assert stats.binomtest(int(np.sum(np.array(chances) < 0.05)), len(chances), 0.05).pvalue > 0.01


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_bathtub_is_no_weibull(scheme):
    assert judged(observe(spareflow.CompetingRisks([0.7, 5], [600, 100]), scheme, 1500, 0)).p_value < 1e-3


def test_on_a_few_inspections_it_is_the_multinomial_g_test():
    edges, counts = np.array([0, 10, 20, 30, 40, np.inf]), np.array([9, 31, 22, 48, 190])

    def deviance(logs):
        shares = np.diff(stats.weibull_min.cdf(edges, np.exp(logs[0]), scale=np.exp(logs[1])))
        return stats.power_divergence(counts, counts.sum() * shares, lambda_="log-likelihood").statistic

    least = optimize.minimize(deviance, [0.5, 4], method="Nelder-Mead", tol=1e-9).fun
    test = judged({"lower": edges[:-1], "upper": edges[1:], "count": counts})
    assert test == pytest.approx((least, 2, stats.chi2.sf(least, 2)), rel=1e-4)
    with pytest.raises(spareflow.InputError, match="cannot be tested"):
        judged({"lower": [0, 10, 20], "upper": [10, 20, np.inf], "count": [9, 31, 260]})


def test_neither_bins_nor_the_unit_change_it(monkeypatch):
    data = observe(WEIBULL, "late entry", 4000, 1)
    binned = judged({name: 1e6 * ages for name, ages in data.items()})
    monkeypatch.setattr(goodness, "_MANY_ROWS", np.inf)
    assert binned == pytest.approx(judged(data), abs=0.01)


def test_what_cannot_be_tested_says_why():
    with pytest.raises(spareflow.InputError, match="needs 10 failures, and there are 3"):
        judged({"time": [1, 2, 4, 5], "failed": [1, 1, 1, 0]})
    with pytest.raises(spareflow.InputError, match="no family to test"):
        spareflow.fit(ASSEMBLIES, "kernel").goodness_of_fit()


def test_an_exponential_s_lower_bound_is_the_classical_one():
    lives, shares = np.sort(spareflow.Exponential(50).sample(12, seed=1)), np.array([0.001, 0.01, 0.5])
    fit = spareflow.fit(lives, np.ones(12, bool), "exponential", "mle")
    lower, upper = fit.life_bounds(shares, 0.9, one_sided=True)
    # The draws put the quantile within about 0.7%.
    assert lower == pytest.approx(-np.log1p(-shares) * 2 * lives.sum() / stats.chi2.ppf(0.9, 24), rel=0.025)
    assert np.isinf(upper).all()
    assert np.array_equal(lower, fit.life_bounds(shares, 0.8)[0])


def test_the_command_takes_a_level_and_b_lives(tmp_path):
    command = ["fit", str(ASSEMBLIES), "--family", "weibull", "--level", "0.8", "--b-life", "1"]
    fit = spareflow.fit(ASSEMBLIES, "weibull")
    facts = json.loads(CliRunner().invoke(app, [*command, "--json"]).stdout)
    assert facts["intervals"]["shape"] == list(fit.intervals(0.8)["shape"])
    assert facts["b_lives"][0]["at_least"] == fit.life_bounds(0.01, 0.8, one_sided=True)[0]
    text = (
        CliRunner().invoke(app, [*command, "--plot", str(tmp_path / "a.svg"), "--plot-kind", "hazard"]).stdout
    )
    assert "80% from" in text
    assert "family weibull does not describe these data" in text
    assert "80% band" in (tmp_path / "a.svg").read_text()
    assert "write 95% as 0.95" in str(CliRunner().invoke(app, [*command, "--level", "95"]).exception)


@pytest.mark.parametrize("scheme", ["late entry", "inspected"])
def test_the_observed_hazard_is_the_true_one(scheme):
    fit = spareflow.fit(observe(WEIBULL, scheme, 20_000, 2), "weibull", "mle")
    [bars] = (each for each in fit.plot("hazard").axes[0].collections if each.get_label().startswith("Obs"))
    (starts, rates), (ends, _) = np.transpose(bars.get_segments(), (1, 2, 0))
    # A band has about 400 failures or more.
    assert rates == pytest.approx(WEIBULL.hazard((starts + ends) / 2), rel=4 / 400**0.5)


def test_overlays_draw_each_law_under_its_name():
    fit, other = spareflow.fit(ASSEMBLIES), spareflow.fit(ASSEMBLIES, "lognormal")
    weights = dict(zip(*fit.comparison.select(["family", "weight"]).to_pydict().values(), strict=True))
    labels = {line.get_label() for line in fit.plot("overlay").axes[0].lines}
    assert labels == {"Kaplan–Meier", *(f"{name}, weight {weight:.0%}" for name, weight in weights.items())}
    lines = spareflow.probability_plot({"a": fit, "b": other}, kind="reliability").axes[0].lines
    assert [line.get_label() for line in lines] == ["a", "b", "Kaplan–Meier"]
    assert lines[1].get_ydata() == pytest.approx(other.law.sf(lines[1].get_xdata()))


def test_a_named_family_is_overlaid_with_the_usual_ones_for_the_same_unit():
    def fitted(family):
        pumps = CONFIGS / "data" / "simulated_pumps.csv"
        return spareflow.fit(pumps, family, "mle", covariates=["supplier"]).at(supplier="Borel")

    lines = {line.get_label(): line for line in fitted("gamma").plot("overlay").axes[0].lines}
    assert list(lines) == ["gamma, as fitted", "weibull", "lognormal", "loglogistic", "Kaplan–Meier"]
    ages, heights = lines["lognormal"].get_data()
    assert np.exp(heights) == pytest.approx(fitted("lognormal").law.cumulative_hazard(ages))


def test_the_last_band_of_hazard_is_not_the_residue_of_turnbull_s_iteration():
    for seed in range(8):
        rng = np.random.default_rng(seed)
        lives, width = WEIBULL.sample(200, seed), rng.uniform(5, 60, 200)
        lower = np.maximum(lives - rng.random(200) * width, 0)
        fit = spareflow.fit({"lower": lower, "upper": lower + width}, "weibull", "mle")
        edges, rates = observed_hazard(fit)
        # The band takes the units at risk from some tens to no fewer than a quarter of one.
        assert rates[-1] * np.diff(edges)[-1] < np.log(4 * 200)
