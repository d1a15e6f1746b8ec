"""The fleet kernel against a slow and obvious twin that draws the same random words."""

import math

import numpy as np
import pytest

from spareflow import Weibull
from spareflow.fleet import usage, vehicles
from spareflow.fleet.distributions import Distributions
from spareflow.fleet.model import Life, Model, Part, Units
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
            exponential = -math.log(((word(word(stream, turn), path) >> 12) + 0.5) / 2**52)
            life = law.scale * ((age / law.scale) ** law.shape + exponential) ** (1 / law.shape)
            return max(min(life, part.replace_at) - age, 0)

        turn, left = 0, remaining(0, part.life.law, age)
        for period in range(model.vehicles.first[vehicle], min(model.vehicles.last[vehicle], model.periods)):
            bits = word(word(own, period // 2), path)
            left -= pool[(bits & 2**32 - 1 if period % 2 else bits >> 32) * len(pool) >> 32]
            while left <= 0:
                demand[period] += 1
                turn += 1
                left += remaining(turn, part.spare.law, 0.0)
    return demand


@pytest.mark.parametrize("periods", [1, 7, 41])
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
