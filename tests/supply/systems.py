"""Small networks and scenarios for the tests."""

import numpy as np

from spareflow import Weibull
from spareflow.fleet import usage, vehicles, workload
from spareflow.fleet.drift import Drift, Paces, Practice
from spareflow.fleet.model import Life, Model, Part, Units
from spareflow.periods import YEAR
from spareflow.supply.network import Loop, Network, Repair
from spareflow.supply.plan import make_plan


def random_network(seed, present=4):
    """Return a few vehicles and parts, with each feature on at random. No two events coincide."""
    rng, periods = np.random.default_rng(seed), 5
    fleet = vehicles.join(vehicles.hosts(present, seed), vehicles.delivered([1, 0, 1], seed))
    fleet, count, sites = vehicles.retire(fleet, [0, 0, 1, 1]), present + 2, int(rng.integers(1, 4))

    def perhaps(value, otherwise=None):
        return value if rng.random() < 0.55 else otherwise

    def life(unit):
        shapes, scales = rng.uniform(0.8, 3, (3, 1)), unit * rng.uniform(0.5, 2, (3, 1))
        return Life(Weibull(shapes[0, 0], scales[0, 0]), perhaps(Weibull(shapes, scales)), str(rng.random()))

    parts, loops = [], []
    for meter, unit in (("km", 100), ("hours", 10), ("days", 365), ("km", 100)):
        quantity, first = int(rng.integers(1, 3)), life(unit)
        if rng.random() < 0.3:
            first = Life(first.law, members=(first, life(unit)), member_of=rng.integers(2, size=count))
        carriers = np.arange(rng.integers(2), present).repeat(quantity)
        units = Units(carriers, rng.uniform(0, 0.6 * unit, len(carriers)), rng.random(len(carriers)) < 0.5)
        by_draw = (
            rng.uniform(0.3, 0.8, 2),
            rng.normal(0, 0.5, (2, 2)),
            rng.normal(0, 0.5, (2, 2)),
            np.array([0, 1.3]),
        )
        paces = Paces(*by_draw, 0.3, *rng.integers(2, size=(2, count)), rng.uniform(0, 3, count))
        preventive = {"practice": Practice(unit * np.array([0.3, 0.8, 1.3]), 0.7, np.array([0.8, 1.2]))}
        if quantity == 1:
            preventive = perhaps({"replace_at": unit * rng.uniform(0.6, 1.2)}, preventive)
        drift = perhaps(Drift(str(len(parts)), rng.lognormal(0, 0.4, (2, periods)), paces))
        spare, extra = perhaps(first, life(unit)), perhaps(preventive, {})
        parts.append(Part(f"p{len(parts)}", meter, first, spare, units, quantity, drift=drift, **extra))
        time = perhaps(rng.uniform(0.05, 0.4), Weibull(rng.uniform(0.8, 2), rng.uniform(0.05, 0.4)))
        local = perhaps((0.3, rng.uniform(0.01, 0.3)), ())
        repair = Repair(time, perhaps(0.2, 0.0), perhaps(int(rng.integers(1, 4))), None, *local)
        loops.append(
            Loop(
                on_hand=rng.integers(0, 4, sites),
                on_order=perhaps(None, int(rng.integers(3))),
                lead_time=perhaps(rng.uniform(0.1, 1.3), perhaps(rng.uniform(0.1, 0.3))),
                repair=perhaps(repair, perhaps(repair)),
                fitting_time=perhaps(rng.uniform(0, 0.08), 0.0),
            )
        )
    rows = np.vstack([[0, 7.0], rng.uniform([30, 3], [170, 17], (500, 2))])[
        rng.integers(-40, 500, 2000).clip(0)
    ]
    pools, _ = usage.by_vehicle(["km", "hours"], rows, rng.integers(2, size=len(rows)))
    fleet.pool[:2] = 1, 2
    swings = perhaps(rng.lognormal(0, 0.2, (2, 3, periods)))
    model = Model(fleet, present, pools.with_calendar(YEAR), tuple(parts), periods, seed, usage_swings=swings)
    names = ("depot", "north", "south")[:sites]
    site_of = rng.integers(min(perhaps(1, 0), sites - 1), sites, count)
    return Network(model, tuple(loops), site_of, names, rng.uniform(0.01, 0.2), perhaps(True, False))


def plan_of(network):
    return make_plan(network, workload.estimate(network.model))


def exponential(rate):
    return {"family": "exponential", "scale": 1 / rate}


def ten_vehicles(parts, periods=10, paths=2000, in_service=False, **supply):
    """Return a scenario whose usage, and so its lives, are in years."""
    parts = {name: part | {"installed": [0] * 10} if in_service else part for name, part in parts.items()}
    return {
        "fleet": {"deliveries": [] if in_service else [10], "usage": {"constant": {"years": 1}}},
        "parts": parts,
        "forecast": {"periods": periods, "paths": 32, "service_levels": [0.5]},
        "supply": {"paths": paths, **supply},
    }
