import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from spareflow import BrownProschan, InputError, SpareflowWarning, read_events
from spareflow.benchmark.repairables import as_columns
from spareflow.repairables.histories import respace
from spareflow.repairables.model import fit_events
from spareflow.repairables.states import efficiency
from tests.maintenance.simulated import EXAMPLES, histories

EDF = pd.read_csv(EXAMPLES / "data" / "edf_units.csv")
U1, U2 = EDF[EDF.system == "U1"], EDF[EDF.system == "U2"]


@pytest.mark.parametrize(
    ("rows", "spacing", "alpha", "shape", "p", "loglik", "services"),
    [
        (U2, None, 1.955e-9, 2.8005, 0.8272, -71.3092, ".827 .827 .827 .828 .994 .000 1.00 1.00 .990 .978"),
        (U2, 1095, 9.39e-10, 2.9235, 0.8278, -71.6706, ""),
        (U2, 1825, 7.08e-9, 2.6094, 0.8207, -71.1553, ""),
        (U1, None, 2.361e-7, 2.172, 0.6491, -132.006, ".649 .653 .745 .690 .011 .000 1.00 .994 .945 .804"),
        (EDF, None, 6.42e-8, 2.3352, 0.7323, -203.6517, ""),
    ],
)
def test_the_edf_units(rows, spacing, alpha, shape, p, loglik, services):
    events = respace(read_events(rows), spacing) if spacing else read_events(rows)
    fit = fit_events(events)
    assert (fit.model.shape, fit.model.p, fit.loglik) == pytest.approx((shape, p, loglik), abs=6e-5)
    assert fit.model.scale**-fit.model.shape == pytest.approx(alpha, rel=1e-3)
    if services:
        np.testing.assert_allclose(
            efficiency(fit._search.surface, fit.model._point), np.array(services.split(), float), atol=5e-4
        )


def test_respacing_counts_back_from_the_first_known_service():
    events = read_events(EDF)
    assert respace(events, 1460).services.time.tolist() == events.services.time.tolist()
    assert respace(read_events(U2), 1095).services.time[:8].tolist() == list(range(193, 7859, 1095))
    lone = {"system": ["a"] * 3, "time": [30, 35, 40], "event": ["start", "failure", "end"]}
    assert respace(read_events(lone), 10).services.time.tolist() == [10, 20]


def test_u2_taken_as_new_has_two_maxima_on_the_bounds():
    with pytest.warns(SpareflowWarning) as caught:
        fit = BrownProschan.fit(U2[U2.time >= 7670].assign(time=lambda rows: rows.time - 7670))
    assert (fit.model.shape, fit.loglik) == pytest.approx((0.6451, -73.1935), abs=6e-5)
    [(rival, loglik)] = fit.rivals
    assert (rival.shape, loglik) == pytest.approx((1.5399, -73.3404), abs=6e-5)
    assert (fit.model.p, rival.p, fit.intervals["p"]) == (0, 1, (0, 1))
    assert "p means nothing" in str(caught[0].message)
    assert "rival maximum" in str(caught[1].message)
    assert pickle.loads(pickle.dumps(fit)).parameters == fit.parameters


@pytest.mark.parametrize(
    ("corrective", "expected", "loglik"),
    [
        ("minimal", (2.2884, 17429, 0.7673), -2121.558),
        ("imperfect", (3.2489, 15606, 0.7778, 0.4541), -2103.454),
    ],
)
def test_the_offroad_engines(reference_data, corrective, expected, loglik):
    fit = BrownProschan.fit(reference_data / "fleet" / "offroad_engines.csv", corrective)
    assert tuple(fit.parameters.values()) == pytest.approx(expected, rel=4e-5, abs=6e-5)
    assert fit.loglik == pytest.approx(loglik, abs=6e-4)


