"""What a result folder holds, and how it changes."""

import csv
import hashlib
import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

import spareflow
from spareflow import InputError
from spareflow.fleet.simulation import make_plan
from spareflow.studies import forecast
from tests.scenarios import CONFIGS, WEIBULL, assert_same_tables, scenario, select

pytestmark = pytest.mark.filterwarnings("ignore::spareflow.SpareflowWarning")

NAMES = ["=1+1", "+x", "-2", "@sum", " =a", "'quoted", 'a,"b"', "NA", "007", "é<b>$x$"]
FITTED = {"family": "weibull", "method": "mle"}


@pytest.fixture
def computed(monkeypatch):
    """The sizes of the fleets that are simulated, as they are."""
    sizes = []
    monkeypatch.setattr(
        forecast, "make_plan", lambda model: sizes.append(len(model.vehicles)) or make_plan(model)
    )
    return sizes


def fleets(*sizes):
    return scenario(sweep={"fleet.deliveries": [[size] for size in sizes]})


def visible(folder):
    return sorted(path.name for path in folder.iterdir() if path.name != ".lock")


@pytest.mark.parametrize("format", ["arrow", "parquet", "csv"])
def test_every_format_reads_back_exactly(tmp_path, format):
    settings = scenario(name="=cmd", sweep={"forecast.parameter_uncertainty": [True, False]})
    settings["parts"] = {name: {"lifetime": WEIBULL} for name in NAMES}
    settings["parts"]["fitted"] = {"lifetime": {"fit": CONFIGS / "data/throttles.csv", **FITTED}}
    results = spareflow.run(settings, tmp_path, format=format)
    assert_same_tables(spareflow.load(tmp_path), results)
    assert spareflow.load(tmp_path).manifest == results.manifest
    assert visible(tmp_path) == sorted(["manifest.json", *(f"{name}.{format}" for name in results)])
    read = {"arrow": pd.read_feather, "parquet": pd.read_parquet, "csv": pd.read_csv}[format]
    assert (
        read(tmp_path / f"demand.{format}")["cum_upper"].tolist()
        == results["demand"]["cum_upper"].to_pylist()
    )
    for path in tmp_path.glob("*.csv"):
        cells = [cell for row in csv.reader(path.read_text("utf-8").splitlines()) for cell in row[:2]]
        assert not [cell for cell in cells if cell.strip().startswith(tuple("=+-@"))]


def test_a_long_list_is_stored_once(tmp_path):
    usage = {"values": {"km": [1234.5 + n for n in range(500)]}}
    results = spareflow.run(
        scenario(fleet={"usage": usage}, sweep={"fleet.deliveries": [[1], [2]]}), tmp_path
    )
    assert (tmp_path / "manifest.json").read_text().count("1234.5") == 1
    assert spareflow.load(tmp_path).manifest == results.manifest
    assert results.manifest["scenarios"][1]["settings"]["fleet"]["usage"] == usage


def test_the_manifest(tmp_path):
    data = CONFIGS / "data/throttles.csv"
    spareflow.run(scenario({"fit": data, **FITTED}, seed=7), tmp_path)
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    (entry,) = manifest["scenarios"]
    assert (manifest["format_version"], manifest["spareflow_version"]) == (1, spareflow.__version__)
    assert entry["inputs"] == {str(data): hashlib.sha256(data.read_bytes()).hexdigest()}
    assert (entry["seed"], entry["settings"]["forecast"]["period"]) == (7, "year")
    assert_same_tables(spareflow.run(entry["settings"]), spareflow.load(tmp_path))


@pytest.mark.parametrize("format", ["arrow", "csv"])
def test_only_new_scenarios_are_computed_and_nothing_stale_survives(tmp_path, computed, format):
    spareflow.run(fleets(1, 2, 3), tmp_path, format=format)
    (tmp_path / "report.html").write_text("about the earlier results")
    computed.clear()
    results = spareflow.run(fleets(3, 4, 1), tmp_path, format="parquet")
    assert computed == [4]
    assert visible(tmp_path) == sorted(["manifest.json", *(f"{name}.parquet" for name in results)])
    assert_same_tables(spareflow.load(tmp_path), spareflow.run(fleets(3, 4, 1)))


def test_changed_data_is_computed_again(tmp_path):
    data, out = tmp_path / "lives.csv", tmp_path / "out"
    for rows, failures in (("5,1\n7,1\n9,0\n", 2), ("5,1\n7,1\n9,1\n", 3)):
        data.write_text("time,failed\n" + rows)
        results = spareflow.run({"parts": {"a": {"lifetime": {"fit": data, **FITTED}}}}, out)
        assert select(results["fits"])["failures"].tolist() == [failures]


@pytest.mark.parametrize("name", ["notes.txt", "demand.arrow", "manifest.json", "report.html"])
def test_a_folder_with_other_files_is_left_alone(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match=r"not (a )?spareflow"):
        spareflow.run(scenario(), tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "{}")]


