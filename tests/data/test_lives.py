from datetime import date

import numpy as np
import pandas as pd
import pytest

from spareflow.data.records.fleet import RecordRules, read_records
from spareflow.data.records.history import usage_history, usage_rate
from spareflow.data.records.lives import part_lives
from spareflow.data.tabular.source import Source
from spareflow.errors import InputError
from spareflow.periods import MONTH, YEAR, Period
from tests.data.simulated_fleet import simulate_fleet

POSITIONS = "vehicle,part,date,position\n"


@pytest.fixture(scope="module")
def tables():
    return simulate_fleet(15, seed=4)


def meter_at(tables, vehicle, meter, days):
    start = tables["vehicles"].set_index("vehicle").loc[vehicle, "in_service"]
    own = tables["usage"].query("vehicle == @vehicle")
    known = [day.toordinal() for day in [start, *own["date"]]]
    return np.interp([day.toordinal() for day in days], known, [0, *own[meter]])


def test_lives_by_hand(fleet):
    rows = "vehicle,part,date,reason,km\nA,pump,2020-05-30,,\nA,pump,2020-01-21,Préventive,250\n"
    records = fleet(replacements=rows)
    lives = part_lives(records, "pump", "km")
    assert lives.vehicle.tolist() == [0, 0, 0, 1]
    assert lives.time.tolist() == [250, 1250, 1500, 6000]
    assert lives.failed.tolist() == [False, True, False, False]
    assert lives.installed.tolist() == [False, False, True, True]
    assert lives.start.astype(str).tolist() == ["2020-01-01", "2020-01-21", "2020-05-30", "2020-01-01"]
    assert lives.end.astype(str).tolist() == ["2020-01-21", "2020-05-30", "2020-10-27", "2020-10-27"]
    assert part_lives(records, "pump", "days").time.tolist() == [20, 130, 150, 300]


@pytest.mark.parametrize("hidden", [0, 0.4, 1])
def test_lives_agree_with_a_plain_loop(tables, hidden):
    """Rows come in any order, with no readings, and with a share of their positions hidden."""
    rows = tables["replacements"].query("part == 'shock_absorber'").drop(columns=["km", "hours"])
    rows = rows.sample(frac=1, random_state=0)
    rows.loc[np.random.default_rng(0).random(len(rows)) < hidden, "position"] = ""
    files = tables["vehicles"], tables["usage"].sample(frac=1, random_state=0), rows
    records = read_records(*map(Source, files), rules=RecordRules(unknown_positions="oldest"))
    expected = []
    for index, vehicle in enumerate(records.vehicles):
        fitted = {"left": 0.0, "right": 0.0}
        own = rows[rows["vehicle"] == vehicle].sort_values(["date", "position"], ascending=[True, False])
        *meters, last = meter_at(tables, vehicle, "hours", [*own["date"], date.max])
        for position, meter in zip(own["position"], meters, strict=True):
            position = position or min(fitted, key=fitted.get)
            expected.append((index, True, meter - fitted[position]))
            fitted[position] = meter
        expected += [(index, False, last - meter) for meter in fitted.values()]
    lives = part_lives(records, "shock_absorber", "hours", 2)
    np.testing.assert_allclose(
        sorted(zip(lives.vehicle, lives.failed, lives.time, strict=True)), sorted(expected)
    )


def test_a_replacement_after_the_last_reading(fleet):
    lives = part_lives(fleet(replacements="+A,pump,2020-11-06,\nB,pump,2020-11-06,6300\n"), "pump", "km")
    assert lives.time.tolist() == [3100, 0, 6300, 0]


def test_a_new_vehicle_with_no_reading_runs_at_the_fleets_rate(fleet):
    records = fleet("+C,2020-10-01\n", replacements="+C,pump,2020-10-11,\n")
    assert part_lives(records, "pump", "km").time.tolist() == [3000, 6000, 150, 0]


def test_a_meter_that_one_vehicle_lacks(fleet):
    usage = "vehicle,date,km,hours\nA,2021-06-01,9000,\nB,2021-06-01,8000,300\n"
    records = fleet(usage=usage, replacements="+A,pump,2021-05-01,\n")
    assert part_lives(records, "pump", "km").warnings == ()
    assert "'A', have recent readings but none of hours" in part_lives(records, "fan", "hours").warnings[-1]
    with pytest.raises(InputError, match="row 2: vehicle 'A' has no hours reading"):
        part_lives(records, "pump", "hours")
    assert usage_history(records, YEAR, None).vehicle.tolist() == [1]


def test_a_part_never_replaced(fleet):
    lives = part_lives(fleet(replacements="+A,pump,2020-04-10,\n"), "pumps", "km", 2)
    assert lives.time.tolist() == [3000, 3000, 6000, 6000]
    assert "Did you mean 'pump'" in lives.warnings[0]


def test_calendar_time_needs_no_usage(fleet):
    records = fleet(usage=None, replacements="+A,pump,2020-01-11,\n", as_of=date(2020, 1, 31))
    assert part_lives(records, "pump", "days").time.tolist() == [10, 20, 30]
    assert usage_history(records, YEAR, 3).usage.shape == (2, 0)
    with pytest.raises(InputError, match="no meter 'km'"):
        part_lives(records, "pump", "km")