@pytest.mark.parametrize("truth", [(2.5, 1200, 0.6, 0), (3, 1500, 0.7, 0.3), (0.6, 300, 0.5, 0)])
def test_known_parameters_are_recovered(truth):
    model = BrownProschan(*truth)
    start = 0.0 if model.p_corrective else 2500.0
    fit = fit_events(
        read_events(as_columns(histories(1, model, 160, 12, start=start))),
        imperfect=model.p_corrective > 0,
    )
    for name, (lower, upper) in fit.intervals.items():
        error = (upper - lower) / 3.92
        assert abs(fit.parameters[name] - getattr(model, name)) < 3.5 * error < 0.4 * getattr(model, name)


@pytest.mark.parametrize("seed", range(3))
def test_no_general_optimiser_finds_more(seed):
    rng = np.random.default_rng(seed)
    truth = BrownProschan(rng.uniform(0.7, 3.5), 900, rng.random())
    events = read_events(as_columns(histories(seed, truth, 1 + seed % 2, 8, start=1500.0 * (seed % 3))))

    def loss(x):
        return -max(BrownProschan(np.exp(x[0]), np.exp(x[1]), x[2]).loglik(events), -1e10)

    box = [(np.log(0.1), np.log(20)), (-40, 20), (0, 1)]
    starts = rng.uniform([-1, 5, 0], [2, 9, 1], (6, 3))
    best = -min(optimize.minimize(loss, start, bounds=box, method="L-BFGS-B").fun for start in starts)
    assert fit_events(events).loglik > best - 1e-6


def test_a_peak_narrower_than_the_grid_is_found():
    truth = BrownProschan(4.088075, 1329.00933, 0.564838)
    events = read_events(as_columns(histories(74, truth, 2, 13, start=1200.0)))
    assert len(events.failures) > 100 * len(events.services)
    assert fit_events(events).loglik > truth.loglik(events)


def test_interval_limits_lie_where_the_profile_has_fallen_by_half_chi_squared():
    events = read_events(EDF)
    fit = BrownProschan.fit(events)
    for name, limits in fit.intervals.items():
        others = {other: value for other, value in fit.parameters.items() if other != name}
        for limit in limits:

            def loss(x, name=name, limit=limit, others=others):
                values = dict(zip(others, x * list(others.values()), strict=True)) | {name: limit}
                return -BrownProschan(**values | {"p": min(values["p"], 1)}).loglik(events)

            starts = [1, 1], [1, 0.4], [1, 1.3]
            least = min(
                optimize.minimize(loss, x, method="Nelder-Mead", bounds=[(0.1, 10)] * 2).fun for x in starts
            )
            assert fit.loglik + least == pytest.approx(3.8415 / 2, abs=1e-3)


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_the_unit_of_time_changes_only_the_scale(unit):
    usual, found = BrownProschan.fit(U2), BrownProschan.fit(U2.assign(time=U2.time * unit))
    for name, factor in (("shape", 1), ("scale", unit), ("p", 1)):
        assert found.parameters[name] / factor == pytest.approx(usual.parameters[name], rel=1e-4)
        assert np.divide(found.intervals[name], factor) == pytest.approx(usual.intervals[name], rel=1e-3)


def test_without_services_it_is_the_power_law_process():
    times = np.array([30.0, 55, 70, 82, 91, 97])
    with pytest.warns(SpareflowWarning, match="p cannot be estimated"):
        fit = BrownProschan.fit(as_columns([(np.empty(0), times, 0.0, 100.0)]))
    shape = 6 / np.log(100 / times).sum()
    assert fit.parameters == pytest.approx({"shape": shape, "scale": 100 / 6 ** (1 / shape)}, rel=1e-4)


def test_one_failure_gives_warnings_and_no_crash():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        BrownProschan.fit(as_columns([(np.array([4.0]), np.array([10.0]), 0.0, 10.0)]), "imperfect")
    text = " ".join(str(warning.message) for warning in caught)
    assert all(words in text for words in ("fewer than 5", "limit of 20", "p_corrective cannot"))


def test_an_unknown_kind_of_repair():
    with pytest.raises(InputError, match="Did you mean 'imperfect'"):
        BrownProschan.fit(U2, "imperfekt")
