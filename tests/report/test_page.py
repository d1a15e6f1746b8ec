import os
import shutil
from pathlib import Path

import pyarrow as pa
import pytest
from filelock import FileLock

import spareflow
from spareflow.cli import report as command
from spareflow.report import page as drawing
from spareflow.report import writing
from spareflow.report.doubts import leading
from spareflow.report.wording import chance, money, short
from tests.report.pages import ACCENTS, GROUP, MATHS, METER, SCRIPT, Page, page_of, quiet_run
from tests.scenarios import ROOT, WEIBULL, scenario, select, spareflow_command

POLICY = {"lifetime": WEIBULL, "failure_cost": 5, "preventive_cost": 1}


@pytest.fixture
def undrawn(monkeypatch):
    """Skip the drawing, for tests of a page's words."""
    monkeypatch.setattr(drawing, "_svg", lambda *_: "")


def test_the_page_leads_with_the_order_and_its_cost(full):
    results, page = full
    stored = select(results["buy_list"])
    *rows, total = page.rows("What to order")
    assert [row["Part"] for row in rows] == list(stored["part"])
    assert [int(row["Order"]) for row in rows] == list(stored["buy"])
    assert [float(row["Cost"].replace(",", "")) for row in rows] == list(stored["cost"])
    assert float(total["Cost"].replace(",", "")) == stored["cost"].sum()
    lead = page.text.index(
        f"Order {stored['buy'].sum()} spares of 4 parts now, for {money(stored['cost'].sum())}."
    )
    assert results.manifest["warnings"]
    for warning in results.manifest["warnings"]:
        assert warning.replace("`", "") in page.text.partition("Warnings in full")[2]
    (weightiest, _), *_ = leading(results.manifest["warnings"])
    assert lead < page.text.index(weightiest) < page.text.index("In brief")


def test_every_figure_has_a_caption_of_one_sentence(full):
    figures = full[1].source.split("<figure")[1:]
    assert len(figures) >= 12
    for figure in figures:
        caption = figure.split('<p class="caption">')[1].split("</p>")[0]
        assert caption.endswith(".")
        assert ". " not in caption


def test_users_text_stays_text(full):
    page = full[1]
    assert [tag for tag, _ in page.tags if tag in ("script", "img", "i")] == ["script"]
    assert "<i>dépôt" in page.text
    drawn = [text for chart in page.charts for text in chart]
    for words in (SCRIPT, MATHS, ACCENTS, METER, GROUP):
        assert any(words in text for text in drawn), words
    assert f"Age ({METER})" in drawn


def test_the_page_refers_to_nothing_outside_itself(full):
    page = full[1]
    ids = [attributes["id"] for _, attributes in page.tags if "id" in attributes]
    links = [value for _, each in page.tags for name, value in each.items() if name.endswith(("href", "src"))]
    links += [rest.split(")")[0] for rest in page.source.split("url(")[1:]]
    assert len(ids) == len({*ids})
    assert links
    assert {*links} <= {f"#{each}" for each in ids}
    assert "http:" not in page.source
    assert "@import" not in page.source


def test_two_hundred_parts_all_have_their_stock(tmp_path, undrawn):
    parts = {f"part {n}": {"lifetime": WEIBULL, "unit_cost": 1 + n**2} for n in range(200)}
    results, page = page_of(scenario(parts=parts, forecast={"periods": 2, "paths": 100}), tmp_path)
    stock = select(results["stock"], period=2, service_level=0.95)
    assert {row["Part"]: int(row["Order"]) for row in page.rows("Every part")} == dict(
        zip(stock["part"], stock["cumulative"], strict=True)
    )
    *first, total = page.rows("What to order")
    assert first[-1]["Part"] == f"{201 - len(first)} more parts"
    assert sum(int(row["Order"].replace(",", "")) for row in first) == int(total["Order"].replace(",", ""))
    assert "the first 6 of 400 charts" in page.text
    assert "40 of 200 rows" in page.text
    assert int(page.source.split("<h4><bdi>part ")[1].split("<")[0]) > 180


def test_a_thousand_scenarios_are_all_compared_in_a_few_charts(tmp_path):
    sweep = {
        "parts.engine.lifetime.scale": list(range(1000, 5000, 100)),
        "parts.engine.replace_at": list(range(500, 3000, 100)),
    }
    results, page = page_of(scenario(forecast={"periods": 1, "paths": 16}, sweep=sweep), tmp_path)
    rows = [row for row in page.rows("The scenarios in figures · engine") if row["Scenario"] != "Scenario"]
    stock = select(results["stock"], service_level=0.95)
    assert [int(row["Stock for 95%"]) for row in rows] == list(stock["cumulative"])
    assert len(rows) == 1000
    assert len(page.charts) < 10
    assert len(page.source) < 500_000
    assert "All 1,000 finished scenarios are compared" in page.text
    assert any("parts.engine.replace_at (km)" in chart for chart in page.charts)


def test_a_few_variants_give_every_parts_stock_in_each(tmp_path, undrawn):
    parts = {name: {"lifetime": WEIBULL} for name in "ab"}
    variants = {"as_is": {}, "weak": {"parts.b.lifetime.scale": 500}}
    results, page = page_of(scenario(name="n", parts=parts, variants=variants), tmp_path)
    for row in page.rows("Stock for 95% over 4 years, by scenario"):
        stock = select(results["stock"], part=row["Part"], period=4, service_level=0.95)["cumulative"]
        assert [int(row["In as_is"]), int(row["In weak"])] == list(stock)
    laws = page.rows("The lifetime laws used")
    assert [(row["Scenario"], row["Name"]) for row in laws] == [("all", "a"), ("as_is", "b"), ("weak", "b")]