def test_positions(fleet):
    records = fleet(
        replacements=POSITIONS + "A,pump,2020-04-10,Left\nA,pump,2020-04-10,right\nA,pump,2020-07-19,left\n"
    )
    assert part_lives(records, "pump", "km", 3).time.tolist()[:6] == [1000, 1000, 1000, 1000, 2000, 3000]
    assert records.warnings == ()
    with pytest.raises(InputError, match=r"2 positions .*`quantity: 2`"):
        part_lives(records, "pump", "km")
    both = POSITIONS + "A,pump,2020-04-10,\nA,pump,2020-04-10,\n"
    with pytest.raises(InputError, match=r"row 2 .*`unknown_positions: oldest`"):
        part_lives(fleet(replacements=both), "pump", "km", 2)
    lives = part_lives(fleet(replacements=both, unknown_positions="oldest"), "pump", "km", 2)
    assert lives.time.tolist()[:4] == [1000, 2000, 1000, 2000]


def test_a_failure_after_no_usage_stops_only_the_fit(fleet):
    rows = "+A,pump,2020-01-01,\nB,pump,2020-04-10,\n"
    lives = part_lives(fleet(replacements=rows), "pump", "km")
    with pytest.raises(
        InputError, match=r"row 2, 'pump' in km: .*`zero_failures: drop` under `records.rules`"
    ):
        lives.lifetimes()
    lifetimes = part_lives(fleet(replacements=rows, zero_failures="drop"), "pump", "km").lifetimes()
    assert (lifetimes.lower.tolist(), len(lifetimes.warnings)) == ([3000, 2000, 4000], 1)


@pytest.mark.parametrize(
    ("readings", "usage", "seen", "hidden"),
    [
        (
            "cumulative",
            "O,2020-04-10,11000\nO,2020-07-19,12000\nN,2020-04-10,500\nN,2020-07-19,1000\n",
            500,
            11000,
        ),
        (
            "per_period",
            "O,2020-04-10,1000\nO,2020-07-19,1000\nN,2020-04-10,500\nN,2020-07-19,500\n",
            1500,
            10000,
        ),
    ],
)
def test_records_that_start_late(fleet, readings, usage, seen, hidden):
    files = (
        "vehicle,in_service\nO,2017-04-06\nN,2020-01-01\n",
        "vehicle,date,km\n" + usage,
        "+O,pump,2020-05-30,\n",
    )
    lives = part_lives(fleet(*files, readings=readings, first_parts="unknown"), "pump", "km")
    assert lives.age_known.tolist() == [False, True, True]
    assert (lives.time.tolist(), lives.hidden_usage.tolist()) == ([seen, 500, 1000], [hidden, 0, 0])
    assert lives.lifetimes().lower.tolist() == [500, 1000]
    assert "1 of 3 lives" in lives.fit_warnings[0]
    records = fleet(*files, readings=readings, missing_usage="average")
    assert part_lives(records, "pump", "km").time.tolist() == [11500, 500, 1000]
    assert "`first_parts: unknown`" in records.warnings[0]


@pytest.mark.parametrize(("months", "window"), [(12, None), (12, 3), (3, 5), (1, None), (5, None)])
def test_history_agrees_with_a_plain_loop(tables, months, window):
    history = usage_history(
        read_records(Source(tables["vehicles"]), Source(tables["usage"])), Period("", months), window
    )
    expected = []
    for index, row in enumerate(tables["vehicles"].itertuples()):
        last = tables["usage"].query("vehicle == @row.vehicle")["date"].max()
        ends = pd.date_range(row.in_service, last, freq="ME")[::-months][: window and window + 1]
        used = [-np.diff(meter_at(tables, row.vehicle, meter, ends)) for meter in ("km", "hours")]
        expected += [(index, recency, *both) for recency, both in enumerate(zip(*used, strict=True))]
    np.testing.assert_allclose(np.column_stack([history.vehicle, history.recency, history.usage]), expected)


def test_history_counts_calendar_months(fleet):
    usage = "vehicle,date,km\nA,2020-03-30,89\nB,2020-12-31,365\n"
    assert usage_history(fleet(usage=usage), MONTH, 3).usage.ravel().tolist() == [30, 30, 31, 30, 31]
    yearly = usage_history(fleet(usage=usage), YEAR, None)
    assert (yearly.vehicle.tolist(), yearly.usage.tolist(), yearly.warnings) == ([1], [[365]], ())


def test_a_young_fleet_is_scaled_to_a_period(fleet):
    history = usage_history(fleet(), YEAR, 3)
    assert history.usage.ravel() == pytest.approx([3652.5, 7305])
    assert "scaled" in history.warnings[0]


def test_usage_rate(fleet):
    records = fleet("+C,2020-12-01\n", "+A,2020-12-26,3000\n")
    days = np.array(["2020-01-01", "2020-10-27", "2020-12-20", "2021-06-01", "2020-12-05"], "datetime64[D]")
    assert usage_rate(records, "km", [0, 0, 0, 1, 2], days) == pytest.approx([10, 5, 0, 20, 9000 / 660])
    assert usage_rate(records, "days", [0, 0, 0, 1, 2], days).tolist() == [1] * 5
