"""`meter: auto`."""

import numpy as np
import pandas as pd
import pytest

import spareflow
from spareflow.learning.meters import tree_importances
from tests.data.simulated_fleet import Part
from tests.learning.fleets import catalogue, censored_fleet, choice_for
from tests.scenarios import WEIBULL, select

MLE = {"fit": "records", "family": "weibull", "method": "mle"}


@pytest.mark.parametrize("shape", [1, 1.4, 2.5])
def test_the_true_meter_is_found_under_heavy_censoring(shape):
    fleets = [censored_fleet(shape, seed) for seed in range(20)]
    choices = [choice_for(tables) for tables, _ in fleets]
    assert np.mean([1 - choice.failed.mean() for choice in choices]) == pytest.approx(0.8, abs=0.02)
    assert sum(choice.meter == meter for choice, (_, meter) in zip(choices, fleets, strict=True)) >= 19


def steady(failures, **readings):
    """Vehicles A and B, read once, after 1,000 days."""
    return {
        "vehicles": {"vehicle": ["A", "B"], "in_service": ["2020-01-01"] * 2},
        "usage": {"vehicle": ["A", "B"], "date": ["2022-09-27"] * 2, **readings},
        "replacements": pd.DataFrame(failures, columns=["vehicle", "date"]).assign(part="pump"),
    }


FAILURES = [("A", "2020-06-01"), ("B", "2020-03-01"), ("B", "2021-03-01"), ("B", "2022-03-01")]


def test_the_likelihood_is_that_of_a_poisson_process_in_calendar_time():
    choice = choice_for(steady(FAILURES, km=[10_000, 30_000]), family="exponential")
    per_km = 4 / 40_000
    assert choice.logliks == pytest.approx(
        {"km": np.log(10 * per_km) + 3 * np.log(30 * per_km) - 4, "days": 4 * np.log(4 / 2000) - 4}
    )
    assert "barely favour meter km over days" in choice.warnings[0]


def test_a_meter_that_is_known_for_less_time_gains_nothing_by_it():
    tables = steady(FAILURES, km=[10_000, 10_000])
    tables["usage"] = pd.DataFrame(tables["usage"]).assign(date="2022-06-01")
    tables["replacements"].loc[4] = ["A", "2022-09-01", "pump"]
    choice = choice_for(tables)
    assert choice.logliks["km"] == pytest.approx(choice.logliks["days"])


def test_units_change_nothing():
    tables, _ = censored_fleet(1.4, 1)
    scaled = tables | {"usage": tables["usage"].assign(km=tables["usage"]["km"] / 1024)}
    before, after = choice_for(tables), choice_for(scaled)
    assert after.logliks == pytest.approx(before.logliks)
    np.testing.assert_equal(tree_importances(after), tree_importances(before))


def test_one_failure_while_idle_does_not_rule_the_true_meter_out():
    tables, meter = censored_fleet(2.5, 0)
    usage = tables["usage"].copy()
    vehicle = next(name for name in usage["vehicle"] if name not in set(tables["replacements"]["vehicle"]))
    last = usage.index[usage["vehicle"] == vehicle][-1]
    usage.loc[last, meter] = usage.loc[last - 1, meter]
    late = pd.DataFrame({"vehicle": vehicle, "part": "pump", "date": pd.to_datetime(["2024-11-15"] * 2)})
    replacements = pd.concat([tables["replacements"].drop(columns="position"), late])
    choice = choice_for(tables | {"usage": usage, "replacements": replacements})
    assert choice.meter == meter
    assert np.isfinite(list(choice.logliks.values())).all()


def test_a_part_that_ages_by_the_calendar():
    tables = catalogue(150, {"seal": Part("km", 3, 1e5)})
    rng, start = np.random.default_rng(0), tables["vehicles"]["in_service"]
    dates = start + pd.to_timedelta(np.ceil(3000 * rng.weibull(4, len(start))), "D")
    failures = tables["vehicles"].assign(date=dates, part="seal")[dates < "2024-12-31"]
    assert choice_for(tables | {"replacements": failures}, "seal").meter == "days"


def test_the_table_and_the_fit_follow_the_choice(records, run):
    results, named = (
        run(records=records, parts={"starter": {"meter": meter, "lifetime": MLE}})
        for meter in ("auto", "starts")
    )
    assert results["parameters"].equals(named["parameters"])
    meters = select(results["meters"])
    assert meters["meter"].tolist() == ["km", "hours", "starts", "days"]
    assert meters["selected"].tolist() == [False, False, True, False]
    assert meters["loglik"].argmax() == 2
    assert [meters[trees].sum() for trees in ("cart", "forest", "boosting")] == pytest.approx([1, 1, 1])


def test_a_kernel_law_takes_the_meter_of_a_weibull(records, run):
    parts = {"starter": {"meter": "auto", "lifetime": {"fit": "records", "family": "kernel"}}}
    fits = select(run(records=records, parts=parts)["fits"], selected=True)
    assert (fits["family"][0], fits["meter"][0]) == ("kernel", "starts")


def test_trees_find_strong_wear():
    choice = choice_for(censored_fleet(8, 0, vehicles=1500, spread=0.3)[0])
    # Failures crowd just below the scale on the true meter, and on no other.
    assert [int(shares.argmax()) for shares in tree_importances(choice).values()] == [0, 0, 0]


def test_a_meter_that_a_failed_vehicle_lacks_is_set_aside(run):
    records = steady(FAILURES, km=[10_000, 30_000], crane=[500, None])
    (crane,) = (
        row
        for row in run(records=records, parts={"pump": {"meter": "auto", "lifetime": MLE}})[
            "meters"
        ].to_pylist()
        if row["meter"] == "crane"
    )
    assert (crane["loglik"], crane["selected"]) == (None, False)
    assert "not read" in crane["note"]


def test_there_must_be_something_to_choose_by(records, run):
    with pytest.raises(spareflow.InputError, match="parts.x.meter: `auto` needs `records` and"):
        run(records=records, parts={"x": {"meter": "auto", "lifetime": WEIBULL}})
    with pytest.raises(spareflow.InputError, match="parts.x.meter: 'x' has no failure.*Name the meter"):
        run(records=records, parts={"x": {"meter": "auto", "lifetime": MLE}})
