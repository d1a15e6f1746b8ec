import numpy as np
import pytest

import spareflow
from spareflow import Weibull
from spareflow.estimation.smoothing.options import SELECTORS
from tests.kernel_lifetimes.smoothing import HEIGHTS, bandwidth, kernel_law, smoother_of
from tests.scenarios import assert_same_tables, select

LAW = Weibull(2.3, 15)
normal = HEIGHTS["gaussian"]


@pytest.mark.filterwarnings("ignore::spareflow.SpareflowWarning")
def test_the_bandwidths_of_r_on_the_bus_engines(reference_data):
    folder = reference_data / "fleet" / "madison_bus"
    records = {name: folder / f"{name}.csv" for name in ("vehicles", "usage", "replacements")}
    parts = {"engine": {"lifetime": {"fit": "records", "family": "weibull"}}}
    times = select(spareflow.run({"records": records, "parts": parts})["lifetimes"], failed=True)["time"]
    assert len(times) == 124
    r = {"rule_of_thumb": 24445.6, "sheather_jones": 27347, "least_squares_cv": 33277, "biased_cv_1": 27446}
    assert {name: bandwidth(times, name) for name in r} == pytest.approx(r, rel=0.01)
    assert bandwidth(times, "sheather_jones", "log") == pytest.approx(0.12420, rel=0.01)


def by_all_pairs(times, selector):
    n, distances = len(times), np.subtract.outer(times, times)
    others = ~np.eye(n, dtype=bool)

    def fourth(g):
        u = (distances / g) ** 2
        return (u**2 - 6 * u + 3) * normal(distances / g) / g**5

    def equation(h, curvature):
        return abs(h - (1 / (2 * np.pi**0.5 * n * curvature)) ** 0.2)

    scale = min(times.std(ddof=1), np.subtract(*np.quantile(times, [0.75, 0.25])) / 1.349)
    a, b = 1.24 * scale * n ** (-1 / 7), 1.23 * scale * n ** (-1 / 9)
    u = (distances / b) ** 2
    third = -((u**3 - 15 * u**2 + 45 * u - 15) * normal(distances / b)).sum() / b**7
    pilot = 1.357 * (fourth(a).sum() / third) ** (1 / 7)
    criterion = {
        "likelihood_cv": lambda h: -np.log((normal(distances / h) * others).sum(axis=1) / h).sum(),
        "least_squares_cv": lambda h: (
            (normal(distances / (2**0.5 * h)).sum() / 2**0.5 - 2 * normal(distances / h)[others].sum()) / h
        ),
        "biased_cv_1": lambda h: (
            1 / (2 * np.pi**0.5 * n * h) + h**4 * fourth(2**0.5 * h)[others].sum() / (4 * n * n)
        ),
        "biased_cv_2": lambda h: 1 / (2 * np.pi**0.5 * n * h) + h**4 * fourth(h)[others].mean() / 4,
        "plug_in": lambda h: equation(h, fourth(2**0.5 * h).mean()),
        "sheather_jones": lambda h: equation(h, fourth(pilot * h ** (5 / 7)).sum() / (n * (n - 1))),
    }[selector]
    widths = np.geomspace(1, 4.5, 500)
    return widths[np.argmin([criterion(h) for h in widths])]


@pytest.mark.parametrize("selector", SELECTORS[1:])
def test_binned_selectors_agree_with_sums_over_all_pairs(selector):
    times = LAW.sample(100, seed=4)
    assert bandwidth(times, selector) == pytest.approx(by_all_pairs(times, selector), rel=0.01)


def test_the_rule_of_thumb_has_each_kernels_published_constant():
    times = LAW.sample(200)
    widths = [
        bandwidth(times, "rule_of_thumb", kernel=name) for name in ("gaussian", "epanechnikov", "biweight")
    ]
    assert 1.06 * np.array(widths) / widths[0] == pytest.approx([1.06, 2.34, 2.78], abs=0.01)


@pytest.mark.parametrize("selector", SELECTORS)
def test_a_bandwidth_follows_the_unit(selector):
    times = LAW.sample(300)
    for unit in (1e-9, 1e9):
        assert bandwidth(times * unit, selector) / unit == pytest.approx(bandwidth(times, selector), rel=2e-3)


@pytest.mark.parametrize("boundary", ["none", "log"])
@pytest.mark.parametrize("selector", SELECTORS)
def test_ties_do_not_drive_a_bandwidth_to_zero(selector, boundary):
    times = LAW.sample(2000, seed=1)
    rounded = np.maximum(np.round(times), 1)
    heaped = np.where(np.arange(2000) % 3, times, np.maximum(5 * np.round(times / 5), 1))
    usual = bandwidth(times, "sheather_jones", boundary)
    for tied in (rounded, heaped, np.repeat(times[:1000], 2), np.repeat(times[:400], 5)):
        assert bandwidth(tied, selector, boundary) > usual / 4


def test_a_coarse_grid_sets_a_floor_and_leaves_no_comb():
    times = 4 * np.floor(LAW.sample(100_000) / 4) + 2
    _, smoother, doubt = smoother_of(times, boundary="none")
    assert (smoother.bandwidth, "rounded" in doubt) == (2, True)
    density = kernel_law(times, boundary="none").pdf(np.linspace(0, 35, 500))
    assert np.count_nonzero(np.diff(np.sign(np.diff(density)))) == 1


def test_the_end_of_observation_is_not_taken_for_detail():
    times = LAW.sample(20_000)
    censored = smoother_of(np.minimum(times, 12), times < 12, boundary="none")[1].bandwidth
    assert censored > bandwidth(times, "sheather_jones") / 2 > bandwidth(times[times < 12], "sheather_jones")


def test_the_comparison_of_selectors():
    law = {"family": "weibull", "shape": 2.3, "scale": 15}
    settings = {"bandwidth_study": {"lifetime": law, "sizes": [100, 1000], "repeats": 20, "boundary": "none"}}
    table = spareflow.run(settings)["bandwidth_study"]
    assert len(table) == 2 * 20 * len(SELECTORS)
    small, large = (select(table, selector="sheather_jones", size=size) for size in (100, 1000))
    assert large["error"].mean() < small["error"].mean() / 1.5
    for other in ("least_squares_cv", "biased_cv_2"):
        assert large["bandwidth"].std() < select(table, selector=other, size=1000)["bandwidth"].std()
    settings["bandwidth_study"]["sizes"] = [50]
    assert_same_tables(spareflow.run(settings, threads=1), spareflow.run(settings, threads=2))
