"""The parts sheet, as people write it, and what a listed part takes from "*"."""

import pandas as pd
import pytest

from spareflow import InputError
from spareflow.assembly.context import Context
from spareflow.assembly.parts import parts_of
from spareflow.assembly.sheet import currency_of
from spareflow.scenario.drafts.guesses import draft_for
from spareflow.scenario.drafts.text import written
from spareflow.scenario.loading import load_scenarios
from tests.learning.fleets import CATALOGUE, catalogue
from tests.report.pages import quiet_run
from tests.scenarios import ROOT, WEIBULL, scenario

QUICK = {"fit": "records", "family": "weibull", "method": "mle"}


@pytest.fixture(scope="module")
def records():
    return catalogue(15, {name: CATALOGUE[name] for name in ("brake_pads", "starter")})


@pytest.fixture
def sheet(tmp_path):
    def settings(text, part=(), **options):
        (path := tmp_path / "prices.csv").write_text(text, "utf-8")
        return scenario(part=part, parts_file={"file": path, **options}, forecast={"paths": 1000})

    return settings


def resolved(settings):
    (found,) = load_scenarios(settings)
    return {part.name: part for part in parts_of(found, Context())}, currency_of(found, Context())


@pytest.mark.parametrize(
    ("text", "currency"),
    [
        ("part,unit_cost,lead_time,on_hand\nengine,1200.5,6 weeks,3", None),
        ('Part No,Unit Price,Lead Time (days),Qty on hand\nENGINE,"$1,200.50",42,3 ea', "$"),
        ("Stock list\n\nPart,Price,Lead time,Stock\nengine,1200.5,6w,3\nTotal,,,3", None),
        ("Référence;Prix unitaire;Délai (semaines);Stock\nengine;1 200,50 €;6;3", "EUR"),
        ("Item,Price GBP,Lead time weeks,In stock\nengine,1200.5,6,3\noil,free,soon,-2.5", "GBP"),
        ("SKU,Cost,Currency,Lead time,Lead time unit,SOH\nengine,1200.5,chf,30,working days,3", "CHF"),
        ("Part,Price,Lead time (wks),Depot,Stock\nengine,1200.5,6,north,1\nengine,1200.5,,south,2", None),
    ],
)
def test_one_part_in_many_styles(sheet, text, currency):
    parts, found = resolved(sheet(text))
    own = parts["engine"].settings
    assert (own.unit_cost, own.lead_time, own.on_hand, found) == (1200.5, "42 days", 3, currency)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("part,unit_cost\nengine,1\nEngine,2", "row 3: 'Engine' .* is on an earlier row too"),
        ("part,on_hand\nengine,-1", "row 2: '-1' in column 'on_hand' is not a whole number"),
        ("part,unit_cost\nengine,ask", "row 2: 'ask' in column 'unit_cost' is not a number"),
        ("part,Lead time\nengine,30", "would be that many years.*time_unit: days"),
        ("part,lead_time\nengine,30 km", "has no unit of time"),
        ("part,lead_time\nengine,4-6 weeks", "is a range"),
        ("part,scrap\nengine,10", "is not a share"),
        ("Part,Qty,Price\nengine,4,10", "could be the stock or the units on each vehicle"),
        ("part,colour\nengine,red", "no column is known"),
    ],
)
def test_a_doubtful_cell_is_refused_by_row(sheet, text, message):
    with pytest.raises(InputError, match=message):
        resolved(sheet(text))


def test_times_shares_and_what_the_scenario_overrules(sheet):
    text = "part,unit_cost,lead_time,repair_time,scrap,quantity\nengine,5,0.5,2 weeks,10%,2"
    own = resolved(sheet(text, {"unit_cost": 7}))[0]["engine"].settings
    assert (own.unit_cost, own.lead_time, own.quantity) == (7, "182.625 days", 2)
    assert (own.repair.time, own.repair.scrap) == ("14 days", 0.1)
    assert resolved(sheet(text, time_unit="weeks"))[0]["engine"].settings.lead_time == "3.5 days"


def test_two_currencies_are_not_added_up(sheet):
    settings = sheet("part,unit_cost\nengine,5 EUR\npump,£6")
    with pytest.raises(InputError, match="prices in .* are in EUR, and nothing is converted"):
        resolved(settings | {"currency": "USD"})
    settings["parts"]["pump"] = {"lifetime": WEIBULL}
    with pytest.raises(InputError, match="row 3: .* is not in EUR"):
        resolved(settings)


def test_a_misspelt_part_is_pointed_out(sheet):
    warnings = " ".join(quiet_run(sheet("part,unit_cost\nengines,5")).manifest["warnings"])
    assert "no row for 'engine'" in warnings
    assert "'engines'" in warnings


