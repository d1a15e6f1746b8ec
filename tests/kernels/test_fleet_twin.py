"""The fleet kernel against a slow and obvious twin that draws the same random words."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from spareflow import Weibull
from spareflow.fleet import usage, vehicles
from spareflow.fleet.distributions import Distributions
from spareflow.fleet.drift import Drift, Paces, Practice
from spareflow.fleet.model import Life, Model, Part, Units
from spareflow.fleet.results import Forecast
from spareflow.fleet.simulation import make_plan, simulate
from spareflow_kernels import streams

MASK, GOLDEN = 2**64 - 1, 0x9E3779B97F4A7C15


def mix(z):
    z &= MASK
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & MASK
    z = (z ^ z >> 27) * 0x94D049BB133111EB & MASK
    return z ^ z >> 31


def word(stream, index):
    return mix(stream + index * GOLDEN)


def key(stream, path, salt=0):
    words = stream, word(int(streams._FIRST), path), salt
    return sum(words) % 2**32, (2 * sum(each >> 32 for each in words) + 1) % 2**32


def scramble(low, odd):
    product = low * odd % 2**32
    return (product ^ product >> 16) * 0x9E3779B1 % 2**32


def half_word(stream, half, path):
    low, odd = key(0, path)
    return scramble(low + (stream >> 32 * half), odd)


def exponential(stream, path, salt=0):
    low, odd = key(stream, path, salt)
    return -math.log1p(-(scramble(low, odd) // 2 + (odd / 2**32 + 0.5) % 1) / 2**31)


def test_words_are_those_of_the_published_splitmix64():
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert streams.substream(np.uint64(1234567), np.arange(1, 4, dtype=np.uint64)).tolist() == published
    assert [word(1234567, index) for index in (1, 2, 3)] == published


def twin(model, part, path):
    """Return one path's demand by period, by subtracting each period's usage from the remaining life."""
    demand, units = [0] * model.periods, model.units(part)
    pool = model.usage.rows[:, model.usage.meters.index(part.meter)]
    for unit, (vehicle, age) in enumerate(zip(units.vehicle, units.age, strict=True)):
        own = int(model.vehicles.streams[vehicle])
        slot = unit - list(units.vehicle).index(vehicle)
        stream = word(own ^ int(streams.named_stream(model.seed, "part", part.name)), slot)

        def remaining(turn, law, age, stream=stream):
            hazard = (age / law.scale) ** law.shape + exponential(word(stream, turn), path)
            life = law.scale * hazard ** (1 / law.shape)
            return max(min(life, part.replace_at) - age, 0)

        turn, left = 0, remaining(0, part.life.law, age)
        for period in range(model.vehicles.first[vehicle], min(model.vehicles.last[vehicle], model.periods)):
            left -= pool[half_word(word(own, period // 2), period % 2, path) * len(pool) >> 32]
            while left <= 0:
                demand[period] += 1
                turn += 1
                left += remaining(turn, part.spare.law, 0.0)
    return demand


@pytest.mark.parametrize("periods", [1, 7, 26, 41, 130])
def test_every_path_matches_the_twin(periods):
    fleet = vehicles.retire(
        vehicles.join(vehicles.hosts(2, 3), vehicles.delivered([1, 0, 0, 2], 3)), [0, 0, 1, 0, 0, 2]
    )
    pool = usage.from_rows(["km", "hours"], [[0, 3.3], [170.1, 0], [55.7, 9.1], [903.3, 20.9], [12.9, 1.7]])
    old, new, quick = (Life(Weibull(*law)) for law in ((3, 500), (0.8, 900), (1.5, 4)))
    parts = (
        Part("a", "km", old, new, Units(np.array([0, 1]), np.array([1500.0, 120.0])), 2, replace_at=1000.3),
        Part("b", "hours", quick, quick, Units(np.array([1]), np.array([0.0]))),
    )
    model = Model(fleet, 2, pool, parts, periods, seed=3)
    plan = make_plan(model)
    histograms = simulate(plan, 5, 75, np.zeros(1, np.uint8))
    for part in parts:
        demand = np.array([twin(model, part, path) for path in range(5, 75)])
        expected = {
            "period": demand,
            "cumulative": demand.cumsum(1),
            "remaining": demand[:, ::-1].cumsum(1)[:, ::-1],
        }
        for measure, values in expected.items():
            first = plan.places[measure, part.name]
            got = Distributions.of(histograms, first, first + periods)
            np.testing.assert_array_equal(got.values.repeat(got.counts), np.sort(values.T).ravel())


@pytest.mark.parametrize("rows", [1, 3, 8, 9, 17, 24, 25, 49])
def test_pools_of_any_size_and_several_convoys_match_the_twin(rows):
    fleet = vehicles.retire(vehicles.delivered([30, 0, 7], 3), [0, 0, 0, 20])
    pool = usage.from_rows(["km"], np.random.default_rng(rows).uniform(0, 200, (rows, 1)))
    life = Life(Weibull(1.7, 400))
    part = Part("a", "km", life, life, Units(np.empty(0, int), np.empty(0)), 2)
    model = Model(fleet, 0, pool, (part,), 5, seed=3)
    plan = make_plan(model)
    got = Forecast(model, plan, simulate(plan, 0, 20, np.zeros(1, np.uint8))).by_period("period", "a")
    demand = np.array([twin(model, part, path) for path in range(20)])
    np.testing.assert_array_equal(got.values.repeat(got.counts), np.sort(demand.T).ravel())


def drifting_path(model, rng):
    """Return one path's removals and preventive removals by period, with random numbers of its own."""
    (part,), counts = model.parts, np.zeros((2, model.periods))
    drift, paces, units = part.drift, part.drift.paces, model.units(part)
    draw, slack = rng.integers(len(drift.swings)), rng.choice(part.practice.slacks) if part.practice else 0
    usage_swings = rng.choice(model.usage_swings)[0]

    def new_unit(role, age, factor):
        """Return the wear and the usage that are left to a unit."""
        pace = (factor * math.exp(paces.levels[draw, role])) ** paces.powers[draw]
        shape, scale = part.life.law.shape, part.life.law.scale / pace
        limit = part.replace_at
        if part.practice:  # its hazard is 1/300 from age 200 on
            limit = max(age, 200) + 300 * slack * rng.exponential()
        return scale * ((age / scale) ** shape + rng.exponential()) ** (1 / shape) - age, max(limit - age, 0)

    for vehicle in range(len(model.vehicles)):
        usages = rng.choice(model.usage.rows[:, 0], model.periods) * usage_swings
        factor = math.exp(paces.groups[draw, paces.group[vehicle]])
        if ratio := paces.ratios[draw]:
            prior = 1 / paces.variance
            factor *= rng.gamma(prior + paces.failures[vehicle]) / (prior + paces.hazards[vehicle] * ratio)
        for age, spare in zip(*(x[units.vehicle == vehicle] for x in (units.age, units.spare)), strict=True):
            wear, allowed = new_unit(int(spare), age, factor)
            for period in range(model.vehicles.first[vehicle], model.periods):
                left, swing = usages[period], drift.swings[draw, period]
                while (run := min(wear / swing, allowed)) <= left:
                    counts[:, period] += 1, allowed <= wear / swing
                    left, (wear, allowed) = left - run, new_unit(1, 0.0, factor)
                wear, allowed = wear - left * swing, allowed - left
    return counts


