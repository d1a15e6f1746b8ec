"""Part categories, and the laws that parts borrow."""

import numpy as np
import pytest
from scipy.cluster.hierarchy import fcluster, is_valid_linkage

import spareflow
from spareflow.laws import CompetingRisks, Delayed, Exponential, Lognormal, Mixture, Weibull, stacks
from spareflow.laws.limited import Limited
from spareflow.learning.analogues import pool_laws
from spareflow.learning.categories import cubic_clustering_criterion, find_categories
from tests.forecast.convolution import assert_distribution
from tests.forecast.test_exact import poisson
from tests.learning.fleets import grouped_laws
from tests.scenarios import select

MLE = {"fit": "records", "family": "weibull", "method": "mle"}


@pytest.mark.parametrize(("groups", "each"), [(2, 8), (3, 6), (5, 9)])
def test_planted_categories_are_found(groups, each):
    found = [find_categories(grouped_laws(groups, each, seed)) for seed in range(10)]
    right = [f.category.tolist() == [1 + int(part[0]) for part in f.parts] for f in found]
    assert sum(right) >= 9


def test_the_criterion_by_hand():
    # Roots 4 and 1, two clusters: one dimension is cut, c = 2 and u = (2, 0.5).
    expected = 1 - (1 / 22 + 0.25 / 20.5) / 4.25 * 18**2 / 20 * 1.2
    by_hand = np.log((1 - expected) / 0.1) * np.sqrt(10) / (0.001 + expected) ** 1.2
    assert cubic_clustering_criterion(np.array([4.0, 1.0]), 20, 2, 0.9) == pytest.approx(by_hand)


@pytest.mark.parametrize(("edges", "r_squared"), [((4, 1e-3), 1 - 1 / 16), ((2, 2), 1 - 1 / 4)])
def test_a_uniform_box_cut_into_cubes_scores_nothing(edges, r_squared):
    size = 10**8
    assert abs(cubic_clustering_criterion(np.array(edges), size, 4, r_squared)) < 1e-4 * np.sqrt(size)


def given(laws):
    return {name: {"lifetime": {"family": law.family, **law.parameters}} for name, law in laws.items()}


def test_the_tables_redraw_the_dendrogram(run):
    results = run(parts=given(grouped_laws(3, 5, 0)))
    parts, tree = select(results["categories"]), select(results["category_tree"])
    merges = np.column_stack([tree[column] for column in ("left", "right", "height", "parts")])
    assert is_valid_linkage(merges)
    (count,) = tree["categories"][tree["selected"]]
    cut = fcluster(merges, count, "maxclust")[parts["node"]]
    assert len(set(zip(cut, parts["category"], strict=True))) == count == 3
    points = np.log([parts["scale"], parts["mtbf"]])
    within = sum(points[:, cut == k].var(axis=1).sum() * (cut == k).mean() for k in set(cut))
    assert tree["r_squared"][tree["selected"]] == pytest.approx(1 - within / points.var(axis=1).sum())


def test_identical_parts_are_one_category():
    assert find_categories(dict.fromkeys("abcde", Weibull(2, 100))).category.tolist() == [1] * 5


@pytest.mark.parametrize(
    "other",
    [
        Exponential(300),
        Weibull(3, 90, 20),
        Mixture([0.3, 0.7], [1.5, 3], [50, 200]),
        CompetingRisks([0.9, 3], [500, 200]),
    ],
)
def test_the_draws_are_the_analogues_exactly(other):
    stack, ages = Weibull(np.array([[1.5], [2.5]]), np.array([[100.0], [150.0]])), np.linspace(10, 400, 9)
    pooled = pool_laws({"a": Weibull(2, 120), "b": other}, {"a": stack})
    assert not pooled.approximated
    assert pooled.draws.sf(ages).mean(axis=0) == pytest.approx(
        (stack.sf(ages).mean(axis=0) + other.sf(ages)) / 2
    )


def test_a_weibull_stands_for_a_law_that_does_not_combine():
    other, ages = Lognormal(0.5, 200), np.linspace(10, 600, 30)
    pooled = pool_laws({"a": Weibull(2, 120), "b": other}, {})
    assert pooled.approximated == ("b",)
    assert pooled.draws.sf(ages)[1] == pytest.approx(other.sf(ages), abs=0.07)


SCALES = {"a": 1000, "b": 1200, "c": 1400, "d": 20_000, "e": 25_000}


def borrowing(lifetime, uncertain=True, **others):
    parts = given({name: Exponential(scale) for name, scale in SCALES.items()})
    return {
        "fleet": {"deliveries": [10], "usage": {"values": {"km": [1000], "hours": [50]}}},
        "parts": {"engine": {"lifetime": lifetime}}
        | {name: {"meter": "km"} | part for name, part in (parts | others).items()},
        "forecast": {"periods": 1, "paths": 100_000, "parameter_uncertainty": uncertain},
    }


