"""Records as a workshop keeps them: quantities, returns, units, used vehicles, and work orders alone."""

import re

import numpy as np
import pandas as pd
import pytest

import spareflow
from spareflow.data.records.fleet import read_records
from spareflow.data.records.lives import part_lives, recorded_quantity
from spareflow.data.tabular.source import Source
from spareflow.errors import InputError
from tests.data.exports import answer, read, steady_fleet
from tests.data.simulated_fleet import simulate_fleet
from tests.data.small_fleet import noted, readings, times

MILE = 1.609344


def jobs(*rows, more="quantity"):
    """Return replacements of A's pump, each as 'MM-DD,cells'. It runs 10 km a day, so 04-10 is 1,000 km."""
    return f"vehicle,part,date,{more}\n" + "".join(f"A,pump,2020-{row}\n" for row in rows)


def failures(records):
    lives = part_lives(records, "pump", "km", recorded_quantity(records, "pump"))
    return sorted(lives.time[lives.failed].round(6).tolist())


@pytest.mark.parametrize(
    ("replacements", "expected"),
    [
        (jobs("04-10,2", "07-19,2"), [1000] * 4),
        (jobs("04-10,1", "07-19,2 EA"), [1000, 1000, 2000]),
        (jobs("04-10,1", "04-12,-1", "07-19,1", "08-01,0"), [2000]),
        (jobs("04-10,-1", "04-10,1", "07-19,1"), [2000]),
        (jobs("04-10,3", "04-12,-1"), [1000, 1000]),
        (jobs("04-10,-1", "04-12,1", "07-19,1-"), [2000]),
        (jobs("04-10,1,Issue", "04-12,1,Return", "07-19,1,Issue", more="Qty,Issue type"), [2000]),
        (jobs("04-10,12.5", "07-19,11"), [1000, 1000]),
        (jobs('04-10,"2,000"'), [1000, 1000]),
        (jobs("04-10,2,front", "07-19,2,rear", more="Qty,Axle"), [1000, 1000, 2000, 2000]),
        (jobs("04-10,L", "05-30,R", "07-19,Both", more="Side"), [500, 1000, 1000, 1500]),
        (jobs("04-10,Cancelled", "07-19,Closed", more="Status"), [2000]),
        (jobs("04-10,Y", "07-19,N", more="Cancelled"), [2000]),
        (jobs("04-10,3,1", "07-19,1,1", more="Qty issued,Qty returned"), [1000, 1000]),
        (jobs("04-10,1,", "04-12,,1", "07-19,1,0", more="Qté sortie stock,Qté retournée"), [2000]),
        (jobs("04-10,Entretien", "07-19,Panne", more="Type d'intervention"), [1000]),
        (jobs("04-10,1", "05-30,1", "07-19,1") + ",,,3\n", [500, 500, 1000]),
        (jobs("04-10,1") + "Total véhicule A1,,,1\n", [1000]),
        ("vehicle,part,Job date\nA,pump,1200410\n", [1000]),
        ("vehicle,part,Job date\nA,pump,/Date(1586476800000)/\n", [1000]),
        (jobs("04-10,Y", "07-19,N", more="Planned"), [1000]),
        (jobs("04-10,", "07-19,X", more="Breakdown"), [1000]),
        (jobs("04-10,1") + "A,,2020-05-01,\n", [1000]),
    ],
)
def test_what_the_rows_replace(fleet, replacements, expected):
    assert failures(fleet(replacements=replacements)) == expected


def test_a_listed_part_takes_its_quantity_from_the_jobs_unless_it_is_given():
    def units(**part):
        law = {"lifetime": {"fit": "records", "family": "exponential", "method": "mle"}, **part}
        results = spareflow.run({"records": steady_fleet(), "parts": {"pads": law}})
        return len(results["lifetimes"]), " ".join(results.manifest["warnings"])

    with pytest.warns(spareflow.SpareflowWarning):
        (singly, _), (in_sets, warning) = units(), units(quantity=1)
    assert singly == 4 * in_sets
    assert "set `quantity: 4`" in warning


def test_unknown_reasons(fleet):
    replacements = jobs("04-10,ZM02", "07-19,ZM01", "08-01,ZM09", more="Order Type")
    (warning,) = fleet(replacements=replacements).warnings
    assert "`codes: {reason: {ZM02: MEANING, ZM01: MEANING, ZM09: MEANING}}`" in warning
    codes = {"reason": {"ZM01": "failure", "zm02": "preventive", "ZM09": "skip"}}
    assert times(fleet(replacements=replacements, options={"codes": codes})) == [1000, 1000, 1000, 6000]
    assert fleet(replacements=replacements, options={"ignore": ["Order Type"]}).warnings == ()


