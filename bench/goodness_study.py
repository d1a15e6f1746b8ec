"""Size and power of the test of fit, and how often a lower bound on B1 holds, on simulated lives.

python -m bench.goodness_study [SAMPLES]
"""

import sys
import warnings

import numpy as np

import spareflow
from spareflow.laws import FAMILIES
from tests.estimation.schemes import SCHEMES, observe

WEIBULL = spareflow.Weibull(2, 100)
LAWS = {
    "exponential": spareflow.Exponential(100),
    "lognormal": spareflow.Lognormal(sigma=0.8, median=100),
    "gamma": FAMILIES["gamma"](shape=3, scale=40),
    "loglogistic": FAMILIES["loglogistic"](shape=3, scale=100),
    "weibull3": FAMILIES["weibull3"](shape=2, scale=80, location=30),
    "limited": FAMILIES["limited"](share=0.6, shape=2, scale=60),
    "mixture": spareflow.Mixture([0.2, 0.8], [3, 3], [30, 120]),
    "competing": spareflow.CompetingRisks([0.9, 4], [400, 100]),
    "delayed": spareflow.Delayed(accident_scale=400, onset=50, shape=2, scale=70),
}


def rejected(law, family, scheme, size, failing, samples, covariate=False):
    chances = []
    for seed in range(samples):
        try:
            data, options = observe(law, scheme, size, seed, failing), {}
            if covariate:  # a higher load shortens lives, and those units are seen for less of theirs
                load, halves = (
                    np.arange(size) % 2,
                    (data, observe(law, scheme, size, samples + seed, failing / 2)),
                )
                data = {key: np.choose(load, [halves[0][key], halves[1][key] / 2]) for key in data}
                data, options = data | {"load": load}, {"covariates": ["load"]}
            fit = spareflow.fit(data, family, "mle", **options)
            chances.append(fit.goodness_of_fit().p_value)
        except spareflow.InputError:
            continue
    return f"{np.mean(np.array(chances) < 0.05):6.1%} of {len(chances):4}"


def held(size, samples):
    fits = (spareflow.fit(observe(WEIBULL, "staggered", size, seed), "weibull") for seed in range(samples))
    return np.mean([fit.life_bounds(0.01, one_sided=True)[0] <= WEIBULL.ppf(0.01) for fit in fits])


def main(samples=500):
    warnings.simplefilter("ignore", spareflow.SpareflowWarning)
    print("A true Weibull rejected at 5%, with about 20, 100 and 400 failures")
    for scheme in SCHEMES:
        designs = ((40, 0.5), (500, 0.2), (8000, 0.05))
        print(
            f"{scheme:16}",
            *(rejected(WEIBULL, "weibull", scheme, *each, samples) for each in designs),
            flush=True,
        )
    print("200 lives, half censored: the true family rejected, and a Weibull")
    for name, law in LAWS.items():
        own, weibull = (
            rejected(law, family, "staggered", 200, 0.5, samples // 2) for family in (name, "weibull")
        )
        print(f"{name:16}", own, weibull, flush=True)
    print(
        "A true Weibull with a covariate", rejected(WEIBULL, "weibull", "staggered", 200, 0.5, samples, True)
    )
    print(
        "The 95% lower bound of a Weibull's B1 holds:", *(f"{held(size, samples):.1%}" for size in (20, 200))
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
