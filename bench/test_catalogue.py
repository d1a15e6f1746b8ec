"""A thousand parts under "*", from records to the buy list with all the defaults: where the time goes."""

import time
import warnings
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import spareflow
from spareflow.assembly import model, parts
from spareflow.runner import batch, execution, store
from spareflow.studies import drift, forecast, law_demand, reliability
from tests.data.simulated_fleet import Part
from tests.learning.fleets import METERS, catalogue

PARTS, VEHICLES = 1000, 100
STAGES = {
    "cutting the records into lives": [(parts, "part_lives"), (parts, "with_likely_ages")],
    "choosing meters": [(parts, "choose_meter")],
    "fitting and averaging laws": [(parts, "resolve_life")],
    "learning drift and practice": [
        (model, "with_drift"),
        (drift, "drifts_of"),
        (drift, "practice_of"),
        (drift, "_rows"),
    ],
    "bands of the laws": [(reliability, "_curves")],
    "reading, and the other preparation": [(batch, "prepare")],
    "simulating": [(forecast, "make_plan"), (forecast, "watch")],
    "simulating each family apart": [(forecast, "simulate"), (law_demand, "_at")],
    "tables and the buy list": [(execution._Running, "outcome"), (batch, "assemble")],
    "storing": [(store.Store, "save"), (store.Store, "publish")],
}


def thousand_parts(count=PARTS):
    """Return a scenario with simulated records. Most parts fail rarely, and a few often."""
    rng, paces = np.random.default_rng(0), dict(zip(METERS, (1, 1 / 30, 1 / 20), strict=True))
    laws = {
        f"part_{index:04}": Part(meter, rng.uniform(1, 3.5), paces[meter] * 6e4 * 10 ** rng.random() ** 0.5)
        for index, meter in enumerate(rng.choice(METERS, count))
    }
    records = catalogue(VEHICLES, laws) | {
        "rules": {"same_day_replacements": "merge", "zero_failures": "drop"}
    }
    sheet = {"part": list(laws), "unit_cost": rng.lognormal(5, 1.5, count).round(2) + 1}
    sheet |= {"lead_time (weeks)": rng.integers(1, 40, count), "on_hand": rng.integers(0, 5, count)}
    forecast = {"periods": 5, "paths": 10_000}  # as `spareflow init --from` writes
    return {"records": records, "parts": {"*": {}}, "parts_file": pd.DataFrame(sheet), "forecast": forecast}


def clocked(monkeypatch):
    """Return the CPU seconds of each stage, less those of the stages within it. It is for one thread."""
    spent = Counter()

    def timed(stage, function):
        def call(*arguments, **options):
            began, inner = time.process_time(), spent.total()
            try:
                return function(*arguments, **options)
            finally:
                spent[stage] += time.process_time() - began - (spent.total() - inner)

        return call

    for stage, functions in STAGES.items():
        for owner, name in functions:
            monkeypatch.setattr(owner, name, timed(stage, getattr(owner, name)))
    return spent


@pytest.mark.parametrize("settings", ["drafted", "bare"])
def test_a_thousand_parts_from_records_to_the_plan(figure, monkeypatch, tmp_path, settings):
    scenario = thousand_parts() if settings == "drafted" else thousand_parts(100) | {"forecast": {}}
    with warnings.catch_warnings(action="ignore", category=spareflow.SpareflowWarning):
        spareflow.run(thousand_parts(5) | {"forecast": {"paths": 100}}, threads=1)  # compiles
        spent, began = clocked(monkeypatch), time.process_time()
        results = spareflow.run(scenario, tmp_path, threads=1)
    run = time.process_time() - began
    spareflow.write_report(tmp_path, tmp_path)
    report = time.process_time() - began - run
    name = f"{len(results['buy_list']):,} parts on {VEHICLES} vehicles, {settings} defaults"
    figure(f"{name}: CPU time", run, unit="s")
    for stage, seconds in spent.most_common():
        figure(f"{name}: {stage}", 100 * seconds / run, unit="%")
    figure(f"{name}: report and workbook ({report:.1f} s) over the run", report / run, at_most=1)


def test_the_report_of_a_thousand_given_laws(figure, tmp_path):
    """With nothing to fit and few paths, the run is about as short as that many parts allow."""
    laws = {
        f"part {n}": {"lifetime": {"family": "weibull", "shape": 2, "scale": 5e4 + 500 * n}}
        | {"unit_cost": 10 + n, "lead_time": f"{1 + n % 30} weeks"}
        for n in range(PARTS)
    }
    fleet = {"deliveries": [VEHICLES], "usage": {"constant": {"km": 20_000}}}
    spareflow.run({"fleet": fleet, "parts": {"one": laws["part 0"]}})  # compiles
    began = time.process_time()
    spareflow.run({"fleet": fleet, "parts": laws, "forecast": {"periods": 5, "paths": 10_000}}, tmp_path, 1)
    run = time.process_time() - began
    spareflow.write_report(tmp_path, tmp_path)
    report = time.process_time() - began - run
    name = f"1,000 given laws, 5 years, 10,000 paths: report and workbook ({report:.1f} s) over the run"
    figure(name, report / run, at_most=1)