def test_part_numbers_that_a_spreadsheet_has_mangled(fleet):
    records = fleet(replacements="+A,004711,2020-04-10,\nA,4711,2020-07-19,\nB,01-Mar,2020-07-19,\n")
    assert records.parts == ("004711", "01-Mar")
    assert [text.split(": ")[-1] for text in noted(records)] == ["'4711' and '004711'", "'01-Mar'"]
    assert part_lives(records, "4711", "km").failed.sum() == 2
    with pytest.raises(InputError, match="row 2: '1.23457E.11' .* scientific notation"):
        fleet(replacements="vehicle,part,date\nA,1.23457E+11,2020-04-10\n")


@pytest.mark.parametrize("header", ["Status,Active,Sold", "En parc,oui,non"])
def test_a_vehicle_that_is_gone_retires_at_its_last_record(fleet, header):
    name, stays, gone = header.split(",")
    records = fleet(f"vehicle,in_service,{name}\nA,2020-01-01,{stays}\nB,2020-01-01,{gone}\n")
    assert records.retired.astype(str).tolist() == ["NaT", "2020-10-27"]
    assert records.attributes == {name.lower(): (stays, gone)}


@pytest.mark.parametrize(("day", "doubts"), [("2020-10-27", 1), ("2020-03-01", 0)])
def test_a_date_is_doubted_only_if_the_records_stop_there(fleet, day, doubts):
    assert len(fleet(f"vehicle,in_service,Zq7\nA,2020-01-01,\nB,2020-01-01,{day}\n").warnings) == doubts


@pytest.mark.parametrize("where", ["rows", "usage rows", "cells", "vehicles", "header"])
def test_miles_and_kilometres(where):
    tables = steady_fleet()
    for name in ("usage", "replacements"):
        table = tables[name]
        miles = (table["vehicle"] < "00106") if where != "header" else pd.Series(name != "usage", table.index)
        unit, values = np.where(miles, "mi", "km"), table.pop("km") / np.where(miles, MILE, 1)
        header = "Odometer" if where != "header" else "Miles" if name != "usage" else "km"
        table[header] = (
            [f"{x:.4f} {word}" for x, word in zip(values, unit, strict=True)] if where == "cells" else values
        )
        if where == "rows" or (where, name) == ("usage rows", "usage"):
            table["UOM"] = unit
    if where == "vehicles":
        tables["vehicles"]["Meter unit"] = np.where(tables["vehicles"]["vehicle"] < "00106", "Miles", "Km")
    records = read(tables)
    assert answer(records) == answer(read(steady_fleet()))
    assert records.meter_name("km") == records.meters[0]


def test_one_unit_throughout_is_left_as_it_is(fleet):
    assert times(fleet(**readings("1000 mi", "2000 mi")), "km") == [2000]


def test_a_row_for_each_meter():
    tables = simulate_fleet(8)
    wide = read({name: tables[name] for name in ("vehicles", "usage")})
    long = tables["usage"].melt(["vehicle", "date"], var_name="Meter name", value_name="Reading")
    records = read({"vehicles": tables["vehicles"], "usage": long})
    assert (records.meters, records.warnings) == (wide.meters, ())
    assert (records.curves["hours"].values == wide.curves["hours"].values).all()


@pytest.mark.parametrize(
    "usage",
    [
        "Unit,Jan-20,Feb-20,Mar-20,Total\nA,300,290,310,900\nB,600,580,620,1800\n",
        "Unit,Year,Jan,Feb,Mar\nA,2020,300,590,900\nB,2020,600,1180,1800\n",
        "Unit,Year,Month,km\nA,2020,2,590\nA,2020,3,900\nB,2020,3,1800\n",
        "Unit,2019,2020,,\n,Dec,Jan,Feb,Mar\nA,,300,590,900\nB,,600,1180,1800\n",
        "Date,A,B\n2020-02-29,590,1180\n2020-03-31,900,1800\n",
        "Unit,km Q4 2019,km Q1 2020\nA,0,900\nB,0,1800\n",
    ],
)
def test_usage_across_the_page(fleet, usage):
    records = fleet(usage=usage)
    assert (str(records.as_of), times(records, records.meters[0])) == ("2020-03-31", [900, 1800])


@pytest.mark.parametrize("stated", [False, True])
def test_vehicles_bought_with_mileage(stated):
    tables = steady_fleet()
    for name in ("usage", "replacements"):
        tables[name]["km"] += 30_000 * (tables[name]["vehicle"] < "00106")
    if stated:
        tables["vehicles"]["Odometer at purchase"] = 30_000 * (tables["vehicles"]["vehicle"] < "00106")
    records = read(tables)
    assert answer(records) == answer(read(steady_fleet()))
    assert len(records.problems) == (0 if stated else 5)