def test_a_file_added_to_results_is_left_alone(tmp_path):
    spareflow.run(scenario(), tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "drafts").mkdir()
    (tmp_path / "stock.csv").write_text("mine too")
    results = spareflow.run(scenario(seed=1), tmp_path, format="csv")
    assert_same_tables(spareflow.load(tmp_path), results)
    assert [(tmp_path / name).read_text() for name in ("notes.txt", "stock.mine-1.csv")] == [
        "mine",
        "mine too",
    ]
    assert "kept as stock.mine-1.csv" in results.manifest["warnings"][-1]
    with pytest.raises(InputError, match="cannot be written"):
        spareflow.run(scenario(), tmp_path / "notes.txt")


def test_an_edited_csv_table_is_left_alone_and_a_current_report_is_kept(tmp_path):
    spareflow.run(scenario(), tmp_path, format="csv")
    (tmp_path / "report.html").write_text("about these results")
    (tmp_path / "stock.csv").write_text("with my notes")
    with pytest.raises(InputError, match="stock.csv: this was changed"):
        spareflow.run(scenario(), tmp_path)
    (tmp_path / "stock.csv").rename(tmp_path / "stock.mine-1.csv")
    spareflow.run(scenario(), tmp_path)
    assert (tmp_path / "report.html").exists()
    assert (tmp_path / "stock.mine-1.csv").read_text() == "with my notes"
    pd.read_feather(tmp_path / "stock.arrow").assign(note="mine").to_feather(tmp_path / "stock.arrow")
    with pytest.raises(InputError, match="rename it, as to stock.mine-1.arrow"):
        spareflow.run(scenario(), tmp_path)


def test_results_can_be_loaded_while_they_are_replaced(tmp_path):
    spareflow.run(fleets(1), tmp_path)
    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(lambda: [spareflow.run(fleets(size), tmp_path) for size in range(2, 30)])
        while not writing.done():
            results = spareflow.load(tmp_path)
            assert str(results["usage"]["vehicles"][0]) in results.manifest["scenarios"][0]["name"]
    assert len(writing.result()) == 28


def test_a_crash_at_any_step_of_publishing_leaves_the_old_results_or_the_new(tmp_path, monkeypatch):
    old, new, rename = spareflow.run(fleets(1), tmp_path / "start"), spareflow.run(fleets(2)), Path.replace
    for step in range(len(new) + 2):
        folder, allowed = shutil.copytree(tmp_path / "start", tmp_path / str(step)), iter(range(step))
        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", lambda *paths, allowed=allowed: (next(allowed), rename(*paths)))
            with pytest.raises(StopIteration):
                spareflow.run(fleets(2), folder)
        assert_same_tables(spareflow.load(folder), new if step else old)
        assert_same_tables(spareflow.run(fleets(2), folder), new)
        assert visible(folder) == visible(tmp_path / "start")


def edit_manifest(folder, **changes):
    path = folder / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (shutil.rmtree, "no such folder"),
        (lambda folder: (folder / "manifest.json").unlink(), "there is no manifest.json"),
        (
            lambda folder: (folder / "manifest.json").write_text('{"format_v'),
            "manifest.json: this is damaged",
        ),
        (lambda folder: edit_manifest(folder, format_version=2), "format version 2.*Upgrade spareflow"),
        (lambda folder: edit_manifest(folder, tables={"../x": {"sha256": "", "columns": {}}}), "damaged"),
        (lambda folder: (folder / "stock.arrow").unlink(), "stock.arrow: this table is missing"),
        (
            lambda folder: (folder / "stock.arrow").write_bytes(b"ARROW1"),
            "stock.arrow: this table is damaged",
        ),
        (lambda folder: shutil.copy(folder / "usage.arrow", folder / "stock.arrow"), "or was changed"),
    ],
)
def test_load_names_the_damage(tmp_path, damage, message):
    spareflow.run(scenario(), tmp_path / "out")
    damage(tmp_path / "out")
    with pytest.raises(InputError, match=message):
        spareflow.load(tmp_path / "out")


def test_a_run_mends_a_damaged_table(tmp_path):
    expected = spareflow.run(scenario(), tmp_path)
    (tmp_path / "stock.arrow").write_bytes(b"")
    spareflow.run(scenario(), tmp_path)
    assert_same_tables(spareflow.load(tmp_path), expected)


@pytest.mark.parametrize("format", ["arrow", "parquet", "csv"])
def test_a_stored_version_1_folder_opens_whole(format):
    stored = Path(__file__).parent / "version_1"
    results = spareflow.load(stored / format)
    assert results.manifest["format_version"] == 1
    assert_same_tables(results, spareflow.load(stored / "arrow"))
    today = spareflow.run(stored / "scenario.yaml")
    for name, table in results.items():
        assert set(table.schema) <= set(today[name].schema)
    then, now = select(results["demand"]), select(today["demand"])
    assert (abs(then["cum_mean"] - now["cum_mean"]) <= 6 * then["cum_mean_error"]).all()
