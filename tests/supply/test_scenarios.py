"""Supply as users meet it: settings, errors, threads, and what is shown."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spareflow
from spareflow.cli.summary import summarise
from spareflow.cli.terminal import show
from spareflow.periods import PERIODS
from spareflow.report.page import page
from spareflow.runner.batch import run_batch
from spareflow.scenario.loading import load_scenarios
from spareflow.scenario.sections.times import in_periods
from spareflow.supply import search
from tests.scenarios import ROOT
from tests.supply.systems import exponential, ten_vehicles

pytestmark = pytest.mark.filterwarnings("ignore::spareflow.SpareflowWarning")

PUMP = {"lifetime": exponential(0.5), "on_hand": 2, "repair": {"time": exponential(4)}, "unit_cost": 900}


def pumps(part=None, **supply):
    parts = {"pump": PUMP | (part or {}), "seat": {"lifetime": exponential(1)}}
    return ten_vehicles(parts, 3, **({"paths": 300} | supply))


def at_bases(bases="nns", part=None, deliveries=(), **fleet):
    names = [f"v{n}" for n in range(len(bases))]
    vehicles = pd.DataFrame({"vehicle": names, "in_service": "2020-01-01", "base": list(bases)})
    usage = pd.DataFrame({"vehicle": names, "date": "2020-12-31", "years": 1.0})
    settings = pumps(part, sites={"by": "Base", "shipping": "5 days"})
    settings["fleet"] |= {"deliveries": list(deliveries), **fleet}
    return settings | {"records": {"vehicles": vehicles, "usage": usage}}


@pytest.fixture(autouse=True)
def _less_spare_time(monkeypatch):
    monkeypatch.setattr(search, "_SPARE_SECONDS", 0.05)


@pytest.mark.parametrize(
    ("time", "period", "exact"),
    [
        ("6 weeks", "week", 6),
        ("18 Months", "quarter", 6),
        ("36hours", "year", 1.5 / 365.25),
        (0.5, "month", 0.5),
    ],
)
def test_an_amount_of_time(time, period, exact):
    assert in_periods(time, PERIODS[period]) == pytest.approx(exact, rel=1e-15)


@pytest.mark.parametrize(("lead_time", "years"), [("6 weeks", 42 / 365.25), (1.5, 1.5), ("24 months", 2)])
def test_base_stock_covers_a_lead_time_that_ends_within_a_period(lead_time, years):
    settings = ten_vehicles({"part": {"lifetime": exponential(3), "lead_time": lead_time}}, 2)
    settings |= {"supply": None, "forecast": {"periods": 2, "paths": 20_000}}
    for row in spareflow.run(settings)["stock"].to_pylist():
        level = row["service_level"]
        low, high = stats.poisson.ppf(
            level + np.array([-3.5, 3.5]) * np.sqrt(level * (1 - level) / 20_000), 30 * years
        )
        assert low <= row["base_stock"] <= high


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (pumps({"lead_time": -1}), "pump.lead_time: a time cannot be negative"),
        (pumps({"fitting_time": "-2 days"}), "pump.fitting_time: a time cannot be negative"),
        (pumps({"fitting_time": "2 dyas"}), "Did you mean 'days'"),
        (pumps({"fitting_time": "1,5 days"}), "Use a decimal point"),
        (pumps({"fitting_time": float("nan")}), "ordinary size"),
        (pumps({"lead_time": "5000 years"}), "pump.lead_time: 5,000 periods are more than the limit"),
        (pumps({"repair": {"time": -0.1}}), "pump.repair.time: a time cannot be negative"),
        (pumps({"repair": {"time": {"fit": "records"}}}), "a law in periods with its parameters"),
        (
            pumps({"repair": {"time": {"family": "weibull", "shape": 2}}}),
            "repair.time.scale: this setting is missing",
        ),
        (pumps({"repair": {"time": 1, "scrap": 10}}), "Write 10% as 0.1"),
        (pumps({"repair": {"time": 1, "channels": 0}}), "channels: must be at least 1"),
        (pumps({"repair": {"time": 1, "scrap": 0.5, "local": {"share": 0.6, "time": 0}}}), "add up to 1.1"),
        (pumps({"on_hand": -1}), "pump.on_hand: must be at least 0"),
        (pumps({"on_hand": {"depot": 1.5}}), "on_hand.depot: must be a whole number"),
        (pumps({"on_order": -1}), "pump.on_order: must be at least 0"),
        (pumps({"on_hand": {"north": 1}}), "on_hand.north: there is no such site. Add `supply.sites`"),
        (at_bases(["north", "south"], {"on_hand": {"nroth": 1}}), "no such site. Did you mean 'north'"),
        (at_bases(["north", ""]), "vehicle v1 has no base"),
        (at_bases(deliveries=[2]), "have no site. Add `delivery_groups: {base: n}`"),
        (pumps(sites={"by": "base"}), "sites come from the vehicles file"),
        (pumps({"unit_cost": None}, target=0.9), "supply.target: no part has a price"),
        (pumps(target=95), "Write 95% as 0.95"),
        (pumps(target=0.9, budget=5), "not both"),
        (pumps(paths=10**9), "supply.paths: one part has about"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(spareflow.InputError) as caught:
        spareflow.run(settings)
    assert message in str(caught.value)


def test_sites_take_their_vehicles_and_deliveries():
    results = spareflow.run(at_bases(["n", "Depot", "n"], deliveries=[0, 4], delivery_groups={"base": "new"}))
    failures = (
        results["supply"]
        .to_pandas()
        .query("part == 'pump'")
        .pivot(index="site", columns="period")["failures"]
    )
    assert failures.index.tolist() == ["depot", "n", "new"]
    np.testing.assert_allclose(failures, [[0.5] * 3, [1] * 3, [0, 2, 2]], atol=0.3)
    assert results["availability"]["vehicles"].to_pylist() == [3, 7, 7]
    assert {"header": "base", "used_as": "site"} in results["columns"].select(
        ["header", "used_as"]
    ).to_pylist()


def test_a_period_with_no_vehicles_has_no_availability():
    settings = pumps(target=0.9)
    settings["fleet"] |= {"deliveries": [0, 10], "retirements": [0, 0, 10]}
    results = spareflow.run(settings)
    assert [mean is None for mean in results["availability"]["mean"].to_pylist()] == [True, False, True]
    assert "year 2" in page(results)


def test_an_overloaded_shop_is_pointed_out():
    results = spareflow.run(pumps({"on_hand": 500, "repair": {"time": 9, "channels": 1}}))
    assert any("cannot keep up" in warning for warning in results.manifest["warnings"])


def test_a_pipeline_longer_than_its_first_ring_is_held():
    results = spareflow.run(
        pumps({"lifetime": exponential(30), "on_hand": 600, "repair": {"time": 5}}, paths=50)
    )
    assert results["supply"].to_pandas().query("part == 'pump'")["failures"].sum() == pytest.approx(610)


@pytest.mark.parametrize("goal", [{}, {"target": 0.97}])
def test_results_do_not_depend_on_threads_or_workers(goal):
    from distributed import Client

    settings = pumps(paths=6000, **goal)
    alone, others = spareflow.run(settings, threads=1), [spareflow.run(settings, threads=3)]
    local = {"processes": False, "n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with Client(**local, set_as_default=False) as client:
        others.append(spareflow.run(settings, client=client))
    assert all(results[name] == alone[name] for results in others for name in alone)


def test_progress_rises_to_one_over_the_rounds():
    shares = []
    run_batch(load_scenarios(pumps(target=0.97)), None, 2, progress=lambda *told: shares.append(told))
    shares = [share for stage, share in shares if stage == "Simulating"]
    assert shares == sorted(shares)
    assert shares[-2] < shares[-1] == pytest.approx(1)


def test_what_ifs_share_their_random_numbers():
    times = [0.25, 0.2505, 0.251]
    settings = pumps({"repair": {"time": 0.25}}) | {"sweep": {"parts.pump.repair.time": times}}
    found = spareflow.run(settings)["availability"].to_pandas().pivot(index="scenario", columns="period")
    assert (found["mean"].diff().iloc[1:].abs() < found["mean_error"].iloc[1:] / 4).all(axis=None)


def test_the_summary_and_the_page_lead_with_the_answer(capsys):
    results = spareflow.run(pumps(target=0.97))
    (row,) = results["supply_stock"].to_pylist()
    answer = (
        f"For 97% availability in every year, hold {row['stock']} spares at a cost of {row['cost']:,.0f}."
    )
    show(summarise(results))
    text, html = capsys.readouterr().out, page(results)
    assert text.split("\n\n")[1].startswith("Order ")
    assert text.split("\n\n")[3].startswith(answer)
    assert answer in html.split('<dl class="figures">')[0]
    for shown in (text, html):
        assert "Always at hand, for want of supply settings: seat." in shown
        assert "Steady-state METRIC" in shown
    assert {"availability", "availability_curve"} <= spareflow.figures(results).keys()


def test_a_batch_may_mix_judged_stocks_with_none(capsys):
    variants = {"held": {}, "none": {"supply": None}, "ample": {"parts.pump": {"lifetime": exponential(1)}}}
    results = spareflow.run(pumps() | {"variants": variants})
    show(summarise(results))
    assert "held: With 2 spares on hand, the fleet’s availability is 98." in capsys.readouterr().out
    assert "the downtime of the worst period runs from 0 (ample)" in page(results)


def test_a_scenario_without_supply_does_not_load_its_kernel():
    code = "import sys, spareflow.studies, spareflow.report.sections; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True)
    assert not [
        name
        for name in done.stdout.split()
        if name.startswith(("spareflow_kernels.supply", "spareflow.supply"))
    ]