@pytest.mark.parametrize(
    ("rule", "age", "entry", "hidden"),
    [
        ("new_parts", 3000, 0, 0),
        ("original_parts", 83_000, 80_000, 0),
        ("unknown_parts", 3000, 0, 80_000),
        ("none", 83_000, 0, 0),
    ],
)
def test_the_parts_of_a_used_vehicle(fleet, rule, age, entry, hidden):
    lives = part_lives(fleet(**readings(81_000, 82_000, 83_000), used_vehicles=rule), "pump", "km")
    assert (lives.time[0], lives.entry[0], lives.hidden_usage[0]) == (age, entry, hidden)


def test_uneven_usage_is_not_taken_for_a_used_vehicle():
    random, days = np.random.default_rng(0), pd.date_range("2020-03-31", periods=8, freq="QE")
    names = np.arange(500)
    km = (random.gamma(2, 1, (500, 1)) * random.gamma(2, 2000, (500, 8))).cumsum(axis=1)
    usage = pd.DataFrame({"vehicle": names.repeat(8), "date": np.tile(days, 500), "km": km.ravel()})
    vehicles = pd.DataFrame({"vehicle": names, "in_service": "2020-01-01"})
    assert read({"vehicles": vehicles, "usage": usage}).curves["km"].origin is None


@pytest.mark.parametrize("listed", [False, True])
def test_work_orders_alone_give_the_lives_of_the_full_records(listed):
    tables = steady_fleet()
    tables["vehicles"] = tables["vehicles"][tables["vehicles"]["retired"].isna()]
    tables = {
        name: table[table["vehicle"].isin(tables["vehicles"]["vehicle"])] for name, table in tables.items()
    }
    log = (
        tables["replacements"]
        .rename(columns={"km": "Odometer"})
        .assign(Hours=lambda rows: 1 + rows.index % 3)
    )
    # A digit too many, and an odometer that nobody typed.
    log.iloc[30, log.columns.get_loc("Odometer")] *= 10
    log.iloc[40, log.columns.get_loc("Odometer")] = 0
    full = read(tables)
    records = read_records(
        Source(tables["vehicles"]) if listed else None, None, Source(log), as_of=full.as_of
    )
    assert (records.meters, answer(records)) == (("odometer",), answer(full))
    assert (records.in_service == full.in_service).all()
    assert ("never had a job are unseen" in records.warnings[0]) != listed


def test_a_vehicle_whose_jobs_stop_has_left(fleet):
    days = {
        "A": pd.date_range("2015-01-01", "2024-12-01", freq="QS"),
        "B": pd.date_range("2015-01-01", "2018-01-01", freq="QS"),
    }
    log = "vehicle,part,date\n" + "".join(f"{name},pump,{day:%F}\n" for name in days for day in days[name])
    assert fleet(None, None, log).retired.astype(str).tolist() == ["NaT", "2018-01-01"]
    assert fleet(None, None, log, stale_vehicles="active").active.all()


def test_usage_with_no_vehicles_file():
    tables = steady_fleet()
    tables["usage"] = tables["usage"].query("vehicle != '00101' or date < '2023'")
    tables["replacements"] = tables["replacements"].query("vehicle != '00101' or date < '2023'")
    entries = tables.pop("vehicles")["in_service"]
    records = read(tables)
    assert (records.in_service == entries).all()
    assert np.flatnonzero(~records.active).tolist() == [0]


def test_a_log_may_describe_its_vehicles(fleet):
    log = (
        "Unit,In service "
        "date,Model,Part,Date\nA,2019-01-01,x,pump,2020-04-10\nA,2019-01-01,x,pump,2020-07-19\n"
    )
    records = fleet(None, None, log)
    assert (str(records.in_service[0]), records.attributes) == ("2019-01-01", {"model": ("x",)})


def test_a_job_reading_counts_as_usage(fleet):
    records = fleet(replacements="+A,belt,2020-05-30,1900\nA,pump,2020-05-30,\nA,belt,2020-12-01,3500\n")
    assert times(records) == [1900, 1600, 6000]


def test_a_workbook_is_read_by_its_sheets(tmp_path):
    tables = steady_fleet()
    with pd.ExcelWriter(path := tmp_path / "workshop.xlsx") as book:
        pd.DataFrame({"Read me": ["Hello"]}).to_excel(book, sheet_name="Notes", index=False)
        for name, sheet in (("usage", "Feuil1"), ("replacements", "Feuil2"), ("vehicles", "Parc")):
            tables[name].to_excel(book, sheet_name=sheet, index=False)
    parts = {"004711": {"quantity": 2, "lifetime": {"fit": "records", "family": "weibull", "method": "mle"}}}
    with pytest.warns(spareflow.SpareflowWarning, match="not read: 'Notes'"):
        results = spareflow.run({"records": str(path), "parts": parts})
    assert results["lifetimes"] == spareflow.run({"records": tables, "parts": parts})["lifetimes"]
    assert results["columns"].column_names == ["scenario", "file", "header", "used_as"]
    assert results["columns"]["header"] == results["columns"]["used_as"]


