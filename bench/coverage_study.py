"""How often the default fit's 95% interval holds the true reliability at mid-life, on simulated samples.

    python -m bench.coverage_study [REPEATS]

With the default of 500 repeats this takes about a quarter of an hour on one core. It exits with 1 if a
case misses its target.
"""

import sys

import spareflow

LAWS = {
    "weibull": {"shape": 3, "scale": 200},
    "mixture": {"weights": [0.3, 0.7], "shapes": [1.5, 3], "scales": [50, 200]},
    "competing": {"shapes": [0.9, 3], "scales": [500, 200]},
}
LEAST_COVERAGE = 0.9

# The RMSE of the posterior mean under a plain weak prior, from a separate tempered sampler on 150 samples
# a case, by size and censoring. Ours may be a fifth above it.
REFERENCE_RMSE = {
    "mixture": {(100, 0.7): 0.065, (600, 0.7): 0.025, (100, 0.9): 0.124, (600, 0.9): 0.090},
    "competing": {(100, 0.7): 0.072, (600, 0.7): 0.031, (100, 0.9): 0.114, (600, 0.9): 0.105},
}


def study(family, repeats):
    """Return the rows for a fit of the true family, which have targets, and for `auto`, which has none."""
    settings = {
        "lifetime": {"family": family, **LAWS[family]},
        "sizes": [100, 600],
        "censoring": [0.7, 0.9],
        "estimators": {"true": {}, "auto": {"family": "auto"}},
        "repeats": repeats,
    }
    return spareflow.run({"estimator_study": settings})["estimator_study"].to_pylist()


def main(repeats=500):
    print("true law   fit as  size censored    bias   RMSE  (at most)  coverage  width")
    misses = 0
    for family in LAWS:
        for row in sorted(study(family, repeats), key=lambda row: row["estimator"] == "auto"):
            judged = row["estimator"] == "true"
            reference = (
                REFERENCE_RMSE.get(family, {}).get((row["size"], row["censoring"])) if judged else None
            )
            most = f"({1.2 * reference:.3f})" if reference else ""
            missed = judged and (row["coverage"] < LEAST_COVERAGE or row["rmse"] > 1.2 * (reference or 1))
            misses += missed
            case = f"{family:11}{row['estimator']:6}{row['size']:6}{row['censoring']:9.0%}"
            errors = f"{row['bias']:+8.3f}{row['rmse']:7.3f}{most:>11}"
            print(
                f"{case}{errors}{row['coverage']:10.1%}{row['width']:7.3f}{'  MISSED' * missed}", flush=True
            )
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