def test_a_listed_part_inherits_only_what_it_cannot_do_without(records):
    others = {"lifetime": QUICK, "meter": "km", "unit_cost": 9, "lead_time": 1, "replace_at": 30_000}
    parts = {"*": others, "brake_pads": {"on_hand": 1}, "starter": {"lifetime": WEIBULL}}
    found, _ = resolved({"records": records, "parts": parts})
    pads = found["brake_pads"].settings
    assert (pads.lifetime.method, pads.quantity) == ("mle", 2)
    assert (pads.unit_cost, pads.lead_time, pads.replace_at) == (None, None, None)
    assert [part.meter for part in found.values()] == ["km", "km"]
    del others["meter"]
    with pytest.raises(InputError, match="starter.meter: say which meter"):
        resolved({"records": records, "parts": parts})
    with pytest.raises(InputError, match="lifetime: this setting is missing"):
        resolved({"records": records, "parts": {"starter": {"unit_cost": 1}}})


def test_the_sheet_overrules_the_entry_for_other_parts(records):
    prices = pd.DataFrame({"part": ["Starter"], "unit_cost": [600]})
    parts = {"*": {"lifetime": QUICK, "meter": "km", "unit_cost": 9}}
    found, _ = resolved({"records": records, "parts": parts, "parts_file": prices})
    assert {name: part.settings.unit_cost for name, part in found.items()} == {
        "brake_pads": 9,
        "starter": 600,
    }


def test_a_stock_list_in_the_records_workbook_is_found_and_guessed_at(records, tmp_path):
    stock = pd.DataFrame(
        {"Item": ["starter", "brake_pads"], "Qty": [3, 8], "Price": 20, "Lead time": [45, 30]}
    )
    with pd.ExcelWriter(book := tmp_path / "shop.xlsx") as writer:
        for name, table in (records | {"Sheet4": stock}).items():
            table.to_excel(writer, sheet_name=name, index=False)
    draft = draft_for([book])
    text = written(draft, tmp_path).replace("{fit: records}", "{fit: records, family: weibull, method: mle}")
    (tmp_path / "scenario.yaml").write_text(text, "utf-8")
    assert (draft.guesses, draft.errors) == (2, [])
    own = resolved(tmp_path / "scenario.yaml")[0]["starter"].settings
    assert (own.on_hand, own.lead_time, own.quantity) == (3, "45 days", 1)
    options = {"file": book, "time_unit": "days", "columns": {"on_hand": "Qty"}}
    parts = {"starter": {"lifetime": QUICK, "meter": "km"}}
    assert (
        resolved({"records": book, "parts": parts, "parts_file": options})[0]["starter"].settings.on_hand == 3
    )
    warnings = quiet_run({"records": book, "parts": parts}).manifest["warnings"]
    assert any("'Sheet4' has the parts' prices or stock, and is not read" in each for each in warnings)


def test_a_sheets_sites_match_in_any_case_and_an_unknown_one_is_laid_to_the_sheet(tmp_path):
    data = ROOT / "configs/data/simulated_catalogue"
    files = {"vehicles": "vehicles_at_bases", "usage": "usage", "replacements": "replacements"}
    settings = {
        "records": {key: str(data / f"{name}.csv") for key, name in files.items()},
        "parts_file": (path := tmp_path / "stock.csv"),
        "parts": {"clutch": {"meter": "km", "lifetime": WEIBULL}},
        "forecast": {"periods": 1, "paths": 100},
        "supply": {"paths": 10, "sites": {"by": "base"}},
    }
    path.write_text("part,site,on_hand\nclutch,NORTH,4")
    stock = quiet_run(settings)["supply_stock"].to_pylist()
    assert {row["site"]: row["stock"] for row in stock} == {"depot": 0, "coast": 0, "north": 4, "south": 0}
    path.write_text("part,site,on_hand\nclutch,nort,4")
    with pytest.raises(InputError, match=r"parts_file: 'clutch' has stock at 'nort'.*Did you mean 'north'"):
        quiet_run(settings)


def test_parts_whose_names_are_alike_do_not_share_a_row(sheet):
    parts = {"parts": {name: {"lifetime": WEIBULL} for name in ("7", "007", "AB", "ab", "0042")}}
    found, _ = resolved(sheet("part,on_hand\n007,1\n7,2\nab,3\n42,4") | parts)
    stocks = {name: part.settings.on_hand for name, part in found.items()}
    assert stocks == {"7": 2, "007": 1, "AB": None, "ab": 3, "0042": 4}


@pytest.mark.parametrize(("pack", "doubts"), [(100, 1), (1, 0)])
def test_a_price_for_a_pack_is_doubted(sheet, pack, doubts):
    warnings = quiet_run(sheet(f"Part,Price,Price unit\nengine,500,{pack}")).manifest["warnings"]
    assert sum("that a price is for" in warning for warning in warnings) == doubts


def test_a_listed_part_finds_its_row_under_the_records_spelling(records, tmp_path):
    (path := tmp_path / "prices.csv").write_text("part,unit_cost\nstarter,5\nbrake_pads,7")
    parts = {"*": {"meter": "km", "lifetime": QUICK}, "Starter": {"meter": "km"}}
    found, _ = resolved({"records": records, "parts": parts, "parts_file": path})
    assert {name: part.settings.unit_cost for name, part in found.items()} == {"Starter": 5, "brake_pads": 7}
