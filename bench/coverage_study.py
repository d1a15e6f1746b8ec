"""How often a fit's 95% interval holds the true reliability at mid-life, on simulated samples.

    python -m bench.coverage_study [--repeats N] [--skip-named-pairs]

With 500 repeats this takes about 25 minutes on one core, half of it for the fits that name a mixture or
competing risks. It exits with 1 if a case misses its target.
"""

import argparse
import sys

import spareflow

LAWS = {
    "weibull": {"shape": 3, "scale": 200},
    "lognormal": {"sigma": 0.8, "median": 200},
    "mixture": {"weights": [0.3, 0.7], "shapes": [1.5, 3], "scales": [50, 200]},
    "competing": {"shapes": [0.9, 3], "scales": [500, 200]},
}
LEAST_COVERAGE = {"true": 0.9, "auto": 0.88}
MOST_WIDENING = 1.25
"""Of the intervals of `auto` over those of one Weibull, where that is the truth."""

# The RMSE of the posterior mean under a plain weak prior, from a separate tempered sampler on 150 samples
# a case, by size and censoring. Ours may be a fifth above it.
REFERENCE_RMSE = {
    "mixture": {(100, 0.7): 0.065, (600, 0.7): 0.025, (100, 0.9): 0.124, (600, 0.9): 0.090},
    "competing": {(100, 0.7): 0.072, (600, 0.7): 0.031, (100, 0.9): 0.114, (600, 0.9): 0.105},
}


def study(family, repeats, named):
    """Return the rows for `auto` and, if `named`, those for a fit of the true family before them."""
    settings = {
        "lifetime": {"family": family, **LAWS[family]},
        "sizes": [100, 600],
        "censoring": [0.7, 0.9],
        "estimators": ({"true": {}} if named else {}) | {"auto": {"family": "auto"}},
        "repeats": repeats,
    }
    rows = spareflow.run({"estimator_study": settings}, threads=1)["estimator_study"].to_pylist()
    return sorted(rows, key=lambda row: row["estimator"] == "auto")


def main(repeats, skip_named_pairs):
    print("true law   fit as  size censored    bias   RMSE  (at most)  coverage  width")
    misses, widths = 0, {}
    for family in LAWS:
        for row in study(family, repeats, named=not (skip_named_pairs and family in REFERENCE_RMSE)):
            estimator, design = row["estimator"], (row["size"], row["censoring"])
            reference = REFERENCE_RMSE.get(family, {}).get(design) if estimator == "true" else None
            missed = row["coverage"] < LEAST_COVERAGE[estimator] or row["rmse"] > 1.2 * (reference or 1)
            if family == "weibull":
                missed |= row["width"] > MOST_WIDENING * widths.setdefault(design, row["width"])
            misses += missed
            most = f"({1.2 * reference:.3f})" if reference else ""
            case = f"{family:11}{estimator:6}{row['size']:6}{row['censoring']:9.0%}"
            errors = f"{row['bias']:+8.3f}{row['rmse']:7.3f}{most:>11}"
            print(
                f"{case}{errors}{row['coverage']:10.1%}{row['width']:7.3f}{'  MISSED' * missed}", flush=True
            )
    return int(misses > 0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--repeats", type=int, default=500)
    parser.add_argument("--skip-named-pairs", action="store_true")
    sys.exit(main(**vars(parser.parse_args())))
