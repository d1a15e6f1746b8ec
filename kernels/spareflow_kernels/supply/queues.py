"""Tournaments and rings.

A tournament's node n holds the lesser of nodes 2n and 2n + 1, so node 1 holds the least leaf (Knuth, The Art
of Computer Programming, §5.2.3). Unlike a heap's, its updates take the same steps whatever the keys are, so
the processor has no branch to guess.
"""

from typing import Any

import numpy as np

from spareflow_kernels.supply.layout import FULL, NEVER, STATUS, Work
from spareflow_kernels.vectors.compiler import Ints, inline
from spareflow_kernels.vectors.intrinsics import lesser


@inline
def at(array: Any, index: int) -> Any:
    """Return an item without Numba's test for a negative index."""
    return array[np.uint64(index)]


@inline
def put(array: Any, index: int, value: Any) -> None:
    array[np.uint64(index)] = value


@inline
def enter(tree: Ints, base: int, spacing: int, leaf: int, key: Any) -> None:
    """Give a leaf its key. Node n is at `base` + n · `spacing`."""
    put(tree, base + leaf * spacing, key)
    while leaf > 1:
        key = lesser(key, at(tree, base + (leaf ^ 1) * spacing))
        leaf >>= 1
        put(tree, base + leaf * spacing, key)


@inline
def play(tree: Ints, base: int, leaves: int) -> None:
    """Work out every node from the leaves."""
    for node in range(leaves - 1, 0, -1):
        put(tree, base + node, lesser(at(tree, base + 2 * node), at(tree, base + 2 * node + 1)))


@inline
def size(ring: Any) -> Any:
    return ring["tail"] - ring["head"]


@inline
def place(ring: Any, count: int) -> Any:
    return ring["start"] + (count & ring["mask"])


@inline
def first(work: Work, ring: Any) -> Any:
    return at(work.slots, place(ring, ring["head"])) if size(ring) else NEVER


@inline
def append(work: Work, ring: Any, item: int) -> None:
    if size(ring) > ring["mask"]:
        work.flags[STATUS] = FULL
    else:
        put(work.slots, place(ring, ring["tail"]), item)
        ring["tail"] += 1


@inline
def insert(work: Work, ring: Any, time: int) -> None:
    """Add a time to a ring that is in order. It is nearly always among the latest."""
    count = ring["tail"]
    if size(ring) > ring["mask"]:
        work.flags[STATUS] = FULL
        return
    ring["tail"] = count + 1
    while count > ring["head"] and at(work.slots, place(ring, count - 1)) > time:
        put(work.slots, place(ring, count), at(work.slots, place(ring, count - 1)))
        count -= 1
    put(work.slots, place(ring, count), time)


@inline
def remove(work: Work, ring: Any, item: int) -> None:
    """Take out an item that is in the ring."""
    count, moved = ring["head"], item
    while count < ring["tail"]:
        found = at(work.slots, place(ring, count))
        put(work.slots, place(ring, count), moved)
        if found == item:
            ring["head"] += 1
            break
        count, moved = count + 1, found
