"""The named families and covariates: beside other libraries, on many rows, and in a forecast."""

import pickle
import time
from functools import partial

import numpy as np
import pytest

import spareflow
from bench.timing import peak_megabytes
from spareflow.benchmark.fleet import LAWS, standard_scenario
from tests.families.scipy_laws import TRUE, log_likelihood, simulate

pytestmark = pytest.mark.filterwarnings("ignore")

EFFECTS = {"effect_a": 0.3, "effect_b": -0.2, "effect_c": 0.1}
NAMED = ["weibull3", "gamma", "loglogistic", "limited"]


def cpu_times(*calls, repeats=3):
    best = np.full(len(calls), np.inf)
    for _ in range(repeats):
        for number, call in enumerate(calls):
            began = time.process_time()
            call()
            best[number] = min(best[number], time.process_time() - began)
    return best


def sample(family, size, regressed):
    """Return a sample, and the same as a user holds it."""
    rng = np.random.default_rng(0)
    columns = {name: rng.normal(size=size) for name in "abc" * regressed}
    data = simulate(family, TRUE[family] | (EFFECTS if regressed else {}), size, rng, columns=columns)
    return data, {"time": data["lower"], "failed": data["upper"] < np.inf} | columns


def ours(family, table, method="mle"):
    return spareflow.fit(table, family, method, covariates=list(table)[2:])


# Each peer returns its estimate under spareflow's names, for SciPy's likelihood to judge.


def _named(family, shape, scale, effects=()):
    own = {"sigma": shape, "median": scale} if family == "lognormal" else {"shape": shape, "scale": scale}
    return own | dict(zip(EFFECTS, effects, strict=False))


def lifelines(family, table):
    import lifelines
    import pandas as pd

    if len(table) == 2:
        fit = lifelines.LogLogisticFitter().fit(table["time"], table["failed"])
        return _named(family, fit.beta_, fit.alpha_)
    name, scale, shape = {
        "weibull": ("Weibull", "lambda_", "rho_"),
        "lognormal": ("LogNormal", "mu_", "sigma_"),
        "loglogistic": ("LogLogistic", "alpha_", "beta_"),
    }[family]
    found = getattr(lifelines, f"{name}AFTFitter")().fit(pd.DataFrame(table), "time", "failed").params_
    ends = np.exp([found[shape]["Intercept"], found[scale]["Intercept"]])
    return _named(family, *ends, [found[scale][column] for column in "abc"])


def relife(family, table):
    from relife import lifetime_models

    name = {"weibull": "Weibull", "gamma": "Gamma", "loglogistic": "LogLogistic"}[family]
    law = getattr(lifetime_models, name)()
    if len(table) == 2:
        shape, rate = law.fit(table["time"], table["failed"]).get_params()
        return _named(family, shape, 1 / rate)
    model = lifetime_models.ParametricAcceleratedFailureTime(law)
    *effects, shape, rate = model.fit(table["time"], [table[x] for x in "abc"], table["failed"]).get_params()
    return _named(family, shape, 1 / rate, effects)


def surpyval(family, table):
    import surpyval

    time, censored = table["time"], (~table["failed"]).astype(int)
    name = {"gamma": "Gamma", "loglogistic": "LogLogistic", "lognormal": "LogNormal"}.get(family, "Weibull")
    if len(table) == 2:
        fit = getattr(surpyval, name).fit(
            time, censored, offset=family == "weibull3", lfp=family == "limited"
        )
    else:
        fit = surpyval.AFT(getattr(surpyval, name)).fit(
            time, np.column_stack([table[x] for x in "abc"]), censored
        )
    first, second, *effects = fit.params
    ends = {"gamma": (first, 1 / second), "lognormal": (second, np.exp(min(first, 99)))}.get(
        family, (second, first)
    )
    more = (
        {"location": fit.gamma}
        if family == "weibull3"
        else {"share": fit.lfp_p}
        if family == "limited"
        else {}
    )
    return _named(family, *ends, [-effect for effect in effects]) | more


def reliability(family, table):
    from reliability import Fitters

    name = {
        "weibull3": "Weibull_3P",
        "gamma": "Gamma_2P",
        "loglogistic": "Loglogistic_2P",
        "limited": "Weibull_DS",
    }
    time, failed, quiet = (
        table["time"],
        table["failed"],
        {"show_probability_plot": False, "print_results": False},
    )
    fit = getattr(Fitters, f"Fit_{name[family]}")(time[failed], time[~failed], **quiet)
    more = (
        {"location": fit.gamma} if family == "weibull3" else {"share": fit.DS} if family == "limited" else {}
    )
    return _named(family, fit.beta, fit.alpha) | more


PEERS = {
    ("weibull3", False): [surpyval, reliability],
    ("limited", False): [surpyval, reliability],
    ("gamma", False): [surpyval, relife, reliability],
    ("loglogistic", False): [surpyval, relife, lifelines, reliability],
    ("weibull", True): [surpyval, relife, lifelines],
    ("lognormal", True): [surpyval, lifelines],
    ("loglogistic", True): [surpyval, relife, lifelines],
    ("gamma", True): [surpyval, relife],
}