@pytest.mark.parametrize("periods", [4, 27])
@pytest.mark.parametrize(
    "preventive",
    [
        {},
        {"replace_at": 450.0},
        {"practice": Practice(np.array([200.0, 350, 500]), 0.5, np.array([0.7, 1.3]))},
    ],
    ids=["run to failure", "fixed age", "as recorded"],
)
def test_a_drifting_part_agrees_with_its_twin(periods, preventive):
    rng = np.random.default_rng(5)
    life = Life(Weibull(2.5, 600))
    by_draw = [0.4, 0.6], [[0, 0], [-0.8, 1.1]], [[0.5, -0.9], [0, 0.7]], [0, 1.6]
    by_vehicle = [0, 1, 1], [5, 0, 0], [1.5, 2, 0]
    paces = Paces(*map(np.array, by_draw), 0.4, *map(np.array, by_vehicle))
    installed = Units(np.array([0, 0, 1]), np.array([520.0, 0, 90]), np.array([False, True, True]))
    drift = Drift("x", rng.lognormal(0, 0.6, (2, periods)), paces)
    part = Part("a", "km", life, life, installed, 2, drift=drift, **preventive)
    fleet = vehicles.join(vehicles.hosts(2, 3), vehicles.delivered([0, 1], 3))
    model = Model(fleet, 2, usage.from_rows(["km"], [[0], [120.0], [410]]), (part,), periods, seed=3)
    model = replace(model, usage_swings=rng.lognormal(0, 0.3, (3, 1, periods)))
    plan = make_plan(model)
    found = Forecast(model, plan, simulate(plan, 0, 40_000, np.zeros(1, np.uint8)))
    slow = np.array([drifting_path(model, rng) for _ in range(6000 // periods)])

    for measure, values in (("period", slow[:, 0]), ("preventive", slow[:, 1]))[: 1 + bool(preventive)]:
        got = found.by_period(measure, "a")
        assert (abs(got.mean - values.mean(axis=0)) <= 4 * got.sd / np.sqrt(len(slow))).all()
    counts, chances = found.by_period("cumulative", "a").pmf(periods - 1)
    distance = abs(chances.cumsum() - (slow[:, 0].sum(axis=1)[:, np.newaxis] <= counts).mean(axis=0)).max()
    assert distance < stats.kstwo.isf(1e-4, len(slow))
