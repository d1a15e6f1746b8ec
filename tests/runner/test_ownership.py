"""Two files of one name have the same default folder, and neither may cost the other its results."""

import json
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import spareflow
from spareflow import InputError
from spareflow.cli import app
from tests.scenarios import assert_same_tables, scenario

FOLDER = Path("results/s")


def write(path, seed, **rest):
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(json.dumps(scenario(seed=seed, **rest)))


def run(*arguments):
    return CliRunner().invoke(app, ["run", "--quiet", *map(str, arguments)], catch_exceptions=False).output


def seeds():
    """The seeds of the scenarios in each folder of results."""
    return {
        folder.name: [entry["seed"] for entry in spareflow.load(folder).manifest["scenarios"]]
        for folder in FOLDER.parent.iterdir()
    }


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    (tmp_path / "project").mkdir()
    monkeypatch.chdir(tmp_path / "project")
    write("a/s.yaml", 1)
    write("b/s.yaml", 2)
    assert run("a/s.yaml") == ""


@pytest.mark.parametrize("other", ["b/s.yaml", "a/copy.yaml"])
def test_another_file_is_refused(other):
    write("a/copy.yaml", 3, name="s")
    with pytest.raises(InputError, match=r"results of another file, .*/a/s.yaml. .*--out results/s"):
        run(other)
    assert seeds() == {"s": [1]}


def test_the_same_file_replaces_its_results_however_it_is_reached(tmp_path, monkeypatch):
    Path("link").symlink_to("a")
    for seed, spelling in enumerate(
        ["a/s.yaml", "b/../a/s.yaml", Path("a/s.yaml").resolve(), "link/s.yaml"], 3
    ):
        write("a/s.yaml", seed)
        assert (run(spelling), seeds()) == ("", {"s": [seed]})

    monkeypatch.chdir("b")
    spareflow.run("../a/s.yaml", "../results/s")
    monkeypatch.chdir((tmp_path / "project").rename(tmp_path / "moved"))
    write("a/s.yaml", 9)
    assert (run("a/s.yaml"), seeds()) == ("", {"s": [9]})


def test_a_chosen_folder_is_replaced_and_changes_hands():
    assert (run("b/s.yaml", "--out", FOLDER), seeds()) == ("", {"s": [2]})
    with pytest.raises(InputError, match="b/s.yaml"):
        run("a/s.yaml")
    spareflow.run("a/s.yaml", FOLDER)
    assert seeds() == {"s": [1]}


def test_a_moved_file_keeps_its_folder():
    Path("a").rename("c")
    assert (run("c/s.yaml"), seeds()) == ("", {"s": [1]})


def test_results_of_a_file_that_is_gone_or_of_a_dict_are_copied_aside():
    shutil.rmtree("a")
    assert "now in results/s.earlier-1" in run("b/s.yaml")
    spareflow.run(scenario(seed=3), FOLDER)
    assert "now in results/s.earlier-2" in run("b/s.yaml")
    assert seeds() == {"s": [2], "s.earlier-1": [1], "s.earlier-2": [3]}


def test_a_folder_that_names_no_file_is_copied_aside_once():
    stored = Path(__file__).parent / "version_1/csv"
    shutil.rmtree(FOLDER)
    shutil.copytree(stored, FOLDER)
    (FOLDER / "report.html").write_text("the page")
    assert "now in results/s.earlier-1" in run("b/s.yaml")
    assert_same_tables(spareflow.load("results/s.earlier-1"), spareflow.load(stored))
    assert Path("results/s.earlier-1/report.html").read_text() == "the page"
    write("b/s.yaml", 5)
    assert (run("b/s.yaml"), seeds()["s"], len(seeds())) == ("", [5], 2)


def test_the_default_folder_is_used_whatever_the_user_put_there_first():
    shutil.rmtree(FOLDER)
    FOLDER.mkdir()
    for name in ("notes.txt", "report.html", "stock.arrow"):
        (FOLDER / name).write_text(name)
    run("a/s.yaml")
    assert seeds() == {"s": [1]}
    kept = [(FOLDER / name).read_text() for name in ("notes.txt", "report.mine-1.html", "stock.mine-1.arrow")]
    assert kept == ["notes.txt", "report.html", "stock.arrow"]
