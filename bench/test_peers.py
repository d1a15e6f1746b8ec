"""Other libraries on the same renewal problem, and on one Weibull fit. Answers are compared before times."""

import signal
import time
from contextlib import suppress

import numpy as np
import pytest

import spareflow
from bench.timing import best_times
from spareflow.benchmark.fitting import standard_sample

pytestmark = pytest.mark.filterwarnings("ignore")

SHAPE, SCALE, USAGE = 2, 2000, 10_000
MEAN, SD = 5.27852, 1.29
"""Of the number of renewals."""


def ours(paths, seed=0):
    settings = {
        "fleet": {"deliveries": [1], "usage": {"constant": {"hours": USAGE}}},
        "parts": {"part": {"lifetime": {"family": "weibull", "shape": SHAPE, "scale": SCALE}}},
        "forecast": {"periods": 1, "paths": paths},
    }
    return spareflow.run({**settings, "seed": seed}, threads=1)["demand"]["mean"][0].as_py()


def _relife_process():
    from relife.lifetime_models import Weibull
    from relife.stochastic_processes import RenewalProcess

    return RenewalProcess(Weibull(SHAPE, 1 / SCALE))


def relife(paths, seed):
    from relife.sampling import sample_process

    return sample_process(_relife_process(), paths, (0, USAGE), seed=seed).events.sum() / paths


def relife_iterator(paths, seed):
    """The private iterator behind ReLife's sampler, without the paths × events matrix that it then builds."""
    from relife.sampling._iterables import RenewalProcessIterable

    return (
        sum(
            step["event"].sum()
            for step in RenewalProcessIterable(_relife_process(), paths, (0, USAGE), seed=seed)
        )
        / paths
    )


def surpyval(paths, seed):
    from surpyval.recurrent import GeneralizedRenewal

    process = GeneralizedRenewal.from_params([SCALE, SHAPE], 0.0, kijima="ii")
    return (process.time_terminated_simulation_data(USAGE, paths, random_state=seed).c == 0).sum() / paths


def _repyability_system():
    from repyability import NonRepairable, RepairableRBD
    from surpyval import Weibull

    return RepairableRBD(
        [("s", "unit"), ("unit", "t")], {"unit": NonRepairable(Weibull.from_params([SCALE, SHAPE]))}
    )


def repyability(paths, seed):
    options = {"mc_samples": paths, "seed": seed, "engine": "numba", "curve_points": 2, "n_jobs": 1}
    return _repyability_system().availability(USAGE, **options).system_failures / paths


def _time_out(number, frame):
    raise TimeoutError


@pytest.mark.parametrize(
    ("simulate", "library", "paths"),
    [
        (relife, "relife", 300),
        (relife_iterator, "relife", 10_000),
        (surpyval, "surpyval", 10_000),
        (repyability, "repyability", 20_000),
    ],
)
def test_renewal_simulators(figure, simulate, library, paths):
    """Each peer runs in batches of the size that suits it. ReLife's sampler can hang, hence the alarm."""
    pytest.importorskip(library)
    signal.signal(signal.SIGALRM, _time_out)
    simulate(10, 0)
    means, theirs, mine = [], [], []
    for seed in range(1, 11):
        with suppress(TimeoutError):
            signal.alarm(5)
            began = time.perf_counter()
            means.append(simulate(paths, seed))
            theirs.append((time.perf_counter() - began) / paths)
        signal.alarm(0)
        mine += [best_times(lambda: ours(4 * 10**6), repeats=1)[0] / 4e6]
    assert abs(np.mean(means) - MEAN) < 4 * SD / np.sqrt(paths * len(means))
    assert abs(ours(10**7) - MEAN) < 4 * SD / 10**3.5
    times = f"{1e9 * min(mine):.1f} ns a path against {1e9 * min(theirs):.0f}"
    name = f"Renewals against {simulate.__name__} ({times})"
    figure(name, min(theirs) / min(mine), at_least=30)


def test_an_exact_answer_from_repyability(speedup):
    """It convolves, where we simulate: a million paths give the mean to about four digits."""
    pytest.importorskip("repyability")

    def exact():
        return _repyability_system().spares_demand(USAGE)["unit"].mean

    assert exact() == pytest.approx(MEAN, abs=1e-5)
    speedup("A million paths against RePyability's exact distribution", lambda: ours(10**6), exact)


def test_a_weibull_fit_from_lifelines(speedup):
    lifelines, (times, failed) = pytest.importorskip("lifelines"), standard_sample()

    def mine():
        return spareflow.fit({"time": times, "failed": failed}, "weibull", "mle")

    def theirs():
        return lifelines.WeibullFitter().fit(times, failed)

    assert mine().loglik == pytest.approx(theirs().log_likelihood_, abs=1e-4)
    speedup("Weibull MLE against lifelines", mine, theirs)
