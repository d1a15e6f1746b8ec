"""Forecasts from a fleet's own records."""

import pandas as pd
import pytest

import spareflow
from tests.forecast.convolution import assert_distribution
from tests.forecast.test_exact import EXPONENTIAL, NEVER, poisson
from tests.scenarios import CONFIGS, assert_same_tables, select

MLE = {"fit": "records", "family": "weibull", "method": "mle"}


def two_vehicles(part, usage=None, **fleet):
    """A runs 1,000 km a year. B ran 9,000 in its first year, and 3,000 in each since. C is retired."""
    dates = [f"{year}-01-01" for year in range(2020, 2025)]
    records = {
        "vehicles": {
            "vehicle": ["B", "A", "C"],
            "in_service": [dates[0]] * 3,
            "retired": [None, None, dates[1]],
        },
        "usage": {
            "vehicle": ["A"] * 5 + ["B"] * 5 + ["C"] * 2,
            "date": dates * 2 + dates[:2],
            "km": [0, 1000, 2000, 3000, 4000, 0, 9000, 12_000, 15_000, 18_000, 0, 50_000],
        },
        "replacements": {"vehicle": ["B"], "part": ["engine"], "date": ["2023-01-01"]},
    }
    forecast = {"periods": 4, "paths": 100_000}
    return {
        "records": records,
        "fleet": {"usage": usage, **fleet},
        "parts": {"engine": part},
        "forecast": forecast,
    }


def test_each_vehicle_goes_on_from_its_own_age_at_its_own_pace():
    results = spareflow.run(two_vehicles({"lifetime": NEVER, "replace_at": 7000}))
    # A is 4,000 old and is due after 3,000. B is 3,000 old, and is due after 4,000 and 11,000.
    assert select(results["demand"])["mean"].tolist() == [0, 1, 1, 1]
    assert select(results["usage"])["mean"].tolist() == [2000] * 4


def test_the_window_reaches_further_back():
    usage = {"history": {"window": 4}}
    assert select(spareflow.run(two_vehicles({"lifetime": NEVER}, usage))["usage"])["mean"][0] == 2750


def test_history_by_fleet_pools_the_vehicles():
    results = spareflow.run(two_vehicles({"lifetime": EXPONENTIAL}, {"history": {"by": "fleet"}}))
    exact = sum(share * poisson(km / 4000)[:40] for share, km in ((0.25, 2000), (0.5, 4000), (0.25, 6000)))
    assert_distribution(results, 1, exact)


def test_delivered_vehicles_draw_from_the_whole_fleet():
    results = spareflow.run(two_vehicles({"lifetime": EXPONENTIAL}, deliveries=[1], retirements=[2]))
    assert_distribution(results, 1, (poisson(0.25)[:40] + poisson(0.75)[:40]) / 2)


def test_a_given_law_is_not_taken_to_be_in_days():
    settings = two_vehicles({"lifetime": EXPONENTIAL})
    del settings["records"]["usage"]
    with pytest.raises(spareflow.InputError, match="no usage file. Add one, or write `meter: days`"):
        spareflow.run(settings)


def test_a_misspelt_part_is_told_its_name():
    settings = two_vehicles({}) | {"parts": {"engin": {"lifetime": MLE}}}
    with pytest.raises(spareflow.InputError, match="parts.engin: .*Did you mean 'engine'"):
        spareflow.run(settings)


def test_a_planned_retirement_does_not_move_the_start_in_silence():
    settings = two_vehicles({"lifetime": EXPONENTIAL})
    settings["records"]["vehicles"]["retired"][0] = "2024-06-30"
    with pytest.warns(spareflow.SpareflowWarning, match="retires on 2024-06-30, after the last record"):
        spareflow.run(settings)


@pytest.mark.filterwarnings("ignore::spareflow.SpareflowWarning")
def test_as_of_hides_everything_later():
    folder = CONFIGS / "data/simulated_fleet"
    whole = {name: pd.read_csv(folder / f"{name}.csv") for name in ("vehicles", "usage", "replacements")}
    early = {
        name: table[table.get("date", table.get("in_service")) <= "2022-12-31"]
        for name, table in whole.items()
    }
    retired = early["vehicles"]["retired"]
    early["vehicles"] = early["vehicles"].assign(retired=retired.where(retired <= "2022-12-31"))
    rest = {"parts": {"gearbox": {"meter": "km", "lifetime": MLE}}, "forecast": {"paths": 2000}}
    assert len(early["replacements"]) < len(whole["replacements"])
    assert_same_tables(
        *(spareflow.run({"records": {**files, "as_of": "2022-12-31"}, **rest}) for files in (whole, early))
    )


@pytest.mark.parametrize(
    ("as_of", "failures", "shape", "scale", "digits"),
    [(None, 124, 3.935343, 265677.9, 1e-6), ("1982-12-31", 81, 4.0246, 264626, 2e-5)],
)
def test_the_madison_buses(reference_data, as_of, failures, shape, scale, digits):
    folder = reference_data / "fleet/madison_bus"
    records = {name: folder / f"{name}.csv" for name in ("vehicles", "usage", "replacements")}
    settings = {"records": {**records, "as_of": as_of}, "parts": {"engine": {"lifetime": MLE}}}
    with pytest.warns(spareflow.SpareflowWarning) as caught:
        results = spareflow.run({**settings, "forecast": {"periods": 2, "paths": 5000}})
    assert sum("disagree" in str(warning.message) for warning in caught) == 1
    (fit,) = results["fits"].to_pylist()
    assert fit["failures"] == select(results["lifetimes"])["failed"].sum() == failures
    assert select(results["parameters"])["estimate"].tolist() == pytest.approx([shape, scale], rel=digits)
    if as_of is None:
        assert fit["units"] == len(results["lifetimes"]) == 286
        assert fit["loglik"] == pytest.approx(-1592.434, abs=1e-3)
        assert select(results["usage"])["vehicles"].tolist() == [162, 162]
