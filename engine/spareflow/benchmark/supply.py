"""The supply workload, with what a careful SimPy user would write for it."""

import math
import random
from collections.abc import Generator, Sequence
from typing import Any

import numpy as np

VEHICLES, PARTS, YEARS, TURNAROUND, PATHS = 100, 20, 10, 0.25, 2000


def standard_supply(
    parts: int = PARTS, vehicles: int = VEHICLES
) -> tuple[list[float], list[float], list[int]]:
    """Return Weibull shapes, scales in years, and stocks one deviation above the mean pipelines."""
    shapes, means = (
        np.linspace(1, 3.5, parts),
        np.random.default_rng(1).permutation(np.geomspace(2, 8, parts)),
    )
    pipelines = vehicles * TURNAROUND / means
    scales = [mean / math.gamma(1 + 1 / shape) for mean, shape in zip(means.tolist(), shapes, strict=True)]
    return shapes.tolist(), scales, np.ceil(pipelines + np.sqrt(pipelines)).astype(int).tolist()


def supply_scenario(paths: int = PATHS, parts: int = PARTS, vehicles: int = VEHICLES) -> dict[str, Any]:
    """Return the work of `simpy_availability` as a scenario, with prices from 1 to 50 for the optimiser."""
    prices = np.random.default_rng(2).permutation(np.geomspace(1, 50, parts)).round(1).tolist()
    return {
        "fleet": {"deliveries": [vehicles], "usage": {"constant": {"years": 1}}},
        "parts": {
            f"part_{number}": {
                "lifetime": {"family": "weibull", "shape": shape, "scale": scale},
                "repair": {"time": TURNAROUND},
                "on_hand": stock,
                "unit_cost": prices[number],
            }
            for number, (shape, scale, stock) in enumerate(
                zip(*standard_supply(parts, vehicles), strict=True)
            )
        },
        "forecast": {"periods": YEARS, "paths": paths, "service_levels": [0.5]},
        "supply": {"paths": paths},
    }


def simpy_availability(
    seed: int, shapes: Sequence[float], scales: Sequence[float], stocks: Sequence[int]
) -> float:
    """Return one path's mean availability: parts in series, a shelf each, and no wear while grounded."""
    import simpy

    rng, world, worked = random.Random(seed), simpy.Environment(), 0.0
    shelves = [simpy.Container(world, init=stock) for stock in stocks]

    def repair(part: int) -> Generator[Any, Any, None]:
        yield world.timeout(TURNAROUND)
        shelves[part].put(1)

    def vehicle() -> Generator[Any, Any, None]:
        nonlocal worked
        due, used = list(map(rng.weibullvariate, scales, shapes)), 0.0
        while True:
            part = due.index(first := min(due))
            worked += min(first - used, YEARS - world.now)
            yield world.timeout(first - used)
            world.process(repair(part))
            yield shelves[part].get(1)
            used, due[part] = first, first + rng.weibullvariate(scales[part], shapes[part])

    for _ in range(VEHICLES):
        world.process(vehicle())
    world.run(until=YEARS)
    return worked / (VEHICLES * YEARS)
