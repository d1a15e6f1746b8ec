"""Which vehicles are in service in which periods."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from spareflow.errors import InputError

NEVER = 2**31


@dataclass(frozen=True, eq=False)
class Vehicles:
    """Vehicles, oldest first, each in service over the periods first <= t < last, counted from 0."""

    streams: NDArray[np.uint64]
    """Its random numbers, which follow from its identity and not from its place in the list."""
    first: NDArray[np.int64]
    last: NDArray[np.int64]
    pool: NDArray[np.int64]
    """The pool of usage that it draws from."""

    def __len__(self) -> int:
        return len(self.streams)

    def total_by_period(self, values: NDArray[np.float64] | None, periods: int) -> NDArray[np.float64]:
        """Return the sum of a value per vehicle (1 if None) over those in service in each period."""
        arrive = np.bincount(np.minimum(self.first, periods), values, periods + 1)
        leave = np.bincount(np.minimum(self.last, periods), values, periods + 1)
        return np.maximum(np.cumsum(arrive - leave, dtype=np.float64)[:periods], 0.0)


def _from_streams(streams: NDArray[np.uint64], first: NDArray[np.int64] | int = 0) -> Vehicles:
    zeros = np.zeros(len(streams), np.int64)
    return Vehicles(streams, zeros + first, zeros + NEVER, zeros)


def named(names: Sequence[str], seed: int) -> Vehicles:
    """Return vehicles that are in service already."""
    from spareflow_kernels.streams import named_stream

    return _from_streams(np.array([named_stream(seed, "vehicle", name) for name in names], np.uint64))


def hosts(count: int, seed: int) -> Vehicles:
    """Return nameless vehicles that are in service already."""
    from spareflow_kernels.streams import named_stream, substream

    return _from_streams(substream(named_stream(seed, "installed"), np.arange(count, dtype=np.uint64)))


def delivered(deliveries: Sequence[int], seed: int) -> Vehicles:
    """Return new vehicles, deliveries[t] of them at the start of period t."""
    from spareflow_kernels.streams import named_stream, substream

    counts = np.array(deliveries, np.int64)
    period = np.repeat(np.arange(len(counts)), counts)
    rank = np.arange(len(period)) - (np.cumsum(counts) - counts)[period]
    return _from_streams(
        substream(named_stream(seed, "delivery"), (period << 32 | rank).astype(np.uint64)), period
    )


def join(*groups: Vehicles) -> Vehicles:
    fields = zip(*((group.streams, group.first, group.last, group.pool) for group in groups), strict=True)
    return Vehicles(*(np.concatenate(arrays) for arrays in fields))


def retire(vehicles: Vehicles, retirements: Sequence[int]) -> Vehicles:
    """Take retirements[t] of the oldest vehicles out of service at the start of period t."""
    last, gone = vehicles.last.copy(), 0
    for period, count in enumerate(retirements):
        available = int(np.searchsorted(vehicles.first, period, side="right")) - gone
        if count > available:
            raise InputError(
                f"period {period + 1} retires {count:,} vehicles, but only {available:,} are in service. "
                "Give the number that leave in each period, not a running total."
            )
        last[gone : gone + count] = period
        gone += count
    return replace(vehicles, last=last)