@pytest.mark.parametrize("size", [1000, 10_000])
@pytest.mark.parametrize(("family", "regressed"), PEERS)
def test_beside_the_fastest_peer(figure, family, regressed, size):
    """No peer may find a higher likelihood, and one at least must find the same maximum."""
    data, table = sample(family, size, regressed)
    fit, times, gaps = ours(family, table), {}, []
    for peer in PEERS[family, regressed]:
        pytest.importorskip(peer.__name__)
        found = peer(family, table)
        gaps.append(fit.loglik - log_likelihood(family, found, data))
        assert gaps[-1] > -1e-6
        assert gaps[-1] > 1e-4 or found == pytest.approx(fit.parameters, rel=0.005, abs=1e-3)
        times[peer] = cpu_times(partial(peer, family, table), repeats=1)[0]
    assert min(gaps) < 1e-3
    fastest = min(times, key=times.get)
    mine, theirs = cpu_times(partial(ours, family, table), partial(fastest, family, table), repeats=4)
    name = f"{family}{' on 3 covariates' * regressed}, {size:,} rows, against {fastest.__name__}"
    figure(f"{name} ({1e3 * mine:.3g} ms against {1e3 * theirs:.0f})", theirs / mine, at_least=5)


@pytest.mark.parametrize(
    ("family", "regressed"), [*((x, False) for x in NAMED), ("weibull", True), ("gamma", True)]
)
def test_time_is_linear_to_a_million_rows(figure, family, regressed):
    tables = [sample(family, size, regressed)[1] for size in (10**5, 10**6)]
    for method in ("mle", "brm"):
        few, many = cpu_times(*(partial(ours, family, table, method) for table in tables), repeats=2)
        name = f"{family}{' on 3 covariates' * regressed} by {method}"
        name += f": 10⁶ rows ({many:.2f} s), per row over 10⁵"
        figure(name, many / few / 10, at_most=1.5)


def _lifetimes(family, mean):
    """Return a law of about this mean life, given and as a fit."""
    stretch = mean / (250 if family == "limited" else 180)
    law = {name: x * stretch ** (name in ("scale", "location")) for name, x in TRUE[family].items()}
    law |= {"share": 0.9} if family == "limited" else {}
    data = simulate(family, law, 300, np.random.default_rng(0), reach=4 * mean)
    return {"given": {"family": family, **law}, "fitted": {"fit": data, "family": family}}


def _fleet(workload, lifetime, aged):
    settings = standard_scenario(*LAWS[workload], paths=30_000)
    settings["parts"]["part"]["lifetime"] = lifetime
    if aged:
        settings["fleet"]["deliveries"] = []
        settings["parts"]["part"]["installed"] = LAWS[workload][1] * np.random.default_rng(0).random(500)
    return settings


@pytest.mark.parametrize("aged", [False, True], ids=["new", "aged"])
@pytest.mark.parametrize("how", ["given", "fitted"])
@pytest.mark.parametrize("workload", LAWS)
def test_a_forecast_beside_the_weibulls(figure, workload, how, aged):
    """A fitted law's time includes its fit, as does that of the Weibull beside it."""
    mean = spareflow.Weibull(*LAWS[workload]).mean()
    fleets = [_fleet(workload, _lifetimes(family, mean)[how], aged) for family in ["weibull", *NAMED]]
    base, *others = cpu_times(*(partial(spareflow.run, each, threads=1) for each in fleets), repeats=3)
    for family, other in zip(NAMED, others, strict=True):
        name = f"Forecast time over the Weibull's: {family}, {how}, {'aged' if aged else 'new'}, {workload}"
        figure(name, other / base, at_most=2)


def test_a_forecasts_memory_beside_the_weibulls(figure, tmp_path):
    peaks, path = [], tmp_path / "scenario.pickle"
    for family in ["weibull", *NAMED]:
        path.write_bytes(
            pickle.dumps(_fleet("frequent failures", _lifetimes(family, 180)["fitted"], aged=True))
        )
        run = f"spareflow.run(pickle.loads(open({str(path)!r}, 'rb').read()), threads=1)"
        peaks.append(peak_megabytes(f"import pickle, spareflow\n{run}"))
    for family, peak in zip(NAMED, peaks[1:], strict=True):
        figure(
            f"Peak memory over the Weibull's: {family}, fitted ({peak:.0f} MB)", peak / peaks[0], at_most=2
        )


def test_a_forecast_with_covariates(figure):
    """Each of 500 units has a load of its own, and the spares come from another supplier."""
    rng, truth = np.random.default_rng(0), TRUE["weibull"] | {"effect_load": -0.3, "effect_make_b": 0.4}
    columns = {"load": rng.normal(size=900), "make": rng.choice(["a", "b"], 900)}
    plain = {"fit": simulate("weibull", truth, 900, rng, columns=columns), "family": "weibull"}
    fleets = []
    for lifetime in (plain, plain | {"covariates": ["load", "make"], "spares": {"make": "b"}}):
        fleets.append(_fleet("frequent failures", lifetime, aged=True))
        fleets[-1]["parts"]["part"]["installed"] = "survivors"
    base, other = cpu_times(*(partial(spareflow.run, each, threads=1) for each in fleets))
    figure("Forecast time with two covariates, over that without", other / base, at_most=2)
