"""A wrong setting is named with its line, its cause and a remedy, before any simulation."""

import numpy as np
import pandas as pd
import pytest

import spareflow
from spareflow import InputError, SpareflowWarning
from tests.scenarios import scenario

TEXT = """\
fleet:
  deliveries: [10]
  usage: {constant: {km: 12000}}
parts:
  engine:
    lifetime: {family: weibull, shape: 2, scale: 20000}
forecast:
  paths: 2000
"""
LAW = "{family: weibull, shape: 2, scale: 20000}"
PROFILE = "profiles: {a: {share: 0.5, mean: {km: 1}, cv: {km: 1}}}"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("forecast", "forcast", r"line 7: forcast: unknown key. Did you mean 'forecast'\?"),
        ("lifetime", "lifetme", r"line 6: parts.engine.lifetme: unknown key. Did you mean 'lifetime'"),
        ("shape", "beta", r"line 6: parts.engine.lifetime.beta: unknown key. Use one of: family, shape"),
        ("family", "famly", "Did you mean 'family'"),
        ("shape: 2", "shape:2", "Put a space after the colon"),
        ("shape: 2", "shape: 2,5", "decimal point"),
        ("shape: 2, ", "", "lifetime.shape: this setting is missing"),
        ("shape: 2", "shape: -2", "line 6: parts.engine.lifetime: shape must be finite and above zero"),
        ("shape: 2", "shape: true", "must be a number, not true"),
        ("shape: 2", "shape: .nan", "must be a number"),
        ("weibull", "weibul", "Did you mean 'weibull'"),
        (LAW, "lives.csv", "must be a law, such as"),
        (LAW, "{fit: lives.csv}", r"line 6: parts.engine.lifetime.fit: .*lives.csv: there is no such file"),
        (LAW, "{fit: records}", "there are no records to fit"),
        (LAW, "{family: mixture, weights: [1, 1], shapes: [1, 2], scales: [1, 2]}", "add up to 1"),
        ("[10]", "[1,000]", r"line 2: fleet.deliveries\[2\]: must be a number.*no thousands separator"),
        ("[10]", "[2.5]", "must be a whole number, not 2.5"),
        ("[10]", "10", "must be a list"),
        ("[10]", "[0]", "there are no vehicles"),
        ("[10]", "[10]\n  retirements: [4, 7]", "line 3: fleet.retirements: period 2 retires 7.*only 6"),
        ("[10]", "[10]\n  usage_cap: {kms: 4}", "line 3: fleet.usage_cap.kms.*Did you mean 'km'"),
        ("12000", "-1", "must be at least 0"),
        ("12000", "12000, hours: 5", "parts.engine.meter: say which meter"),
        ("constant: {km: 12000}", "values: {km: [1, 2], hours: [1]}", "2 for km, 1 for hours"),
        ("constant: {km: 12000}", PROFILE, "the shares add up to 0.5"),
        ("constant: {km: 12000}", "history: {}", "`history` needs `records`"),
        ("{constant", "{values: {km: [1]}, constant", "exactly one of"),
        ("  usage: {constant: {km: 12000}}\n", "", "has no usage to wear it"),
        (
            "engine:",
            "engine:\n    meter: miles",
            "line 6: parts.engine.meter: `fleet.usage` has no meter 'miles'",
        ),
        ("engine:", "engine:\n    installed: survivors", "only a law fitted to a file"),
        ("engine:", "engine:\n    installed: 40", "must be `survivors` or a list of ages"),
        ("engine:", "engine:\n    installed: [4, -1]", r"installed\[2\]: must be at least 0"),
        ("engine:", "engine:\n    quantity: 9e6", "part positions are more than the limit"),
        ("paths: 2000", "period: years", "cannot be 'years'. Did you mean 'year'"),
        ("paths: 2000", "service_levels: [95]", "Write 95% as 0.95"),
        ("paths: 2000", "service_levels: [95%]", "0.95, not 95%"),
        ("paths: 2000", "parameter_uncertainty: maybe", "must be true or false"),
        ("scale: 20000", "scale: 0.5", "line 6: parts.engine.lifetime: a unit lasts about 0.44.*same unit"),
        ("scale: 20000", "scale: 1e-300", "same unit"),
        ("engine:", "engine:\n    replace_at: 0.1", "line 6: parts.engine.replace_at.*same unit"),
        (TEXT, "seed: 1", "it asks for nothing"),
    ],
)
def test_the_message(tmp_path, old, new, message):
    assert old in TEXT
    (tmp_path / "s.yaml").write_text(TEXT.replace(old, new))
    with pytest.raises(InputError, match=r"^\S*s\.yaml\b.*" + message):
        spareflow.run(tmp_path / "s.yaml", out=tmp_path / "deep/out")
    assert not (tmp_path / "deep").exists()


def test_short_lives_are_refused_only_when_the_run_would_be_long():
    short = {"family": "exponential", "scale": 1}
    with pytest.warns(SpareflowWarning, match="replaced [0-9,]+ times"):
        spareflow.run(scenario(short, fleet={"deliveries": [1]}, forecast={"periods": 1}))
    with pytest.raises(InputError, match="same unit"):
        spareflow.run(scenario(short, fleet={"deliveries": [500]}, forecast={"paths": 10**6}))


def test_histograms_past_the_limit_are_refused_before_simulating():
    settings = scenario(fleet={"deliveries": [100_000]}, forecast={"periods": 1200})
    with pytest.raises(InputError, match="forecast.periods: the demand histograms would need"):
        spareflow.run(settings)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fleet": {"deliveries": [1, 0, 0, 0, 7]}}, "7 vehicles are delivered after"),
        ({"part": {"installed": [50_000]}}, "fewer than one in a billion"),
        ({"forecast": {"paths": 500}}, "Fewer than 10 of the 500 paths"),
        ({"part": {"installed": [5], "quantity": 2}}, "`quantity` applies to delivered vehicles"),
    ],
)
def test_doubts_are_warned_of_and_stored(changes, message):
    with pytest.warns(SpareflowWarning, match=message) as caught:
        results = spareflow.run(scenario(**changes))
    assert results.manifest["warnings"] == [str(warning.message) for warning in caught]
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fleet": {"deliveries": iter([1])}}, "read only once"),
        ({"part": {"installed": np.array([5], "timedelta64[ns]")}}, "must be a number"),
        ({"part": {"unit_cost": np.nan}}, "not NaN"),
        ({"part": {"lead_time": 0}}, "Leave it out"),
        ({"backtest": {"cutoffs": [pd.NaT]}}, "must be a date"),
    ],
)
def test_python_values_that_would_be_misread(changes, message):
    with pytest.raises(InputError, match=message):
        spareflow.run(scenario(**changes))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"threads": 0}, "threads must be"), ({"format": "xlsx"}, "no format"), ({"client": "x"}, "Client")],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        spareflow.run(scenario(), **arguments)
