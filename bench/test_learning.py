"""How often the records teach the truth, on simulated fleets, and what a whole catalogue costs."""

import time
import warnings

import numpy as np
import pytest

import spareflow
from spareflow.learning.categories import find_categories
from spareflow.learning.meters import tree_importances
from tests.data.simulated_fleet import Part
from tests.learning.fleets import METERS, catalogue, censored_fleet, choice_for, grouped_laws

FLEETS = 300
TREE_FLEETS = 100


@pytest.mark.parametrize("shape", [1, 1.4, 2.5])
def test_the_true_meter(shape, benchmark, figure):
    found, censored, correlation = {}, [], []
    for seed in range(FLEETS):
        tables, true = censored_fleet(shape, seed)
        choice = choice_for(tables)
        found.setdefault("likelihood", []).append(choice.meter == true)
        # The trees are spared `days`, which they rank first here because of how the fleet was delivered.
        for name, shares in tree_importances(choice).items() if seed < TREE_FLEETS else ():
            found.setdefault(name, []).append(METERS[shares[: len(METERS)].argmax()] == true)
        censored.append(1 - choice.failed.mean())
        correlation.append(np.corrcoef(choice.times[:, :2].T)[0, 1])
    benchmark.pedantic(choice_for, (tables,), rounds=3)
    setting = f"shape {shape}, {np.mean(censored):.0%} censored, correlation {np.mean(correlation):.2f}"
    for name, right in found.items():
        target = 95 if name == "likelihood" else None
        figure(f"True meter found by {name}: {setting}", 100 * np.mean(right), unit="%", at_least=target)


@pytest.mark.parametrize(("groups", "each"), [(3, 4), (5, 9)])
def test_planted_categories(groups, each, benchmark, figure):
    found = [find_categories(grouped_laws(groups, each, seed)) for seed in range(FLEETS)]
    benchmark.pedantic(find_categories, (grouped_laws(groups, each, 0),), rounds=3)
    right = [f.category.tolist() == [1 + int(part[0]) for part in f.parts] for f in found]
    figure(f"Categories recovered exactly: {groups} of {each} parts each", 100 * np.mean(right), unit="%")


def test_a_catalogue_of_200_parts(benchmark, figure):
    rng, paces = np.random.default_rng(0), dict(zip(METERS, (1, 1 / 30, 1 / 20), strict=True))
    parts = {
        f"part_{index:03}": Part(meter, rng.uniform(1, 3.5), paces[meter] * 6e4 * 20 ** rng.random())
        for index, meter in enumerate(rng.choice(METERS, 200))
    }
    records = catalogue(500, parts) | {"rules": {"same_day_replacements": "merge", "zero_failures": "drop"}}
    scenario = {"records": records, "parts": {"*": {}}, "forecast": {"periods": 5, "paths": 10_000}}
    began = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", spareflow.SpareflowWarning)
        results = benchmark.pedantic(spareflow.run, (scenario,), {"threads": 1}, rounds=1)
    rows = [row for row in results["recorded_parts"].to_pylist() if row["forecast"]]
    name = f"Catalogue of 200 parts on 500 vehicles, {len(rows)} forecast"
    figure(f"{name}: CPU time", time.process_time() - began, unit="s")
    figure(f"{name}: warnings", len(caught), unit="")
    figure(
        f"{name}: true meters", 100 * np.mean([r["meter"] == parts[r["part"]].meter for r in rows]), unit="%"
    )
