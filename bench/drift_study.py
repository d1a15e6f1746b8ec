"""The default forecast on simulated young fleets, with and without drift, against their own futures.

    python -m bench.drift_study [FLEETS_A_CASE]

Each fleet has 300 vehicles, delivered over three years, and six years of records. It is then run on for
twenty years, forty times over.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import spareflow
from spareflow.fleet.scores import crps
from tests.drift.fleets import Truth, fleet, scenario

LAWS = {
    "constant rate": ((1.0, 16.0),),
    "mild wear": ((1.6, 11.0),),
    "wear": ((3.0, 7.5),),
    "frequent failures": ((2.2, 2.0),),
    "wear not yet seen": ((0.9, 25.0), (4.0, 11.0)),
}
DRIFT = {"swings": 0.3, "vehicles": 0.3, "spares": 1.4}


def scores(truth, seed, variants):
    records, demand = fleet(truth, seed, ahead=20, futures=40)
    settings = scenario(records, 20) | {"seed": seed}
    settings["variants"] = {drift: {"parts.pump.drift": drift} for drift in variants}
    with warnings.catch_warnings(action="ignore"):
        pmfs = spareflow.run(settings, threads=1)["demand_pmf"].to_pandas()
    for (name, years), pmf in pmfs[pmfs["period"].isin([1, 3, 10, 20])].groupby(["scenario", "period"]):
        counts, chances, totals = (
            pmf["count"].to_numpy(),
            pmf["probability"].to_numpy(),
            demand[:, :years].sum(1),
        )
        lower, stock, upper = counts[np.searchsorted(chances.cumsum(), np.array([0.025, 0.95, 0.975]) - 1e-9)]
        yield {
            "drift": name.split("/")[-1],
            "years": years,
            "stock": stock,
            "enough": (totals <= stock).mean(),
        } | {
            "held": ((lower <= totals) & (totals <= upper)).mean(),
            "crps": np.mean([crps(counts, chances, total) for total in totals]),
        }


def study(fleets):
    """Return the mean scores by truth, law, setting of `drift` and horizon."""
    rows = [
        {"truth": kind, "law": law} | row
        for kind, extra in (("steady", {}), ("drifting", DRIFT))
        for number, (law, causes) in enumerate(LAWS.items())
        for seed in range(fleets)
        for row in scores(Truth(causes, **extra), 1000 * number + seed, ["auto", "none"])
    ]
    return pd.DataFrame(rows).groupby(["truth", "law", "drift", "years"]).mean()


def summary(table):
    """Return, by truth and law, the default's scores over those of `drift: none`, and its own coverage."""
    auto, none = (table.xs(drift, level="drift").unstack("years") for drift in ("auto", "none"))
    columns = {f"crps {years}": auto["crps", years] / none["crps", years] for years in (1, 3, 10)}
    columns["stock 10"] = auto["stock", 10] / none["stock", 10]
    columns |= {"held 3": auto["held", 3], "held 20": auto["held", 20], "enough 20": auto["enough", 20]}
    return pd.DataFrame(columns | {"enough 20, none": none["enough", 20]})


if __name__ == "__main__":
    found = summary(study(int(sys.argv[1]) if sys.argv[1:] else 100))
    print(found.round(3).to_string(), found.groupby("truth").mean().round(3).to_string(), sep="\n\n")
