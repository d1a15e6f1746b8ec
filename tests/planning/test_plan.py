"""plan.xlsx, read back by another library, and the user's files beside it."""

import datetime
import shutil
import zipfile

import openpyxl
import pytest
from typer.testing import CliRunner

import spareflow
from spareflow.cli import app
from spareflow.report import page
from spareflow.report.doubts import in_order, plainly
from tests.planning.workshop import PARTS, SAMPLE
from tests.report.pages import Page, quiet_run
from tests.scenarios import ROOT, WEIBULL, scenario, select

NAMES = ["=1+1", "+x", "-2", "@sum", "{=A1}", "007", "1e5", "2024-01-01", "http://a.b", "<r>&</r>", "变速箱"]


@pytest.fixture(autouse=True)
def undrawn(monkeypatch):
    monkeypatch.setattr(page, "_svg", lambda *_: "")


def read(sheet):
    headers, *rows = sheet.values
    return [dict(zip(headers, row, strict=True)) for row in rows]


def test_one_workbook_becomes_a_plan_with_no_edit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for command in (
        ["init", "d", "--from", str(SAMPLE)],
        ["run", "d/scenario.yaml"],
        ["report", "results/d"],
    ):
        assert CliRunner().invoke(app, command, catch_exceptions=False).exit_code == 0
    results, book = spareflow.load("results/d"), openpyxl.load_workbook("results/d/plan.xlsx")
    assert book.sheetnames == ["Buy list", "Demand", "Assumptions", "Warnings", "Parts to review"]
    assert all(sheet.freeze_panes.endswith("2") for sheet in book)
    given, lines = {name: rest for name, *rest in PARTS}, read(book["Buy list"])
    assert [line["Part"] for line in lines] == results["buy_list"]["part"].to_pylist()
    for line in lines:
        description, price, weeks, on_hand, on_order = given[line["Part"]]
        (level,) = select(results["stock"], part=line["Part"], period=1, service_level=0.95)["base_stock"]
        buy = max(level - on_hand - on_order, 0)
        assert (line["Description"], line["Lead time (days)"]) == (description, 7 * weeks)
        assert (line["Buy"], line["Cost (EUR)"]) == (buy, buy * price)
    second = read(book["Demand"])[1]
    assert (second["From"], second["To"]) == (datetime.datetime(2026, 1, 1), datetime.datetime(2026, 12, 31))
    assert second["Expected demand"] == pytest.approx(results["demand"]["mean"][1].as_py())
    assert results["meters"]["cart"].null_count == len(results["meters"])
    decision = Page((tmp_path / "results/d/report.html").read_text("utf-8").split("<h3>In brief")[0])
    assert f"{datetime.date.fromisoformat(results.manifest['date']):%B %Y}" in decision.text
    assert "'axle_housing'" in decision.text
    assert "code" not in {tag for tag, _ in decision.tags}


def test_users_text_stays_text(tmp_path):
    parts = {name: {"lifetime": WEIBULL, "description": name} for name in NAMES}
    spareflow.write_report(quiet_run(scenario(name="=a&b", parts=parts, currency="=1")), tmp_path)
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert {(row["Part"], row["Description"]) for row in read(book["Buy list"])} == {(x, x) for x in NAMES}
    with zipfile.ZipFile(tmp_path / "plan.xlsx") as archive:
        sheets = b"".join(archive.read(name) for name in archive.namelist() if "worksheets/" in name)
    assert b"<f" not in sheets
    assert b"hyperlink" not in sheets


def test_what_ifs_are_no_part_of_the_order(tmp_path):
    spareflow.write_report(quiet_run(scenario(variants={"a": {}, "b": {"fleet.deliveries": [99]}})), tmp_path)
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    ((order,), (other,)) = read(book["Buy list"]), read(book["What-ifs"])
    assert other["Scenario"] == "b"
    assert order["Buy"] < other["Buy"]


def test_results_stored_before_the_buy_list_give_a_plan(tmp_path):
    folder = shutil.copytree(ROOT / "tests/runner/version_1/arrow", tmp_path / "old")
    spareflow.write_report(results := spareflow.load(folder), folder)
    lines = read(openpyxl.load_workbook(folder / "plan.xlsx")["Buy list"])
    assert lines
    for line in lines:
        stock = select(results["stock"], part=line["Part"], period=1, service_level=0.95)
        assert line["Buy"] == stock["base_stock" if line["Basis"] == "reorder level" else "remaining"][0]


def test_an_edited_plan_is_kept_and_a_stale_one_is_not(tmp_path):
    plan = tmp_path / "plan.xlsx"
    spareflow.write_report(quiet_run(scenario(), tmp_path), tmp_path)
    results = quiet_run(scenario(seed=1), tmp_path)
    assert not plan.exists()
    for _ in range(2):
        spareflow.write_report(results, tmp_path)
    book = openpyxl.load_workbook(plan)
    book["Buy list"]["Z1"] = "approved"
    book.save(plan)
    results = quiet_run(scenario(seed=2), tmp_path)
    with pytest.warns(spareflow.SpareflowWarning, match="kept as plan.mine-1.xlsx"):
        spareflow.write_report(results, tmp_path)
    assert sorted(path.name for path in tmp_path.glob("*.xlsx")) == ["plan.mine-1.xlsx", "plan.xlsx"]
    assert openpyxl.load_workbook(tmp_path / "plan.mine-1.xlsx")["Buy list"]["Z1"].value == "approved"


@pytest.mark.parametrize(
    ("message", "plain"),
    [
        (
            "It leaves out 'a. `b`', for want of a `unit_cost`.",
            "It leaves out 'a. `b`', for want of a unit cost.",
        ),
        ("/x/y/jobs.csv, row 3: odd. Set `rules: {a: b}`. Or not.", "jobs.csv, row 3: odd."),
        ("Odd (2 rows of /a/b.csv): kept, unless you set `x: y`.", "Odd (2 rows of b.csv): kept."),
        ('Parts under "*" age (`age` in a table). Refit.', "Parts age. Refit."),
    ],
)
def test_a_manager_sees_no_settings(message, plain):
    assert plainly(message) == plain


def test_the_weightiest_warning_comes_first():
    messages = ["The records barely favour km.", "It is odd.", "Check that they are in the same unit."]
    assert in_order(messages) == messages[::-1]
