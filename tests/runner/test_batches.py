"""Variants, sweeps and several files."""

import numpy as np
import pyarrow.compute as pc
import pytest

import spareflow
from spareflow import InputError, SpareflowWarning
from spareflow.estimation import selection
from spareflow.fleet import simulation
from spareflow.runner.batch import default_folder
from spareflow.scenario.loading import load_scenarios
from spareflow.studies import forecast
from tests.scenarios import CONFIGS, WEIBULL, scenario, select

STRONG = {**WEIBULL, "scale": 3000}
FITTED = {"fit": CONFIGS / "data/throttles.csv", "family": "weibull", "method": "mle"}


def batch(**rest):
    variants = {"as_is": None, "strong": {"parts.engine.lifetime": STRONG, "forecast.paths": 3000}}
    sweep = {"parts.engine.replace_at": [1500, None], "fleet.deliveries": [[5], [5, 5]]}
    return scenario(name="bid", variants=variants, sweep=sweep, **rest)


def test_every_combination_is_a_row_of_the_scenarios_table():
    results = spareflow.run([batch(), scenario(name="other")])
    rows = results["scenarios"].to_pylist()
    assert len(rows) == 9
    assert rows[5] == {
        "scenario": "bid/strong/replace_at=1500,deliveries=[5, 5]",
        "name": "bid",
        "variant": "strong",
        "status": "done",
        "error": None,
        "parts.engine.replace_at": 1500,
        "fleet.deliveries": "[5, 5]",
    }
    assert (rows[8]["scenario"], rows[8]["variant"]) == ("other", None)
    assert all(table.column_names[0] == "scenario" for table in results.values())
    assert results["demand"]["scenario"].unique().to_pylist() == [row["scenario"] for row in rows]


def test_a_scenario_gives_the_same_numbers_alone():
    together = spareflow.run(batch(), threads=2)
    changes = {"part": {"replace_at": 1500}, "fleet": {"deliveries": [5, 5]}, "forecast": {"paths": 3000}}
    name = "bid/strong/replace_at=1500,deliveries=[5, 5]"
    alone = spareflow.run(scenario(STRONG, name=name, **changes), threads=1)
    for table in set(alone) - {"scenarios"}:
        assert together[table].filter(pc.field("scenario") == name).equals(alone[table])


def test_what_ifs_share_their_random_numbers():
    """Steps far below the Monte Carlo error come out in order, since no path goes against them."""
    sweep = {"parts.engine.lifetime.scale": np.linspace(2000, 2006, 12)}
    demand = select(spareflow.run(scenario(sweep=sweep))["demand"], period=4)
    steps = np.diff(demand["cum_mean"])
    assert (steps < 0).all()
    assert abs(steps).max() < demand["cum_mean_error"].min() / 2


@pytest.mark.filterwarnings("ignore::spareflow.SpareflowWarning")
def test_a_fit_that_several_need_is_computed_once(monkeypatch):
    calls, fit = [], selection.fit_lifetimes
    monkeypatch.setattr(selection, "fit_lifetimes", lambda *a, **k: calls.append(a) or fit(*a, **k))
    sweep = {
        "parts.engine.replace_at": [1500, 2500, 3500],
        "parts.engine.lifetime.family": ["weibull", "exponential"],
    }
    results = spareflow.run([scenario(FITTED, sweep=sweep), scenario(FITTED, name="other")], threads=3)
    assert (len(calls), len(results["fits"])) == (2, 7)


def test_the_whole_batch_is_validated_before_any_of_it_runs(monkeypatch):
    calls = []
    monkeypatch.setattr(forecast, "make_plan", calls.append)
    with pytest.raises(InputError, match=r"\(in scenario/scale=0.01\).*same unit"):
        spareflow.run(scenario(sweep={"parts.engine.lifetime.scale": [2000, 3000, 0.01]}))
    assert not calls


@pytest.mark.parametrize(
    ("addition", "message"),
    [
        ("variants:\n  a: {}\n  b: {parts.engin.quantity: 2}", "line 5: .*no 'engin'.*Did you mean 'engine'"),
        ("variants:\n  a: {}\n  b: {parts.engine.quantty: 2}", r"line 5 \(in s/b\).*Did you mean 'quantity'"),
        ("variants:\n  a: {}\n  b: {parts.engine.replace_t: null}", "line 5.*Did you mean 'replace_at'"),
        ("sweep:\n  parts.engine.quantity:\n  - 1\n  - 0", r"line 6 \(in s/quantity=0\).*at least 1"),
        ("sweep: {fleet.usage.constant.kms: [1]}", "no meter 'kms'. Did you mean 'km'"),
        ("sweep: {seed: 3}", "line 3: sweep.seed: must be a list"),
        ("sweep: {seed: []}", "is empty"),
        ("sweep: {seed: [1, 1]}", "Remove the repeated value"),
        ("sweep: {name: [a]}", "cannot be varied"),
        ("sweep: {fleet.usage.constant.km.0: [1]}", "Replace all of it"),
    ],
)
def test_a_wrong_what_if_names_its_own_line(tmp_path, addition, message):
    base = (
        "fleet: {usage: {constant: {km: 1}}}\nparts: {engine: {lifetime: {family: exponential, scale: 9}}}\n"
    )
    (tmp_path / "s.yaml").write_text(base + addition)
    with pytest.raises(InputError, match=message):
        load_scenarios(tmp_path / "s.yaml")


def test_paths_reach_names_with_dots_and_can_remove_a_part():
    settings = scenario(variants={"a": {"parts.no. 1.5.quantity": 3, "parts.engine": None}})
    settings["parts"]["no. 1.5"] = {"lifetime": WEIBULL}
    (found,) = load_scenarios(settings)
    assert {name: part.quantity for name, part in found.settings.parts.items()} == {"no. 1.5": 3}
    assert "engine" in settings["parts"]


def test_a_long_swept_value_stays_out_of_the_name():
    results = spareflow.run(scenario(sweep={"fleet.deliveries": [[1], [1] + [0] * 30]}))
    assert results["scenarios"]["scenario"].to_pylist() == [
        "scenario/deliveries=[1]",
        "scenario/deliveries=#2",
    ]


def test_two_files_may_not_share_a_name():
    with pytest.raises(InputError, match="Give each file its own `name`"):
        spareflow.run([scenario(), scenario(seed=1)])


def test_a_failed_scenario_is_recorded_and_the_rest_finish(monkeypatch):
    def simulate(plan, *rest):
        if len(plan.fleet.vehicles) == 2:
            raise MemoryError("no room")
        return simulation.simulate(plan, *rest)

    monkeypatch.setattr(forecast, "simulate", simulate)
    with pytest.warns(SpareflowWarning, match=r"deliveries=\[2\] failed: MemoryError: no room"):
        results = spareflow.run(
            scenario(sweep={"fleet.deliveries": [[1], [2], [3]]}, forecast={"paths": 10**6})
        )
    assert results["scenarios"]["status"].to_pylist() == ["done", "failed", "done"]
    assert select(results["usage"], period=1)["vehicles"].tolist() == [1, 3]
    with pytest.raises(MemoryError):
        spareflow.run(scenario(fleet={"deliveries": [2]}))


@pytest.mark.parametrize("name", ["../../up", "/etc", "..", "a\\b", "C:x", "é" * 200])
def test_a_name_is_never_a_path(name):
    folder = default_folder(load_scenarios(scenario(name=name)))
    assert folder.parts[:-1] == ("results",)
    assert not set(folder.name) & set("/\\:")
    assert not folder.name.startswith(".")
    assert len(folder.name.encode()) < 255