@pytest.mark.parametrize("lifetime", [{"like": ["c", "a", "b"]}, {"category": 1}])
def test_the_whole_fleet_follows_one_analogue_on_each_path(run, lifetime):
    results = run(**borrowing(lifetime))
    exact = sum(poisson(10_000 / SCALES[name])[:60] for name in "abc") / 3
    assert_distribution(results, 1, exact)
    assert select(results["analogues"])["analogue"].tolist() == ["a", "b", "c"]
    row = select(results["parameters"], part="engine")
    assert [row[k][0] for k in ("lower", "estimate", "upper")] == pytest.approx(
        [1000, 1.68e9 ** (1 / 3), 1400]
    )


def test_without_uncertainty_the_law_is_the_geometric_mean(run):
    results = run(**borrowing({"like": ["a", "d"]}, uncertain=False))
    assert_distribution(results, 1, poisson(10_000 / np.sqrt(1000 * 20_000))[:60])


def test_fitted_analogues_lend_their_uncertainty_too(records, run):
    fits = {"gearbox": MLE, "differential": MLE | {"by": "depot"}, "clutch": MLE | {"family": "exponential"}}
    parts = {name: {"meter": "km", "lifetime": fit} for name, fit in fits.items()}
    parts |= {
        "twin": {"lifetime": {"like": "differential"}},
        "new": {"lifetime": {"like": ["gearbox", "clutch"]}},
    }
    depots = records | {"vehicles": records["vehicles"].assign(depot=["north", "south"] * 30)}
    results = run(records=depots, parts=parts, forecast={"periods": 1, "paths": 1000})
    scale = {name: select(results["parameters"], part=name, parameter="scale") for name in parts}
    for end in ("lower", "upper"):
        assert scale["twin"][end] == pytest.approx(scale["differential"][end], rel=0.01)
    assert scale["clutch"]["lower"] < scale["new"]["lower"] < scale["clutch"]["estimate"]
    assert scale["gearbox"]["estimate"] < scale["new"]["upper"] < scale["gearbox"]["upper"]


def test_a_new_part_is_only_on_the_vehicles_to_come(records, run):
    exponential = {"meter": "days", "lifetime": {"family": "exponential", "scale": 365.25}}
    parts = {"clutch": exponential, "engine": {"lifetime": {"like": "clutch"}, "installed": []}}
    sections = {"records": records, "fleet": {"deliveries": [3]}, "forecast": {"periods": 1, "paths": 20_000}}
    results = run(parts=parts, **sections)
    assert_distribution(results, 1, poisson(3)[:40])
    assert not results.manifest["warnings"]
    with pytest.raises(spareflow.InputError, match="the records already give the ages"):
        run(parts={"clutch": exponential | {"installed": []}}, **sections)


@pytest.mark.parametrize(
    ("lifetime", "others", "message"),
    [
        ({"like": ["engine"]}, {}, "'engine' is like 'engine'. Give one"),
        (
            {"like": ["a", "f"]},
            {"f": {"lifetime": {"like": ["engine"]}}},
            "'engine' is like 'f' is like 'engine'",
        ),
        ({"like": ["a", "f"]}, {"f": given({"f": Exponential(9)})["f"] | {"meter": "hours"}}, "on one meter"),
        ({"like": ["engin"]}, {}, "lifetime.like: there is no part 'engin'"),
        ({"like": ["a", "a"]}, {}, "listed twice"),
        ({"like": []}, {}, "is empty"),
        ({"category": 3}, {}, "no category 3 on km. Choose one of these: 1: 'a', 'b', 'c'; 2: 'd', 'e'"),
        ({"category": 1}, {name: {"lifetime": {"like": "c"}} for name in "ab"}, "at least 4 parts on km"),
    ],
)
def test_bad_analogues(run, lifetime, others, message):
    with pytest.raises(spareflow.InputError, match=message):
        run(**borrowing(lifetime, **others))


@pytest.mark.parametrize("first", [0, 1e-6])
def test_ages_that_may_be_zero_are_pooled_by_their_plain_mean(first):
    delayed = {"a": Delayed(100, first, 2, 50), "b": Delayed(400, 1000, 2, 200)}
    expected = {"accident_scale": 200, "onset": 500, "shape": 2, "scale": 100}
    assert pool_laws(delayed, {}).law.parameters == pytest.approx(expected)
    assert pool_laws({"a": Weibull(2, 9, first), "b": Weibull(2, 9, 1000)}, {}).law.location == pytest.approx(
        500
    )


def test_an_average_is_lent_whole_even_beside_a_law_that_does_not_blend():
    laws = {"a": Weibull(2, 120), "b": Delayed(900, 70, 1.6, 200)}
    average = stacks.blend(
        [stacks.repeated(law, 1) for law in (laws["a"], Limited(0.3, 2, 50))], np.arange(2)
    )
    pooled = pool_laws(laws, {"a": average})
    assert stacks.families(pooled.draws)[:4].tolist() == ["weibull", "weibull", "limited", "weibull"]
    assert pooled.approximated == ("b",)
    assert pooled.parameter_draws.scale[::2] == pytest.approx(120)
