"""What a program or a notebook hands to `run` and `fit`, and what it gets back."""

import ast
import json
import logging
import pickle
import threading

import numpy as np
import pandas as pd
import pytest

import spareflow
from tests.scenarios import CONFIGS, ROOT, WEIBULL, assert_same_tables, scenario, select

pytestmark = pytest.mark.filterwarnings("ignore::spareflow.SpareflowWarning")

THROTTLES = CONFIGS / "data" / "throttles.csv"


def test_a_law_stands_for_its_settings():
    law, varied = spareflow.Weibull(2, 2000), {"sweep": {"parts.engine.lifetime.scale": [900, 3000]}}
    ours, theirs = (spareflow.run(scenario(each, **varied)) for each in (law, WEIBULL))
    assert_same_tables(ours, theirs)
    assert ours.manifest == theirs.manifest


@pytest.mark.parametrize("options", [{}, {"family": "weibull", "method": "mle"}, {"family": "kernel"}])
def test_a_fit_stands_for_its_settings_with_all_its_uncertainty(options):
    fit = pickle.loads(pickle.dumps(spareflow.fit(THROTTLES, **options)))
    ours, theirs = (
        spareflow.run(scenario(each, part={"installed": "survivors"}))
        for each in (fit, {"fit": THROTTLES, **options})
    )
    assert_same_tables(ours, {name: theirs[name] for name in theirs if name != "columns"})  # it read no file
    estimate = spareflow.run(scenario(fit.law, part={"installed": fit._data.survivor_ages}))
    assert ours["demand"]["cum_sd"][-1].as_py() > 1.1 * estimate["demand"]["cum_sd"][-1].as_py()


def test_a_stored_run_knows_its_fit_by_content(tmp_path, caplog):
    caplog.set_level(logging.INFO, "spareflow")
    fits = [spareflow.fit(THROTTLES, "weibull", seed=seed) for seed in (0, 0, 1)]
    runs = [spareflow.run(scenario(fit), tmp_path) for fit in fits]
    counts = [record.args[:2] for record in caplog.records if record.msg.startswith("Scenarios to run")]
    assert counts == [(1, 0), (0, 1), (1, 0)]
    assert not runs[0]["demand"].equals(runs[2]["demand"])
    assert_same_tables(spareflow.load(tmp_path), runs[2])
    assert "Weibull" in spareflow.write_report(tmp_path, tmp_path)[0].read_text("utf-8")


def test_policies_spares_and_repairs_take_objects():
    fit, repair = spareflow.fit(THROTTLES, "weibull", shape=3), {"time": spareflow.Exponential(0.1)}
    policy = {"lifetime": fit, "preventive_cost": 1, "failure_cost": 9}
    settings = scenario(
        part={"replacement": {"fit": fit}, "repair": repair, "on_hand": 2},
        policies={"swap": policy},
        supply={"paths": 50},
    )
    assert {"availability", "policies"} <= set(spareflow.run(settings))
    with pytest.raises(spareflow.InputError, match="this fit is made already"):
        spareflow.run(scenario({"fit": fit, "family": "lognormal"}))
    with pytest.raises(spareflow.InputError, match=r"repair\.time: must be a time, or a law"):
        spareflow.run(scenario(part={"repair": {"time": fit}}))


def test_times_and_failed_may_be_two_arrays():
    table = pd.read_csv(THROTTLES)
    times, failed = table["time"], table["failed"]
    expected = spareflow.fit(table, "weibull", "mle").parameters
    for fit in (
        spareflow.fit(times, failed, "weibull", "mle"),
        spareflow.fit(times.to_numpy(float), failed.to_numpy(bool), family="weibull", method="mle"),
        spareflow.fit(times.tolist(), "weibull", "mle", failed=failed.tolist()),
    ):
        assert fit.parameters == pytest.approx(expected)
    for arguments, cause in [((times,), "does not say which"), ((times, times[:9]), "50 times and 9 values")]:
        with pytest.raises(spareflow.InputError, match=cause):
            spareflow.fit(*arguments)
    with pytest.warns(spareflow.SpareflowWarning) as caught:
        spareflow.fit([1, 2, 3], [1, 0, 0], "weibull")
    assert caught[0].filename == __file__


def test_progress_rises_through_each_stage_on_the_caller_s_thread(tmp_path):
    for _ in ("computed", "stored already"):
        calls = []
        spareflow.run(
            scenario(sweep={"seed": [1, 2, 3]}),
            tmp_path,
            threads=2,
            progress=lambda *told, calls=calls: calls.append((*told, threading.get_ident())),
        )
        assert {call[2] for call in calls} == {threading.get_ident()}
        assert calls == sorted(calls)
        ends = {call[:2] for call in calls if call[1] in (0, 1)}
        assert ends == {(stage, end) for stage in ("Reading and fitting", "Simulating") for end in (0, 1)}


def test_an_error_in_progress_stops_the_run():
    def give_up(stage, share):
        if stage == "Simulating" and share:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        spareflow.run(scenario(sweep={"seed": [1, 2]}), progress=give_up)


def test_sample_paths_are_the_forecast_s_own():
    settings = scenario(spareflow.fit(THROTTLES, "weibull"), forecast={"paths": 101, "sample_paths": 101})
    settings["parts"]["pump"] = {"lifetime": WEIBULL, "lead_time": 2}
    results = spareflow.run(settings, threads=2)
    for part in ("engine", "pump"):
        paths = select(results["sample_paths"], part=part, period=3)
        pmf = select(results["demand_pmf"], part=part, period=3)
        counts, times = np.unique(paths["cumulative"], return_counts=True)
        assert (counts.tolist(), times / 101) == (pmf["count"].tolist(), pytest.approx(pmf["probability"]))
    settings["forecast"] = {"periods": 4, "paths": 500, "sample_paths": 7}
    fewer = spareflow.run(settings, threads=1)["sample_paths"].to_pandas()
    assert fewer.equals(results["sample_paths"].to_pandas().query("path <= 7").reset_index(drop=True))


def test_users_text_is_not_html():
    results = spareflow.run(scenario(name="<b>&"))
    assert results._repr_html_().count("&lt;b&gt;&amp;") == 1


def test_the_example_notebook_runs_and_shows_its_results(monkeypatch):
    monkeypatch.chdir(ROOT / "docs")
    names, shown = {}, []
    for cell in json.loads((ROOT / "docs" / "example.ipynb").read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            *body, last = ast.parse("".join(cell["source"])).body
            exec(compile(ast.Module(body, []), "cell", "exec"), names)
            shown.append(eval(compile(ast.Expression(last.value), "cell", "eval"), names))
    assert all(each._repr_png_()[1:4] == b"PNG" for each in shown if hasattr(each, "savefig"))
    assert f">{names['fit'].b10:.2f}</td>" in names["fit"]._repr_html_()
    stock = select(names["results"]["stock"], period=5, service_level=0.95)["cumulative"][0]
    assert f">{stock}</td>" in names["results"]._repr_html_()
    as_now, better = shown[-1]["cumulative"]
    assert better < as_now == stock
