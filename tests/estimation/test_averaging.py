"""The average over families behind `auto`."""

import pickle
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pytest
from scipy import optimize, special, stats

from spareflow.estimation import averaging
from spareflow.estimation.families import FITTED, Family
from spareflow.estimation.options import FitOptions
from spareflow.estimation.selection import fit_lifetimes
from spareflow.laws import Law, stacks
from spareflow.laws.coordinates import Coordinate
from tests.estimation.samples import LAWS, PUBLISHED, censored, fitted

SIZE = 200_000
STOPPING = {
    "time": [*stats.weibull_min(2, scale=10).ppf((np.arange(40) + 0.5) / 40).round(1), 40],
    "failed": [1] * 40 + [0],
    "count": [1] * 40 + [160],
}
"""40 of 200 units fail by age 21, and then none up to age 40."""


def weights(fit):
    return {row["family"]: row["weight"] for row in fit.comparison.to_pylist()}


def weak_component(rng, oldest):
    shape = np.exp(
        stats.truncnorm(*np.log(np.array([0.1, 20]) / 1.8) / 0.8, np.log(1.8), 0.8).ppf(rng.random(SIZE))
    )
    return shape, oldest * np.exp(rng.normal(0, 2 + (rng.random(SIZE) < 0.1) * 5 / shape))


def expert_component(rng, oldest):
    shape = 1 + 3 * rng.beta(1.1, 1.1, SIZE)
    return shape, 250 * special.gamma(5) / special.gamma(5 - 1 / shape) / rng.gamma(5, 1, SIZE) ** (1 / shape)


def prior_likelihoods(family, data, component):
    """Return the likelihood at draws from the prior, with densities per unit of ln age, and R at age 250."""
    rng, ages = np.random.default_rng(1), np.append(data.lower, 250.0)[:, None]
    (a, s), (b, t) = (component(rng, data.lower.max()) for _ in "12")
    share = rng.beta(1.1, 1.1, SIZE)
    first, second = (ages / s) ** a, (ages / t) ** b
    if family == "lognormal":
        z = a * np.log(ages / s)
        alive, causes = special.ndtr(-z), [a * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)]
    elif family == "mixture":
        own = share * np.exp(-first), (1 - share) * np.exp(-second)
        alive, causes = sum(own), [a * first * own[0], b * second * own[1]]
    elif family == "competing":
        alive = np.exp(-first - second)
        causes = [a * first * alive, b * second * alive]
    else:
        flawed = share if family == "limited" else 1.0
        alive, causes = 1 - flawed + flawed * np.exp(-first), [flawed * a * first * np.exp(-first)]
    if len(causes) == 1:
        split = rng.random(SIZE)
        causes = [causes[0] * split, causes[0] * (1 - split)]
    total = np.ones(SIZE)
    for row, (failed, mode) in enumerate(zip(data.failed, data.mode, strict=True)):
        total *= (
            alive[row] if not failed else causes[mode][row] if mode >= 0 else causes[0][row] + causes[1][row]
        )
    return total, alive[-1]


@pytest.mark.parametrize("case", ["weak", "expert", "causes"])
def test_weights_and_draws_match_brute_force(case):
    """Averaging the likelihood over draws from the prior needs no proposal, Jacobian or constant."""
    data = censored(LAWS["mixture"], 16, 320, seed=2)
    if case == "causes":
        data = replace(data, mode=np.where(data.failed, np.arange(16) % 3 - 1, -1), modes=("a", "b"))
    fit = fitted(data, prior={"shape_range": [1, 4], "scale": 250} if case == "expert" else "weak")
    assert len(fit._members) == 5 - (case == "expert")
    for member in fit._members:
        with np.errstate(all="ignore"):
            heights, alive = prior_likelihoods(
                member.family, data, expert_component if case == "expert" else weak_component
            )
        heights = np.nan_to_num(heights)
        error = np.sqrt((heights**2).sum() / heights.sum() ** 2 + 1 / member.ess)
        assert abs(member.log_weight - np.log(averaging.PRIORS[member.family] * heights.mean())) < 4 * error
        median = np.median(member.stack(0.0).sf([250.0]))
        assert abs(heights[alive <= median].sum() / heights.sum() - 0.5) < 4 * error / 2


def test_the_weights_of_a_large_sample_match_each_familys_own_long_run():
    data = censored(LAWS["weibull"], 6000, 250)
    for member in fitted(data)._members:
        if member.family in ("competing", "limited"):
            named = fitted(data, member.family)
            prior = averaging.joint_prior(named._family, named._sample, FitOptions().prior)
            evidence = averaging.Posterior.of(prior, named._sample).log_evidence(named._draws)
            error = np.sqrt(1 / member.ess + 1 / named.ess)
            assert abs(member.log_weight - np.log(averaging.PRIORS[member.family]) - evidence) < 4 * error


@pytest.fixture(scope="module")
def assemblies():
    return fitted(PUBLISHED / "power_assemblies.csv")


