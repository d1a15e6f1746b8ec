"""`spareflow init --from`: the scenario runs, and says what it guessed."""

import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import spareflow
from spareflow.assembly.context import Context
from spareflow.assembly.records import records_of
from spareflow.cli import app
from spareflow.errors import InputError
from spareflow.scenario.loading import load_scenarios
from tests.data.exports import answer, read, steady_fleet

pytestmark = pytest.mark.filterwarnings("ignore::spareflow.SpareflowWarning")


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout


def drafted(folder, **tables):
    for name, table in tables.items():
        (folder / f"{name}.csv").write_text(
            table if isinstance(table, str) else table.to_csv(index=False), "utf-8"
        )
    command("init", folder / "mine", "--from", *(folder / f"{name}.csv" for name in tables))
    return folder / "mine" / "scenario.yaml"


def guesses(scenario):
    lines = scenario.read_text("utf-8").split("\n")
    return [line.split("#")[0].strip() for line in lines if "# GUESS" in line]


def records_in(scenario):
    return records_of(load_scenarios([scenario])[0], Context())


def test_records_are_told_apart_and_their_contradictions_settled(tmp_path):
    vehicles, usage, jobs = steady_fleet().values()
    usage = pd.concat([usage, usage[:1].assign(vehicle="ghost")])
    jobs = jobs.replace({"failure": "ZM01"}).rename(columns={"reason": "Work type", "part": "Part #"})
    scenario = drafted(tmp_path, a=jobs, b=usage, c=vehicles)
    assert guesses(scenario) == ["ZM01: failure", "unknown_vehicles: drop"]
    assert answer(records_in(scenario)) == answer(read(steady_fleet()))


def test_work_orders_in_an_unknown_tongue(tmp_path):
    jobs = steady_fleet()["replacements"].query("position == ''")[["vehicle", "part", "date", "km"]]
    scenario = drafted(tmp_path, log=jobs.set_axis(["Pojazd", "Część", "Dzień", "Przebieg"], axis=1))
    assert guesses(scenario) == ["vehicle: Pojazd", "part: Część", "date: Dzień", "km: Przebieg"]
    assert spareflow.run(scenario)["fits"]["failures"][0].as_py() == len(jobs)


def test_lifetimes_and_events(tmp_path):
    lives = "Months;Zq7\n" + "".join(
        f"{age};{'kaputt' if age % 3 == 0 else 'heil'}\n" for age in range(5, 25)
    )
    scenario = drafted(tmp_path, seals=lives, pumps="Unit,Hours,Type\nA,5,CM\nA,7,PM\nA,8,CM\nA,9,End\n")
    assert guesses(scenario) == ["status: Zq7", "heil: survivor", "kaputt: failure"]
    results = spareflow.run(scenario)
    assert (results["fits"]["failures"][0].as_py(), results["repairable_fits"]["failures"][0].as_py()) == (
        7,
        2,
    )
    assert results["usage"]["mean"][0].as_py() == 12


def test_what_no_setting_mends_is_said_and_nothing_is_overwritten(tmp_path):
    with pytest.raises(InputError, match="row 3: '-7' in column 'time' is negative"):
        drafted(tmp_path, seals="time,failed\n5,1\n-7,0\n")
    with pytest.raises(InputError, match="exists already"):
        drafted(tmp_path, seals="time,failed\n5,1\n7,0\n")
    with pytest.raises(InputError, match="not known as records, lifetimes or events"):
        drafted(tmp_path, letter="Dear Sir\nHello\n")


def test_the_commands_say_how_the_columns_were_read(tmp_path):
    (path := tmp_path / "lives.csv").write_text("Hours,Code,Cost\n5,A,9\n7,B,9\n9,A,9\n")
    flags = [
        "--family",
        "exponential",
        "--code",
        "status:A=failure",
        "--code",
        "status:B=survivor",
        "--ignore",
        "Cost",
    ]
    assert "Columns used: Hours as time, Code as status. Ignored: Cost." in command("fit", path, *flags)
    assert json.loads(command("fit", path, "--json", *flags))["failures"] == 2
    law = "{fit: lives.csv, family: exponential, codes: {status: {A: failure, B: survivor}}, ignore: Cost}"
    (scenario := tmp_path / "s.yaml").write_text(f"parts: {{seal: {{lifetime: {law}}}}}")
    assert "Hours as time, Code as status  Cost" in command("check", scenario)


def test_a_fleet_that_has_all_retired_is_fitted_and_not_forecast(tmp_path):
    vehicles, usage, jobs = steady_fleet().values()
    scenario = drafted(tmp_path, a=jobs, b=usage, c=vehicles.fillna({"retired": pd.Timestamp("2024-12-31")}))
    results = spareflow.run(scenario)
    assert ("fits" in results, "demand" in results) == (True, False)
    assert "Every vehicle has retired" in scenario.read_text("utf-8")
