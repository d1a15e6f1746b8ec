"""Score the default forecasts of real fleets against what then happened.

    python -m bench.skill FOLDER...

Each folder has a `scenario.yaml` with record files and `backtest.cutoffs`. At each cutoff the later rows are
cut from the tables before spareflow sees them. Its distribution of the failures to date, one and three
periods ahead, is scored on the vehicles then in service. The rival is a negative binomial at the last
period's count. Each fleet weighs the same in the summary, and the ratios of the errors are averaged in their
logarithms.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from ruamel.yaml import YAML

import spareflow
from spareflow.fleet import scores
from spareflow.periods import PERIODS

WATCHED_FROM = {"circuit_breakers": "2009-01-01", "water_mains": "1997-01-01"}
"""Facts about two sets of records, whose units were then the original ones."""


def known_at(tables, cutoff):
    past = {
        name: rows[rows["date" if "date" in rows else "in_service"] <= cutoff]
        for name, rows in tables.items()
    }
    if "retired" in past["vehicles"]:
        past["vehicles"] = past["vehicles"].assign(
            retired=lambda rows: rows.retired.where(rows.retired <= cutoff)
        )
    return past


def forecasts(folder, **part):
    """Yield the scores of each forecast. `part` holds settings for every part."""
    scenario = YAML(typ="safe").load(folder / "scenario.yaml")
    records, cutoffs = scenario["records"], scenario.pop("backtest")["cutoffs"]
    if folder.name in WATCHED_FROM:
        records |= {"start": WATCHED_FROM[folder.name], "rules": {"first_parts": "original"}}
    for settings in scenario["parts"].values():
        settings |= {"preventive": "none", **part}
    tables = {
        name: pd.read_csv(folder / records[name], dtype={"vehicle": str, "retired": str})
        for name in ("vehicles", "usage", "replacements")
        if name in records
    }
    log, period = tables["replacements"], PERIODS[scenario["forecast"]["period"]]
    failures = log[log["reason"] == "failure"] if "reason" in log else log
    for cutoff in cutoffs:
        past = known_at(tables, cutoff)
        edges = (
            period.after(np.datetime64(cutoff).astype(int), range(-1, 4)).astype("datetime64[D]").astype(str)
        )
        with warnings.catch_warnings(action="ignore"):
            results = spareflow.run(scenario | {"records": records | past | {"as_of": cutoff}}, threads=1)
        known = failures[failures["vehicle"].isin(past["vehicles"]["vehicle"])]
        for (name, ahead), pmf in results["demand_pmf"].to_pandas().groupby(["part", "period"]):
            if ahead in (1, 3) and edges[1 + ahead] <= records["as_of"]:
                dates = np.sort(known["date"][known["part"] == name].to_numpy(str))
                last, observed = np.diff(dates.searchsorted(edges[[0, 1, 1 + ahead]], "right"))
                counts, chances = pmf["count"].to_numpy(), pmf["probability"].to_numpy()
                low, stock, high = counts[
                    chances.cumsum().searchsorted(np.array([0.025, 0.95, 0.975]) - 1e-9)
                ]
                yield {
                    "fleet": folder.name,
                    "ahead": ahead,
                    "crps": scores.crps(counts, chances, observed),
                    "rival": scores.crps(*scores.recent(last, ahead), observed),
                    "held": low <= observed <= high,
                    "enough": observed <= stock,
                }


def by_fleet(folders, **part):
    rows = pd.DataFrame([row for folder in folders for row in forecasts(Path(folder), **part)])
    groups = rows.groupby(["ahead", "fleet"])
    return groups.mean().assign(forecasts=groups.size(), ratio=lambda each: each["crps"] / each["rival"])


def summary(fleets):
    means = {"held": "mean", "enough": "mean", "ratio": lambda ratios: np.exp(np.log(ratios).mean())}
    return fleets.groupby("ahead").agg({"forecasts": "sum", **means})


if __name__ == "__main__":
    found = by_fleet(sys.argv[1:])
    print(found.round(2).to_string(), summary(found).round(3).to_string(), sep="\n\n")