def test_the_chosen_family_is_described_as_if_it_had_been_named(assemblies):
    named = fitted(PUBLISHED / "power_assemblies.csv", "competing")
    assert (assemblies.family, assemblies.law, assemblies.ess) == (named.family, named.law, named.ess)
    assert assemblies.draws.equals(named.draws)
    assert assemblies.intervals()["shape_2"] == named.intervals()["shape_2"]
    assert weights(named) == {"competing": 1}
    # A mixture is as likely at its maximum, and under it many units would live far longer.
    others = [fitted(PUBLISHED / "power_assemblies.csv", seed=seed) for seed in range(1, 8)]
    upper = np.mean([fit._band("sf", 80, 0.95)[1] for fit in (assemblies, *others)])
    assert named.bounds(80)[1] < 0.2
    assert upper == pytest.approx(0.405, abs=3 * 0.021 / 8**0.5)  # the mean and sd over 120 seeds
    assert assemblies.intervals()["mtbf"][1] > 1.5 * named.intervals()["mtbf"][1]


def test_the_stack_follows_the_weights_or_any_others(assemblies):
    members, found = assemblies._members, weights(assemblies)
    assert sum(found.values()) == pytest.approx(1)
    for rows in (100, 4000):
        names = stacks.families(assemblies._stack)[:rows]
        assert {name: (names == name).mean() for name in found} == pytest.approx(found, abs=1.5 / rows)
    even = averaging.blend(members, [member.family in ("weibull", "lognormal") for member in members])
    named = fitted(PUBLISHED / "power_assemblies.csv", "lognormal")
    assert found["lognormal"] < 1e-6
    assert (stacks.families(even) == "lognormal").sum() == 2000
    sigmas = stacks.of_family(even, "lognormal").sigma[:, 0]
    assert stats.ks_2samp(sigmas, named.draws["sigma"]).statistic < 2 * (1 / 200 + 1 / 3000) ** 0.5
    assert pickle.loads(pickle.dumps(assemblies)).bounds(50) == assemblies.bounds(50)


def test_failures_that_stop_are_noticed():
    fit, named = fitted(STOPPING), fitted(STOPPING, "limited", "mle")
    assert named.parameters == pytest.approx({"share": 0.2, "shape": 2.034, "scale": 9.99}, rel=1e-3)
    assert named.loglik == pytest.approx(-215.5, abs=0.05)
    assert (fit.family, fit._leading_law.family, fit.intervals()["mtbf"][1]) == ("weibull", "limited", np.inf)
    (warning,) = fit.warnings
    assert "ask for family limited" in warning


def test_a_limited_fit_of_one_weibull_says_so():
    fit = fitted(censored(LAWS["weibull"], 300, 900), "limited", "mle")
    assert fit.parameters["share"] == 1
    assert fit.mtbf == pytest.approx(fitted(fit._data, "weibull", "mle").mtbf)
    assert "collapses to one Weibull" in fit.warnings[0]


@pytest.mark.parametrize("options", [{"shape": 2}, {"prior": "published"}, {"refine": False}, {"size": 6}])
def test_where_there_is_nothing_to_weigh_the_chosen_family_has_it_all(options):
    settings = {key: value for key, value in options.items() if key != "size"}
    fit = fitted(censored(LAWS["weibull"], options.get("size", 200), 300), **settings)
    assert {name: weight for name, weight in weights(fit).items() if weight} == {"weibull": 1}


@pytest.mark.parametrize("method", ["mle", "graphical"])
def test_the_other_methods_have_the_same_average(method):
    data = censored(LAWS["weibull"], 200, 200)
    assert weights(fitted(data, method=method)) == weights(fitted(data))


@dataclass(frozen=True)
class Loglogistic(Law):
    shape: float
    scale: float

    family: ClassVar[str] = "loglogistic"
    _coordinates = (Coordinate("shape", "shape"), Coordinate("scale", "scale"))

    @property
    def parameters(self):
        return {"shape": self.shape, "scale": self.scale}

    def _cumulative_hazard(self, ages):
        return np.log1p((ages / self.scale) ** self.shape)

    def _hazard(self, ages):
        return self.shape / ages / (1 + (self.scale / ages) ** self.shape)

    def _recipe(self):
        raise NotImplementedError


@pytest.mark.parametrize("method", ["mle", "brm"])
def test_a_law_needs_only_its_own_class_to_be_fitted(monkeypatch, method):
    monkeypatch.setitem(FITTED, "lognormal", Family(law=Loglogistic))
    data = censored(LAWS["weibull"], 400, 400)
    fit = fit_lifetimes(data, FitOptions("lognormal", method), 0)

    def loss(logs):
        law = stats.fisk(np.exp(logs[0]), scale=np.exp(logs[1]))
        return -np.where(data.failed, law.logpdf(data.lower), law.logsf(data.lower)).sum()

    best = optimize.minimize(loss, [1, 5], method="Nelder-Mead", options={"fatol": 1e-9})
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-5 if method == "mle" else 0.1)
    assert fit.intervals()["shape"][0] < np.exp(best.x[0]) < fit.intervals()["shape"][1]
