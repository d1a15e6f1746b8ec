"""The work of the `supply` section, kept apart so that other runs need not load its kernel."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from spareflow import limits
from spareflow.assembly.context import Context
from spareflow.assembly.supply import build_network
from spareflow.errors import listed
from spareflow.fleet import workload
from spareflow.fleet.results import Columns
from spareflow.numerics.arrays import Ints
from spareflow.scenario.loading import Scenario
from spareflow.scenario.sections.base import at_most
from spareflow.scenario.sections.supply import SupplySettings
from spareflow.studies.study import Job, Task
from spareflow.studies.tables import Schemas, Tables
from spareflow.supply import results
from spareflow.supply.network import Network
from spareflow.supply.plan import Plan, make_plan, run_in
from spareflow.supply.results import Run
from spareflow.supply.search import EFFORT, TOLERANCE, Answer, Rounds, Search, judge
from spareflow.supply.simulation import Sums, Trial, simulate

# Rough costs on one core, in seconds.
_EVENT_COST, _POSITION_COST, _STEP_COST, _PATH_COST = 28e-9, 3e-9, 0.4e-9, 5e-6


@dataclass(eq=False, kw_only=True)
class SupplyJob(Job):
    network: Network
    others: list[str]
    settings: SupplySettings
    load: workload.Workload
    schemas: Schemas
    rounds: Rounds
    path_seconds: float
    plan: Plan | None = None
    trials: list[Trial] = field(default_factory=list)
    trial_of: list[int] = field(default_factory=list)
    """By task."""
    answer: Answer | None = None

    def tasks(self, pieces: int) -> list[Task]:
        if self.plan is None:
            self.plan, self.trials = make_plan(self.network, self.load), next(self.rounds)
        total, tasks = sum(len(trial.paths) for trial in self.trials), list[Task]()
        self.trial_of, self.results = [], {}
        for number, trial in enumerate(self.trials):
            size = len(trial.paths)
            own = min(max(round(pieces * size / total), 1), size)
            for first, last in pairwise(size * piece // own for piece in range(own + 1)):
                tasks.append(partial(simulate, self.plan, replace(trial, paths=trial.paths[first:last])))
                self.trial_of.append(number)
        return tasks

    def absorb(self, number: int, result: Any) -> None:
        trial = self.trial_of[number]
        self.results[trial] = self.results[trial] + result if trial in self.results else result

    def next_round(self) -> float | None:
        sums: list[Sums] = [self.results[number] for number in range(len(self.trials))]
        try:
            self.trials = self.rounds.send(sums)
        except StopIteration as end:
            self.answer = end.value
            return None
        return self.path_seconds * sum(len(trial.paths) for trial in self.trials)

    def tables(self) -> Tables:
        assert self.answer is not None
        answer, network, run = self.answer, self.network, self.answer.run
        self.warnings += _doubts(answer, self.settings)
        plans = [self._plan("found" if self.settings.searches else "given", run)]
        blocks = {
            "availability": [results.availability_columns(run, self.settings.target is not None)],
            "supply": [results.shelf_columns(run), results.ample_columns(network, self.others)],
            "supply_stock": self._stock(answer),
            "supply_cost": results.cost_columns(run),
            "supply_plans": plans,
        }
        if answer.metric:
            plans.append(self._plan("metric", answer.metric) | {"promised": answer.promised})
            points = [{"cost": self._cost(stock), "availability": value} for stock, value in answer.curve]
            blocks["availability_curve"] = points
        return {name: self.schemas.from_columns(name, each) for name, each in blocks.items()}

    def _cost(self, stock: Ints) -> float | None:
        """Return the cost of the stocks that have a price."""
        stocked = [loop.on_hand is not None for loop in self.network.loops]
        costs = (stock.sum(axis=1) * self.network.prices)[stocked]
        return None if np.isnan(costs).all() else float(np.nansum(costs))

    def _plan(self, name: str, run: Run) -> Columns:
        serving, worst = self.network.serving, run.worst
        return {
            "plan": name,
            "cost": self._cost(run.stock),
            "availability": 1 - run.loss[worst],
            "mean_error": run.error[worst],
            "worst_period": worst + 1,
            "overall": 1 - (run.loss * serving).sum() / serving.sum(),
            "paths": run.sums.paths,
        }

    def _stock(self, answer: Answer) -> list[Columns]:
        network, stock = self.network, answer.run.stock
        return [
            {"part": part.name, "site": list(network.sites), "stock": stock[number]}
            | {"cost": stock[number] * network.prices[number], "on_hand": loop.on_hand}
            | {"on_order": [loop.on_order or 0, *[0] * (len(network.sites) - 1)]}
            | {
                "metric_stock": answer.metric and answer.metric.stock[number],
                "resupplied": loop.is_resupplied,
            }
            for number, (part, loop) in enumerate(zip(network.model.parts, network.loops, strict=True))
            if loop.on_hand is not None
        ]


def supply_job(scenario: Scenario, context: Context, settings: SupplySettings, schemas: Schemas) -> SupplyJob:
    assembled = build_network(scenario, context, settings)
    network, model = assembled.network, assembled.network.model
    load = workload.estimate(model)
    _check_size(scenario, settings, network, load)
    length = model.periods + run_in(network)
    removals = sum(part.renewals for part in load.parts) * length / model.horizon
    positions = sum(part.positions for part in load.parts)
    seconds = _PATH_COST + _EVENT_COST * removals + positions * (_POSITION_COST + _STEP_COST * length)
    if settings.searches:
        goal = (settings.target, settings.budget, settings.keep_on_hand)
        rounds, runs = Search(network, settings.paths, seconds, *goal).rounds(), EFFORT
    else:
        rounds, runs = judge(network, settings.paths), 1
    stocked = sum(loop.on_hand is not None for loop in network.loops)
    note = (
        f"Supply: {stocked:,} of {len(network.loops) + len(assembled.others):,} parts stocked at "
        f"{len(network.sites):,} site{'s' * (len(network.sites) > 1)}, {settings.paths:,} paths; about "
        f"{removals * settings.paths * runs:.1e} removals{' over the search' * settings.searches}."
    )
    return SupplyJob(
        network=network,
        others=assembled.others,
        settings=settings,
        load=load,
        schemas=schemas,
        rounds=rounds,
        path_seconds=seconds,
        seconds=seconds * settings.paths * runs,
        first_round=seconds * settings.paths / (6 if settings.searches else 1),
        notes=[note],
        warnings=assembled.warnings,
    )


def _check_size(
    scenario: Scenario, settings: SupplySettings, network: Network, load: workload.Workload
) -> None:
    model = network.model
    slots = sum(int(np.bincount(model.units(part).vehicle).max(initial=0)) for part in model.parts)
    with scenario.at("supply"):
        cells = len(model.parts) * len(network.sites) * model.periods
        at_most(cells, limits.SUPPLY_CELLS, "rows of stocked parts × sites × periods")
        at_most(max(len(model.vehicles), 32) * slots, limits.SUPPLY_POSITIONS, "positions of stocked parts")
    most = max(len(model.vehicles), *(part.positions + part.renewals for part in load.parts))
    if most * settings.paths * (1 + settings.searches) > limits.SUPPLY_EVENTS:
        fit = math.floor(limits.SUPPLY_EVENTS / (most * (1 + settings.searches)))
        message = (
            f"one part has about {most:,.0f} positions and removals on a path. Use at most {fit:,} paths."
        )
        raise scenario.error(("supply", "paths"), message)


def _doubts(answer: Answer, settings: SupplySettings) -> list[str]:
    run, doubts = answer.run, []
    network, worst = run.network, run.worst
    if answer.ample is not None:
        doubts.append(_limit(answer.ample, settings))
    elif settings.target and (short := run.loss[worst] - 1 + settings.target) > TOLERANCE:
        doubts.append(
            f"On fresh paths the stock found gives {1 - run.loss[worst]:.2%} in period {worst + 1}, which is "
            f"{100 * short:.2f} points short of the target, with a standard error of "
            f"{100 * run.error[worst]:.2f}. Raise `supply.paths` for a closer answer."
        )
    busiest = run.removals.sum(axis=1).max(axis=1)
    overloaded = [
        part.name
        for part, loop, rate in zip(network.model.parts, network.loops, busiest, strict=True)
        if (shop := loop.repair)
        and shop.channels
        and rate * shop.depot_share * shop.mean_time > 0.95 * shop.channels
    ]
    if overloaded:
        doubts.append(
            f"The repair channels of {listed(overloaded)} cannot keep up with the removals, so units pile up "
            "in front of them. More channels or a shorter repair would do more than more spares."
        )
    return doubts


def _limit(ample: Run, settings: SupplySettings) -> str:
    """Say what keeps vehicles down when the parts with a price never run out."""
    network, worst = ample.network, ample.worst
    down, waited = (ample.mean(name)[..., worst].sum(axis=1) for name in ("down", "waited"))
    fitting = ample.removals[..., worst].sum(axis=1) * [loop.fitting_time for loop in network.loops]
    waiting = down * waited / np.maximum(waited + fitting, 1e-300)
    causes = []
    for cause, values, remedy in (
        ("fitting", down - waiting, "shorten `fitting_time`"),
        ("waiting for", waiting, "give them a `unit_cost` or more `on_hand`"),
    ):
        if values.sum() > 0.02 * down.sum():
            names = [network.model.parts[n].name for n in np.argsort(-values) if values[n] > 0]
            points = 100 * values.sum() / network.serving[worst]
            causes.append(f"{cause} {listed(names)} takes {points:.2f} points ({remedy})")
    return (
        f"No stock reaches the target of {100 * (settings.target or 0):g}%. With unlimited spares, period "
        f"{worst + 1} has {1 - ample.loss[worst]:.2%}: {', and '.join(causes)}. The stock shown comes within "
        f"{100 * TOLERANCE:g} point of the most that such periods can have."
    )
