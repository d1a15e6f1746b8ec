"""What the sums over paths come to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spareflow.fleet.results import LOWER, UPPER, Columns
from spareflow.numerics.arrays import Floats, Ints
from spareflow.supply.network import Network
from spareflow.supply.simulation import Sums, Trial
from spareflow_kernels.supply.layout import PERIOD, SHARES, TALLY

_SHARES = (np.arange(SHARES + 1) / SHARES) ** 2
_TIMES = ("waited", "down", "overdue")


@dataclass(frozen=True, eq=False)
class Run:
    """A stock, and what it gave."""

    network: Network
    trial: Trial
    sums: Sums

    @property
    def stock(self) -> Ints:
        return self.trial.stock

    def mean(self, field: str) -> Floats:
        """Return a tally for one path, by part, site and period. Times are in periods."""
        assert TALLY.names is not None
        values = self.sums.tallies[..., TALLY.names.index(field)].transpose(1, 2, 0)
        return np.asarray(values / (self.sums.paths * (PERIOD if field in _TIMES else 1)))

    @cached_property
    def failures(self) -> Floats:
        return self.mean("requests") - self.mean("orders")

    @cached_property
    def removals(self) -> Floats:
        return self.failures + self.mean("preventive")

    @cached_property
    def loss(self) -> Floats:
        """By period: the mean share of the fleet that is down, or 0 if there is no fleet."""
        served = self.sums.paths * np.maximum(self.network.serving, 1)
        return np.asarray(self.sums.counts.down / (served * PERIOD))

    @cached_property
    def spread(self) -> Floats:
        """By period: the standard deviation of that share between paths."""
        counts, paths = self.sums.counts.shares, self.sums.paths
        deviations = _SHARES - (counts * _SHARES).sum(axis=1, keepdims=True) / paths
        return np.asarray(np.sqrt((counts * deviations**2).sum(axis=1) / max(paths - 1, 1)))

    @cached_property
    def error(self) -> Floats:
        return np.asarray(self.spread / np.sqrt(self.sums.paths))

    @property
    def worst(self) -> int:
        """The period of the lowest availability, from 0."""
        return int(np.where(self.network.serving > 0, self.loss, -1).argmax())

    def quantile(self, level: float) -> Floats:
        """Return, by period, the share of downtime that this share of the paths stay within."""
        running = self.sums.counts.shares.cumsum(axis=1, dtype=np.int64)
        return np.asarray(_SHARES[(running < max(level * self.sums.paths - 1e-6, 0.5)).sum(axis=1)])


def availability_columns(run: Run, has_target: bool) -> Columns:
    serving = run.network.serving
    blank = np.where(serving > 0, 0.0, np.nan)
    return {
        "period": np.arange(1, len(serving) + 1),
        "mean": 1 - run.loss + blank,
        "lower": 1 - run.quantile(UPPER) + blank,
        "upper": 1 - run.quantile(LOWER) + blank,
        "mean_error": run.error + blank,
        "target_met": run.sums.counts.met / run.sums.paths + blank if has_target else None,
        "vehicles": serving.astype(np.int64),
    }


def _keys(parts: list[str], sites: tuple[str, ...], periods: int) -> Columns:
    return {
        "part": np.array(parts, object).repeat(len(sites) * periods),
        "site": np.tile(np.array(sites, object).repeat(periods), len(parts)),
        "period": np.tile(np.arange(1, periods + 1), len(parts) * len(sites)),
    }


def shelf_columns(run: Run) -> Columns:
    network, requests = run.network, run.mean("requests")
    asked = np.where(requests > 0, requests, np.nan)
    values = {
        "backorders": run.mean("waited"),
        "fill_rate": 1 - run.mean("missed") / asked,
        "wait": run.mean("waited") / asked,
        "downtime": run.mean("down"),
        "requests": requests,
        "failures": run.failures,
        "preventive": run.mean("preventive"),
        "overdue": run.mean("overdue"),
    }
    keys = _keys([part.name for part in network.model.parts], network.sites, network.model.periods)
    return keys | {name: each.ravel() for name, each in values.items()}


def ample_columns(network: Network, parts: list[str]) -> Columns:
    """Return the same for parts that were not simulated, since they keep no vehicle down."""
    keys = _keys(parts, network.sites, network.model.periods)
    return keys | {"backorders": 0.0, "fill_rate": 1.0, "wait": 0.0, "downtime": 0.0, "overdue": 0.0}


def cost_columns(run: Run) -> list[Columns]:
    """Return each part's repairs and purchases. One that is always at hand is bought for each removal."""
    network, blocks = run.network, []
    removals, scrapped = run.removals.sum(axis=1), run.mean("scrapped").sum(axis=1)
    for number, (part, loop) in enumerate(zip(network.model.parts, network.loops, strict=True)):
        repairs = np.maximum(removals[number] - scrapped[number], 0.0) * (loop.scrap < 1)
        purchases = scrapped[number] * (loop.lead_time is not None or loop.on_hand is None)
        each_repair = loop.repair.cost if loop.repair else 0.0
        blocks.append(
            {"part": part.name, "period": np.arange(1, len(repairs) + 1)}
            | {"repairs": repairs, "repair_cost": None if each_repair is None else repairs * each_repair}
            | {"purchases": purchases, "purchase_cost": purchases * network.prices[number]}
        )
    return blocks
