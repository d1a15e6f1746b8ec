"""What is said beside an order, where a reader could take it for more than it is."""

import openpyxl
import pytest

import spareflow
from spareflow.report import page
from spareflow.report.doubts import ranked
from spareflow.report.reading import Reading
from spareflow.report.summary import summary_of
from tests.report.pages import quiet_run
from tests.scenarios import ROOT

BOUGHT = {"unit_cost": 100, "lead_time": "6 months"}
REPAIRED = {"unit_cost": 1000, "repair": {"time": 0.25}}
TARGET = {"paths": 60, "target": 0.95}


@pytest.fixture(autouse=True)
def undrawn(monkeypatch):
    monkeypatch.setattr(page, "_svg", lambda *_: "")


def poisson(parts, deliveries=(20,), forecast=None, **rest):
    """Each vehicle uses half a spare of each part a year."""
    life = {"lifetime": {"family": "exponential", "scale": 2000}}
    fleet = {"deliveries": list(deliveries), "usage": {"constant": {"km": 1000}}}
    settings = {"periods": 4, "paths": 4000, **(forecast or {})}
    parts = {name: life | part for name, part in parts.items()}
    return quiet_run({"fleet": fleet, "parts": parts, "forecast": settings, **rest})


def said(results):
    return " ".join(item for item in summary_of(Reading(results, brief=True)) if isinstance(item, str))


def book(results, folder):
    return openpyxl.load_workbook(spareflow.write_report(results, folder)[1])


def test_an_order_over_the_budget_says_so(tmp_path):
    results = poisson({"a": BOUGHT}, forecast={"budget": 500}, currency="EUR")
    # 9 spares cover a Poisson demand of 5 with a chance of 95%.
    assert "for 900 EUR. That is 400 EUR over the budget." in said(results)
    sheets = book(results, tmp_path)
    assert "not held to the budget" in dict(sheets["Assumptions"].values)["Budget"]
    assert list(sheets["Best use of the budget"].values)[1][:3] == ("a", 5, 500)


def test_a_repair_pool_is_not_promised_for_the_whole_forecast():
    assert "enough at any one time" in said(poisson({"b": REPAIRED}))


def test_a_reorder_level_that_must_rise_is_flagged():
    assert "one lead time before year 3" in said(poisson({"a": BOUGHT}, [2, 0, 40]))
    assert "outgrows" not in said(poisson({"a": BOUGHT}))
    assert "outgrows" not in said(poisson({"a": BOUGHT | {"on_hand": 50}}, [2, 0, 40]))


@pytest.mark.parametrize(
    ("owned", "forecast", "supply", "words"),
    [
        (20, {}, TARGET, "without the surplus spares of b"),
        (20, {}, {"paths": 60, "budget": 2500}, "pay for the spares that are owned too"),
        (0, {"plan": "lifetime"}, TARGET, "not the stock found for availability"),
        (20, {}, {"paths": 60}, "leaves out the spares ordered for a."),
    ],
)
def test_an_order_says_where_it_parts_from_the_supply(owned, forecast, supply, words):
    parts = {"a": BOUGHT, "b": REPAIRED | {"on_hand": owned}}
    assert words in said(poisson(parts, forecast=forecast, supply=supply))


def test_the_workbook_lists_every_order_before_the_parts_that_need_none(tmp_path):
    parts = {"full": BOUGHT | {"on_hand": 99}, "unpriced": {}, "washer": {"unit_cost": 0.035}}
    sheet = book(poisson(parts), tmp_path)["Buy list"]
    assert [cell.value for cell in sheet["A"][1:]] == ["washer", "unpriced", "full"]
    assert sheet["C2"].number_format == "#,##0.00##"


def test_the_workbook_says_what_each_site_holds_and_the_laws_are_called_averages(tmp_path):
    data = ROOT / "configs/data/simulated_catalogue"
    files = {"vehicles": "vehicles_at_bases", "usage": "usage", "replacements": "replacements"}
    results = quiet_run(
        {
            "records": {key: str(data / f"{name}.csv") for key, name in files.items()},
            "parts": {"clutch": {"meter": "km", "lifetime": {"fit": "records"}, **BOUGHT}},
            "forecast": {"periods": 2, "paths": 200},
            "supply": TARGET | {"sites": {"by": "base", "shipping": "10 days"}},
        }
    )
    _, *rows = book(results, tmp_path)["Stock by site"].values
    assert [row[1] for row in rows] == ["depot", "coast", "north", "south"]
    assert sum(row[2] for row in rows) == results["buy_list"]["needed"][0].as_py() > 0
    tables = (item for item in summary_of(Reading(results, brief=True)) if not isinstance(item, str))
    laws = next(table for table in tables if table.title == "The lifetime laws used")
    assert laws.rows[0][1] == "Average of several"
    assert "one law in it" in laws.remark


def test_a_lead_time_of_zero_is_no_weighty_warning():
    message = "row 9: a lead time of 0 is taken as one day. Leave it empty if it cannot be reordered."
    assert ranked([message])[0].weight == 2
