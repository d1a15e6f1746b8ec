"""How often the default 95% intervals hold the truth, for the named families with and without covariates.

    python -m bench.family_coverage [--repeats N] [--family NAME]

With 500 repeats this takes about 20 minutes on one core. It exits with 1 if a coverage is under 90%.
"""

import argparse
import sys
import warnings

import numpy as np

import spareflow
from tests.families.scipy_laws import TRUE, reliability, simulate

EFFECTS = {"effect_load": -0.3, "effect_make_b": 0.4, "effect_make_c": -0.2}
CASES = [(family, TRUE[family]) for family in ("gamma", "loglogistic", "limited", "weibull3")]
CASES += [("weibull3", TRUE["weibull3"] | {"shape": 0.8})]
CASES += [(family, TRUE[family] | EFFECTS) for family in TRUE]
DESIGNS = {"60 units": (60, 400.0, False), "400 units, every form": (400, 150.0, True)}
AGE, LEAST_COVERAGE = 120.0, 0.9


def trial(family, truth, design, seed):
    """Return the share censored, and whether each interval holds: the parameters', and reliability's."""
    (size, reach, every_form), rng, columns, unit = design, np.random.default_rng(seed), {}, {}
    if "effect_load" in truth:
        columns = {"load": rng.normal(0, 1, size), "make": rng.choice(list("abc"), size)}
        unit = {"load": 0, "make": "a"}
    data = simulate(family, truth, size, rng, reach=reach, every_form=every_form, columns=columns)
    fit = spareflow.fit(data, family, covariates=list(columns), seed=seed)
    intervals = fit.intervals() | {"reliability": (fit.at(unit) if unit else fit).bounds(AGE)}
    values = truth | {"reliability": reliability(family, truth, AGE)}
    held = {name: intervals[name][0] <= x <= intervals[name][1] for name, x in values.items()}
    return 1 - fit.failures / fit.units, held


def main(repeats, family):
    warnings.simplefilter("ignore", spareflow.SpareflowWarning)
    misses = 0
    for name, truth in (case for case in CASES if family in (None, case[0])):
        for title, design in DESIGNS.items():
            censored, held = zip(*(trial(name, truth, design, seed) for seed in range(repeats)), strict=True)
            shares = {key: np.mean([each[key] for each in held]) for key in held[0]}
            misses += (missed := min(shares.values()) < LEAST_COVERAGE)
            listed = ", ".join(f"{key} {share:.1%}" for key, share in shares.items())
            print(
                f"{name}, {title}, {np.mean(censored):.0%} censored: {listed}{'  MISSED' * int(missed)}",
                flush=True,
            )
    return int(misses > 0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--repeats", type=int, default=500)
    parser.add_argument("--family")
    sys.exit(main(**vars(parser.parse_args())))