def test_a_failed_scenario_is_named_and_the_next_one_leads(tmp_path, undrawn):
    hopeless = {"fit": {"time": [1.0, 2.0], "failed": [0, 0]}, "method": "mle"}
    variants = {"hopeless": {"parts.engine.lifetime": hopeless}, "sound": {}}
    _, page = page_of(scenario(variants=variants), tmp_path)
    assert "1 scenario failed" in page.text
    assert "no unit has failed" in page.text
    assert "<b>sound</b>" in page.source


def test_a_common_warning_hides_no_rare_one(undrawn):
    results = quiet_run({"policies": {"pump": POLICY}})
    common = [
        f"Part 'p{n}': results reach age {n},000. Refit as the parts of the fleet age." for n in range(150)
    ]
    results.manifest["warnings"] = [*common, "Part '`a`' has no `unit_cost`."]
    decision, rest = drawing.page(results).split('id="warnings"')
    assert Page(decision).text.count("Refit") == 1
    assert "And 149 more like this" in decision
    assert "Part '`a`' has no unit cost." in Page(decision).text
    assert rest.split("<details>")[1].count("Refit") == 149


def test_a_total_says_when_it_lacks_a_price(tmp_path, undrawn):
    parts = {"a": {"lifetime": WEIBULL, "unit_cost": 10}, "b": {"lifetime": WEIBULL}}
    _, page = page_of(scenario(parts=parts, forecast={"service_levels": [0.8]}), tmp_path)
    assert "of 1 part with no price" in page.text
    assert "only the 1 of 2 parts with a price" in page.text
    assert "a chance of 80% or more" in page.text


def test_without_a_forecast_the_answer_is_the_first_result(tmp_path, undrawn):
    _, page = page_of({"policies": {"pump": POLICY}}, tmp_path)
    assert '<p class="lead">For “pump”, the cheapest course is to replace at 1,021, which costs 28% less' in (
        page.source
    )


def test_a_table_that_no_section_knows_is_shown_plainly(undrawn):
    results = quiet_run({"name": "n", "policies": {"pump": POLICY}})
    results.manifest["scenarios"][0]["rows"]["new_idea"] = 50
    table = pa.table({"scenario": ["n"] * 50, "what": [SCRIPT] * 50, "how_many": range(1000, 1050)})
    page = Page(drawing.page(spareflow.Results({**results, "new_idea": table}, results.manifest)))
    assert page.rows("New idea")[0] == {"What": SCRIPT, "How many": "1,000"}
    assert "40 of 50 rows" in page.text


def test_every_stored_format_gives_the_same_page(tmp_path):
    pages = set()
    for format in ("arrow", "csv"):
        folder = shutil.copytree(ROOT / "tests/runner/version_1" / format, tmp_path / format)
        command.report(folder)
        pages.add((folder / "report.html").read_text(encoding="utf-8"))
    assert len(pages) == 1
    assert "<svg" in pages.pop()


def test_the_command_writes_the_page_or_says_why_not(tmp_path):
    with pytest.raises(spareflow.InputError, match="there is no manifest.json"):
        command.report(tmp_path)
    quiet_run({"policies": {"pump": POLICY}}, tmp_path)
    (tmp_path / "printed.pdf").touch()
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\nsvg.fonttype: path\n")
    done = spareflow_command("report", ".", cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr) == (0, "Wrote report.html.\n", "")
    assert "Age at replacement" in Page((tmp_path / "report.html").read_text(encoding="utf-8")).charts[0]


def test_a_failed_write_keeps_the_earlier_page(tmp_path, monkeypatch, undrawn):
    quiet_run({"policies": {"pump": POLICY}}, tmp_path)
    (tmp_path / "report.html").write_text("earlier")
    before = {*Path(tmp_path).iterdir()} - {tmp_path / ".lock"}

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(spareflow.InputError, match="cannot be written .No space left"):
        command.report(tmp_path)
    assert (tmp_path / "report.html").read_text() == "earlier"
    assert {*tmp_path.iterdir()} - {tmp_path / ".lock"} == before


def test_a_page_never_lands_beside_other_results(tmp_path, monkeypatch):
    quiet_run({"policies": {"pump": POLICY}}, tmp_path)
    monkeypatch.setattr(writing, "_PATIENCE", 0)
    monkeypatch.setattr(writing, "page", lambda _: "")
    with FileLock(tmp_path / ".lock"), pytest.raises(spareflow.InputError, match="a run is using"):
        command.report(tmp_path)
    monkeypatch.setattr(writing, "page", lambda _: str(quiet_run({"policies": {"valve": POLICY}}, tmp_path)))
    with pytest.raises(spareflow.InputError, match="changed these results"):
        command.report(tmp_path)
    assert not (tmp_path / "report.html").exists()


def test_wording():
    assert list(map(money, [12.5, 1234.5, 900.0, 123456.78, 0.035])) == [
        "12.50",
        "1,234.50",
        "900",
        "123,457",
        "0.0350",
    ]
    assert list(map(chance, [0, 0.25, 1])) == ["under 0.1%", "25.0%", "over 99.9%"]
    assert short("hydraulic\npump of the left axle 12", 15) == "hydraul…axle 12"
