"""One definition of each table, whatever renders it."""

import math
import re
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pytest

import spareflow
from spareflow.cli.summary import check, summarise
from spareflow.cli.terminal import show
from spareflow.report import cells, sections
from spareflow.report.blocks import Column, Table, table
from spareflow.report.cells import Estimate, Measured, OutOf, Range
from spareflow.report.reading import Reading
from spareflow.runner.batch import prepare
from spareflow.scenario.loading import load_scenarios
from spareflow.studies import SCHEMAS
from tests.report.pages import quiet_run
from tests.scenarios import CONFIGS, ROOT, WEIBULL, scenario, select


@pytest.fixture
def printed(capsys):
    def text(items):
        show(items)
        return capsys.readouterr().out

    return text


def read_back(text):
    """Return the terminal's tables by title, as lists of the cells that are not blank."""
    found = {}
    for title, headers, rule, *lines in (part.splitlines() for part in text.split("\n\n")[1:]):
        rows = [headers, *(line for line in lines if len(line) == len(rule) or "  " in line)]
        found[title] = [re.split(r"  +", row.strip()) for row in rows]
    return found


def test_the_terminal_and_the_page_agree_on_every_table_that_both_show(full, printed):
    results, page = full
    summary = read_back(printed(summarise(results)))
    shared = summary.keys() & page.tables.keys()
    assert len(shared) >= 10
    for title in shared:
        headers, *rows = summary[title]
        on_page = [
            [row[header].replace("\xa0", " ") for header in headers if row[header]]
            for row in page.rows(title)
        ]
        assert rows
        assert all(row in on_page for row in rows), title


def test_numbers_stay_numbers_until_they_are_rendered(full):
    results = full[0]
    blocks = [block for chapter in sections.chapters(Reading(results)) for block in chapter.blocks]
    tables = {block.title: block for block in blocks if isinstance(block, Table)}
    for each in tables.values():
        for row in each.rows:
            for column, cell in zip(each.columns, row, strict=True):
                assert column.is_words or not (isinstance(cell, str) and re.search(r"\d", cell)), each.title
    stored = select(results["allocation"])
    columns = ("part", "stock", "cost", "expected_shortage", "service_level")
    assert tables["The best use of the budget"].rows == list(zip(*map(stored.get, columns), strict=True))


def test_every_section_is_listed_and_names_tables_that_exist():
    files = Path(sections.__file__).parent.glob("*.py")
    assert sum("\nSECTION = " in path.read_text(encoding="utf-8") for path in files) == len(sections.SECTIONS)
    assert {name for each in sections.SECTIONS for name in each.tables.split()} <= {"scenarios", *SCHEMAS}


def test_a_table_that_no_section_knows_is_in_the_summary(printed):
    results = quiet_run(scenario(name="n"))
    results.manifest["scenarios"][0]["rows"]["new_idea"] = 50
    new = pa.table({"scenario": ["n"] * 50, "sound": [True] * 50, "how_many": range(1000, 1050)})
    text = printed(summarise(spareflow.Results({**results, "new_idea": new}, results.manifest)))
    assert read_back(text)["New idea"][:2] == [["Sound", "How many"], ["yes", "1,000"]]
    assert "20 of 50 rows" in text


def test_the_heading_says_only_what_holds_in_every_scenario(printed):
    results = quiet_run(scenario(name="n", sweep={"fleet.deliveries": [[5], [10]]}))
    assert printed(summarise(results)).startswith("n: 2 scenarios, 4 years, 2,000 simulated futures.\n")


def test_a_large_batch_is_summarised_by_its_first_scenarios(printed):
    results = quiet_run(scenario(name="n", forecast={"paths": 16}, sweep={"seed": list(range(45))}))
    text = printed(summarise(results))
    assert text.startswith("n: 45 scenarios; 40 are shown.\n")
    assert ("seed=39 " in text, "seed=40 " in text) == (True, False)


def test_a_batch_may_mix_forecasts_with_scenarios_that_have_none(printed):
    policy = {"lifetime": WEIBULL, "failure_cost": 5, "preventive_cost": 1}
    other = scenario(name="c", forecast={"periods": 2, "service_levels": [0.5]})
    results = quiet_run([{"name": "a", "policies": {"pump": policy}}, scenario(name="b"), other])
    summary = read_back(printed(summarise(results)))
    headers, first, second = summary["Demand to date, and the stock that covers it"]
    assert "Change" not in headers
    assert first[-3:] == list(map(str, select(results["stock"], scenario="b", period=4)["cumulative"]))
    assert second[-1] == str(select(results["stock"], scenario="c", period=2)["cumulative"][0])
    assert summary["The cheapest course for each policy"][1][:2] == ["a", "pump"]


def test_check_shows_what_a_run_would_learn(printed):
    fitted = {"fit": str(CONFIGS / "data/throttles.csv"), "family": "weibull", "method": "mle"}
    settings = {"parts": {"throttle": {"lifetime": fitted}, "new": {"lifetime": {"like": ["throttle"]}}}}
    (jobs,) = prepare(load_scenarios(settings), 1)
    learnt = printed(summarise(quiet_run(settings))).partition("\n")[2]
    assert "Weibull (mle)" in learnt
    assert "Parts that borrow a law" in learnt
    assert learnt in printed(check.describe(jobs, 1))


def test_the_summary_loads_nothing_that_only_the_page_needs():
    code = (
        "import sys, spareflow; from spareflow.cli.summary import summarise;"
        "list(summarise(spareflow.load('tests/runner/version_1/arrow'))); print(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True)
    assert "spareflow.report.sections.budget" in done.stdout.split()
    assert not {"matplotlib", "jinja2", "markupsafe"} & {*done.stdout.split()}


@pytest.mark.parametrize(
    ("form", "cell", "text"),
    [
        (cells.NUMBER, Range(2, 1200), "2–1,200"),
        (cells.NUMBER, Range(2.0, None), ""),
        (cells.NUMBER, math.nan, ""),
        (cells.NUMBER, 0, "0"),
        (cells.NUMBER, OutOf(3, 1000), "3 of 1,000"),
        (cells.INTERVAL, Range(5.0, math.inf), "5.00 or more"),
        (cells.INTERVAL, Range(math.inf, math.inf), "never"),
        (cells.LIFE, Measured(Range(10.0, 20.0), "km"), "10.0–20.0 km"),
        (cells.ROUGH_SHARE, Estimate(0.5, 0.25, 0.75), "50% (25%–75%)"),
        (cells.fixed(1, signed=True), 1234.56, "+1,234.6"),
        (cells.fixed(1, signed=True), "chosen", "chosen"),
    ],
)
def test_a_form_spells_a_cell(form, cell, text):
    assert form.text(cell) == text


def test_a_column_has_cents_on_all_its_amounts_or_on_none():
    def spelt(*amounts):
        made = table("", amounts, [Column("Cost", lambda amount: amount, cells.MONEY)])
        return [cost for (cost,) in made.text(made.rows)]

    assert spelt(127.0, None, 5.5, 32902.25) == ["127.00", "", "5.50", "32,902.25"]
    assert spelt(127.0, 32902.0) == ["127", "32,902"]
