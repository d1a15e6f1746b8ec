"""A seed fixes every table, however the work is divided."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import pytest

import spareflow
from tests.laws.references import LAWS
from tests.scenarios import CONFIGS, assert_same_tables, scenario, select

pytestmark = pytest.mark.filterwarnings("ignore::spareflow.SpareflowWarning")


def rich_scenario(**rest):
    usage = {"profiles": {"all": {"share": 1, "mean": {"km": 30}, "cv": {"km": 0.7}}}}
    fleet = {"deliveries": [20, 30], "retirements": [0, 0, 7], "usage": usage, "usage_cap": {"km": 31}}
    settings = scenario(LAWS["mixture"][0], fleet=fleet, forecast={"paths": 20_011}, **rest)
    fitted = {"fit": CONFIGS / "data/power_assemblies.csv", "family": "weibull", "method": "mle"}
    settings["parts"]["assembly"] = {"lifetime": fitted, "installed": "survivors", "lead_time": 2}
    return settings


def tables(threads):
    return dict(spareflow.run(rich_scenario(), threads=threads))


@pytest.fixture(scope="module")
def expected():
    return tables(1)


@pytest.mark.parametrize("threads", [2, 3, 8])
def test_any_number_of_threads(expected, threads):
    assert_same_tables(tables(threads), expected)


def test_calls_from_several_threads(expected):
    with ThreadPoolExecutor(4) as pool:
        for found in pool.map(tables, [1, 2, 2, 3]):
            assert_same_tables(found, expected)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="there is no fork here")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_calls_after_a_fork(expected):
    with multiprocessing.get_context("fork").Pool(2) as pool:
        for found in pool.map_async(tables, [1, 2]).get(timeout=120):
            assert_same_tables(found, expected)


def test_another_seed_gives_other_numbers(expected):
    assert not spareflow.run(rich_scenario(seed=1))["demand"].equals(expected["demand"])


def test_a_part_does_not_depend_on_other_parts_or_on_the_horizon(expected):
    settings = rich_scenario()
    settings["parts"] = {"new": {"lifetime": LAWS["wear"][0]}, "assembly": settings["parts"]["assembly"]}
    settings["forecast"]["periods"] = 6
    found = select(spareflow.run(settings)["demand"], part="assembly")
    assert found["cum_sd"][:4].tolist() == select(expected["demand"], part="assembly")["cum_sd"].tolist()