def test_all_the_faults_come_at_once(fleet):
    replacements = (
        "vehicle,part,date,km,reason\nA,pump,2020-02-30,5,failure\nA,pump,2020-03-01,5x,failure\n"
        "A,pump,2020-04-01,,crash\nZ,pump,2020-05-01,,failure\nA,,2020-06-01,,failure\nA,pump,2019-01-01,,failure\n"
    )
    with pytest.raises(InputError) as refusal:
        fleet("+C,soon\n", "+A,2020-08-01,213\nB,never,1\n", replacements)
    places = sorted(re.findall(r"(\w+\.csv, row \d+):", str(refusal.value)))
    assert places == [
        *(f"replacements.csv, row {row}" for row in range(2, 8)),
        "usage.csv, row 8",
        "usage.csv, row 9",
        "vehicles.csv, row 4",
    ]


def test_jobs_before_the_start_give_readings_only_where_there_is_no_usage_file(saved):
    vehicles = saved("vehicle,in_service\nA,2020-01-01\n", "vehicles.csv")
    usage, start = saved("vehicle,date,km\nA,2020-10-27,3000\n", "usage.csv"), pd.Timestamp("2020-06-01")

    def km_on_day_100(usage, early):
        log = saved(jobs(f"04-10,{early}", "10-27,3000", more="km"))
        records = read_records(vehicles, usage, log, start=start.date())
        assert len(records.replacements.day) == 1
        curve = records.curve("km")
        return curve.at(np.zeros(1, np.int64), curve.first_day + 100)[0]

    assert km_on_day_100(None, "1200") == pytest.approx(1200)
    assert km_on_day_100(usage, "illegible") == pytest.approx(1000)


def forecast_of(tables, **lifetime):
    law = {"lifetime": {"fit": "records", "family": "weibull", "method": "mle", **lifetime}}
    return spareflow.run(
        {"records": tables, "parts": {"pads": law}, "forecast": {"periods": 5, "paths": 2000}}
    )


@pytest.mark.filterwarnings("ignore::spareflow.SpareflowWarning")
def test_units_that_go_as_a_set_are_no_evidence_of_drift():
    tables = steady_fleet(20)
    fours = forecast_of(tables)
    tables["replacements"]["quantity"] = 1
    singles, sets = (sum(each["demand"]["mean"].to_pylist()) for each in (forecast_of(tables), fours))
    assert sets == pytest.approx(4 * singles, rel=0.05)
    assert max(fours["drift"]["probability"].to_pylist() if "drift" in fours else [0]) < 0.9


@pytest.mark.filterwarnings("ignore::spareflow.SpareflowWarning")
def test_a_column_that_groups_the_vehicles_is_not_said_to_be_ignored():
    tables = steady_fleet()
    for table in tables.values():
        table["Depot"] = np.where(table["vehicle"] < "00107", "North", "South")
    uses = forecast_of(tables, by="depot", method="brm")["columns"].to_pylist()
    assert [use["used_as"] for use in uses if use["header"] == "Depot"] == ["group", None, None]


def test_an_odometer_that_is_often_left_at_zero_is_still_the_meter():
    log = steady_fleet()["replacements"]
    typed = np.random.default_rng(0).random(len(log)) < 0.6
    blank, zero = (read({"replacements": log.assign(km=log["km"].where(typed, x))}) for x in (np.nan, 0))
    assert zero.meters == ("km",)
    assert answer(zero) == answer(blank)


def test_an_odometer_that_does_not_count_up_is_pointed_out():
    log = steady_fleet()["replacements"]
    log["km"] = log["Hours"] = np.random.default_rng(0).permutation(log["km"])
    said = " ".join(read({"replacements": log}).warnings)
    assert ("'km' does not count up" in said, "'hours'" in said.lower()) == (True, False)


def test_miles_in_a_column_of_their_own_are_pointed_out():
    log = steady_fleet()["replacements"]
    log["Miles"], british = log["km"] / MILE, log["vehicle"] > "00109"
    split = log.assign(km=log["km"].mask(british), Miles=log["Miles"].where(british))
    said = ["'miles' has the readings" in " ".join(read({"replacements": x}).warnings) for x in (split, log)]
    assert said == [True, False]
