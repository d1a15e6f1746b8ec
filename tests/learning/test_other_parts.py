"""The `"*"` entry of `parts`, and what is reported of each recorded part."""

import re

import jsonschema
import pandas as pd
import pytest
from rich.console import Console

import spareflow
from spareflow.cli.summary import check, summarise
from spareflow.runner.batch import prepare
from spareflow.scenario.loading import load_scenarios
from spareflow.scenario.settings import json_schema
from tests.learning.fleets import CATALOGUE, FILES
from tests.scenarios import CONFIGS, WEIBULL, assert_same_tables, select

MLE = {"fit": "records", "family": "weibull", "method": "mle"}
FORECAST = {"periods": 2, "paths": 1000}


def only(records, *parts, extra=()):
    log = records["replacements"]
    added = pd.DataFrame(extra, columns=log.columns).astype({"date": log["date"].dtype})
    return records | {"replacements": pd.concat([log[log["part"].isin(parts)], added])}


def printed(results):
    console = Console(width=100, color_system=None)
    with console.capture() as captured:
        console.print(*summarise(results))
    return captured.get()


def test_the_example_finds_every_meter_quantity_and_category():
    with pytest.warns(spareflow.SpareflowWarning) as caught:
        results = spareflow.run(CONFIGS / "whole_catalogue.yaml")
    assert len(caught) == 1
    found = {row["part"]: (row["meter"], row["quantity"]) for row in results["recorded_parts"].to_pylist()}
    true = {name: (part.meter, len(part.positions)) for name, part in CATALOGUE.items()}
    assert found == true | {"axle_housing": (None, 1)}
    assert set(select(results["categories"], category=3)["part"]) == {
        "gearbox",
        "differential",
        "transfer_case",
    }
    for text in ("too few failures", "Meters chosen", "Part categories", "clutch (spares)", "intensive"):
        assert text in printed(results)


def test_the_example_records_are_the_simulated_ones(records):
    for name in FILES:
        stored = (CONFIGS / "data/simulated_catalogue" / f"{name}.csv").read_text()
        assert stored == records[name].to_csv(index=False, lineterminator="\n")


def test_it_gives_what_listing_the_parts_would_on_any_number_of_threads(records, run):
    shared = {"records": only(records, "clutch", "starter", "wheel_bearing"), "forecast": FORECAST}
    each = {"meter": "auto", "lifetime": {"fit": "records"}}
    listed = run(
        1, **shared, parts={"clutch": each, "starter": each, "wheel_bearing": each | {"quantity": 2}}
    )
    starred = run(3, **shared, parts={"*": None})
    assert_same_tables(*({n: t for n, t in r.items() if n != "recorded_parts"} for r in (listed, starred)))


def test_a_listed_part_keeps_its_own_settings_whatever_its_case(records, run):
    parts = {
        "*": {"meter": "km", "lifetime": MLE, "lead_time": 2},
        "CLUTCH": {"meter": "km", "lifetime": WEIBULL},
    }
    results = run(records=only(records, "clutch", "gearbox"), parts=parts, forecast=FORECAST)
    stock = results["stock"].to_pandas().groupby("part")["base_stock"].count()
    assert stock.to_dict() == {"CLUTCH": 0, "gearbox": 6}
    clutch = select(results["recorded_parts"], part="CLUTCH")
    assert (clutch["failures"], clutch["survivors"]) == (
        (records["replacements"]["part"] == "clutch").sum(),
        60,
    )


def test_an_empty_log_is_not_passed_over_in_silence(records, run):
    results = run(records=only(records), parts={"*": {}, "clutch": {"meter": "km", "lifetime": WEIBULL}})
    absent, nothing = results.manifest["warnings"]
    assert "'clutch' has no replacement" in absent
    assert "stands for no part" in nothing
    assert re.search(r"Failures +Survivors\s+─+\s+clutch +0 +60", printed(results))


TROUBLE = [
    ("V001", "rare", "2023-01-05", ""),
    *[("V002", "twice", "2023-01-05", "")] * 2,
    *[("V003", "vague", f"2023-0{month}-05", side) for month, side in ((1, "left"), (2, "right"), (3, ""))],
]


def test_parts_without_a_law_are_reported_and_stop_nothing(records, run):
    troubled = only(records, "clutch", extra=TROUBLE)
    results = run(records=troubled, parts={"*": {"lifetime": MLE}}, forecast=FORECAST)
    assert set(select(results["demand"])["part"]) == {"clutch"}
    skipped = select(results["recorded_parts"], forecast=False)
    assert skipped["failures"].tolist() == [1, 2, 3]
    for note, cause in zip(skipped["note"], ("too few", "replaced twice", "which was replaced"), strict=True):
        assert cause in note
    assert sum("'rare', 'twice', 'vague'" in text for text in results.manifest["warnings"]) == 1
    assert len(select(results["record_problems"], action="left out of the forecast")["row"]) == 3


def test_rules_that_decide_for_a_part_are_listed_by_row(records, run):
    rules = {"same_day_replacements": "keep", "zero_failures": "drop", "unknown_positions": "oldest"}
    parts = {"*": {"meter": "km", "lifetime": MLE | {"shape": 2}}}
    results = run(records=only(records, extra=TROUBLE) | {"rules": rules}, parts=parts)
    assert select(results["recorded_parts"])["forecast"].all()
    assert [
        (row["row"], row["vehicle"], row["problem"]) for row in results["record_problems"].to_pylist()
    ] == [
        (3, "V002", "part replaced twice on one day"),
        (3, "V002", "failure after no usage: 'twice' in km"),
        (6, "V003", "no position: 'vague'"),
    ]


def test_check_fits_a_narrow_terminal_and_counts_every_part(records, monkeypatch):
    monkeypatch.setattr(check, "console", lambda: Console(width=80))
    parts = {"*": {"lifetime": MLE}, "clutch": {"meter": "km", "lifetime": WEIBULL}}
    troubled = only(records, "clutch", extra=TROUBLE) | {"start": "2019-01-01"}
    (jobs,) = prepare(load_scenarios({"records": troubled, "parts": parts}), 1)
    text = "\n".join(item for item in check.describe(jobs, 1) if isinstance(item, str))
    assert max(map(len, text.splitlines())) <= 80
    words = " ".join(text.split())
    assert "and 60 survivors in the records, to which its law is not fitted" in words
    assert "part replaced twice on one day (1 row)" in words
    assert "A run stores them all in `record_problems`" in words


@pytest.mark.parametrize(
    ("others", "message"),
    [
        ({"quantity": 2}, r"parts.\*.quantity: the records give this"),
        ({"meter": "miles"}, r"parts.\*.meter: The records have no meter 'miles'"),
        ({"lifetime": WEIBULL}, r"parts.\*.meter: say which meter"),
        ("all", r"parts.\*: must be a mapping"),
    ],
)
def test_a_mistake_in_the_settings_is_an_error(records, run, others, message):
    with pytest.raises(spareflow.InputError, match=message):
        run(records=records, parts={"*": others})


def test_it_needs_a_replacements_file(run):
    with pytest.raises(spareflow.InputError, match="stands for the parts in `records.replacements`"):
        run(parts={"*": {}})


def test_the_schema_knows_the_new_forms():
    parts = {"*": {"lead_time": 2}, "a": {"lifetime": {"like": ["b"]}, "replacement": {"category": 2}}}
    jsonschema.validate({"parts": parts}, json_schema())
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"parts": {"a": {"lead_time": 2}}}, json_schema())
