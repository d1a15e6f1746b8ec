"""Maxima that were computed elsewhere: by R's survreg, and for the two published data sets."""

import json

import pytest

from tests.estimation.samples import PUBLISHED, fitted

DATA_SETS = [
    *("appliance_b_field", "bearing_cage", "bleed_system", "cracks", "device_g", "genfan", "ic_lfp1370"),
    *("locomotive_control", "shock_absorber", "turbine"),
]


def reference(folder, name):
    return json.loads((folder / "life" / "reference.json").read_text())[name], folder / "life" / f"{name}.csv"


@pytest.mark.parametrize("name", DATA_SETS)
def test_weibull_agrees_with_survreg(reference_data, name):
    expected, path = reference(reference_data, name)
    fit = fitted(path, "weibull", "mle")
    assert (fit.units, fit.failures) == (expected["units"], expected["failures"])
    for key, value in {**fit.parameters, "loglik": fit.loglik}.items():
        assert value == pytest.approx(expected["weibull"][key], rel=2e-6)


@pytest.mark.parametrize("method", ["mle", "em"])
@pytest.mark.parametrize("name", ["appliance_b_field", "device_g", "shock_absorber"])
def test_known_causes_agree_with_survreg(reference_data, name, method):
    expected, path = reference(reference_data, name)
    causes, fit = expected["weibull_by_mode"], fitted(path, "competing", method)
    assert sorted(fit.modes) == sorted(causes)
    for mode, shape, scale in zip(fit.modes, fit.law.shapes, fit.law.scales, strict=True):
        assert (shape, scale) == pytest.approx((causes[mode]["shape"], causes[mode]["scale"]), rel=5e-6)
    assert fit.loglik == pytest.approx(sum(cause["loglik"] for cause in causes.values()), rel=1e-6)


def test_default_prior_yields_to_a_far_scale(reference_data):
    expected, path = reference(reference_data, "ic_lfp1370")
    fit = fitted(path)
    assert fit.loglik > expected["weibull"]["loglik"] - 0.5
    for name in ("shape", "scale"):
        lower, upper = fit.intervals(0.8)[name]
        assert lower < expected["weibull"][name] < upper


@pytest.mark.parametrize(("method", "seed"), [("mle", 0), ("mle", 1), ("em", 2)])
@pytest.mark.parametrize(
    ("name", "family", "parameters", "loglik"),
    [
        ("throttles", "weibull", [1.01445, 8448.94], -251.1439),
        ("throttles", "mixture", [0.1277, 7.356, 843.66, 0.8723, 1.2449, 10064.1], -246.605),
        ("power_assemblies", "weibull", [2.28803, 94.874], -400.4705),
        ("power_assemblies", "mixture", [0.0877, 1.0304, 40.56, 0.9123, 8.258, 64.068], -379.480),
        ("power_assemblies", "competing", [0.8916, 919.2, 8.819, 63.945], -379.545),
    ],
)
def test_published_data_reach_their_maxima(name, family, parameters, loglik, method, seed):
    fit = fitted(PUBLISHED / f"{name}.csv", family, method, seed)
    assert list(fit.parameters.values()) == pytest.approx(parameters, rel=5e-5, abs=6e-5)
    assert fit.loglik == pytest.approx(loglik, abs=5e-4)
    assert not fit.warnings


def test_competing_risks_collapse_on_the_throttles():
    fit = fitted(PUBLISHED / "throttles.csv", "competing", "mle")
    assert fit.loglik == pytest.approx(-251.1439, abs=1e-4)
    assert fit.law.sf(8448.94) == pytest.approx(0.367879, rel=1e-5)
    assert "collapses to one Weibull" in fit.warnings[0]
