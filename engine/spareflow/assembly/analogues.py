"""`{like: [...]}` and `{category: n}`: the laws that parts borrow from one another."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from spareflow.assembly.context import Context
from spareflow.assembly.lives import ResolvedLife
from spareflow.errors import InputError, listed
from spareflow.fleet.model import Life
from spareflow.laws import stacks
from spareflow.learning.analogues import pool_laws
from spareflow.learning.categories import CLEAR, FEWEST_PARTS, Categories, find_categories


@dataclass(frozen=True, eq=False, kw_only=True)
class BorrowedLife(ResolvedLife):
    analogues: tuple[str, ...]
    category: int | None


@dataclass(frozen=True, eq=False)
class Lenders:
    """The parts whose laws are their own, fitted or given."""

    context: Context
    by_meter: dict[str | None, dict[str, Life]] = field(default_factory=dict)

    @cached_property
    def categories(self) -> dict[str | None, Categories]:
        """For each meter that has enough parts."""
        found = {}
        for meter, lives in self.by_meter.items():
            if len(lives) >= FEWEST_PARTS:
                laws = {name: life.law for name, life in lives.items()}
                key = ("categories", *laws.items())
                found[meter] = self.context.shared(key, partial(find_categories, laws))
        return found

    def members(self, meter: str | None, category: int) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Return a category's parts, and any doubt about it."""
        where = f" on {meter}" if meter else ""
        if (found := self.categories.get(meter)) is None:
            raise InputError(
                f"categories need at least {FEWEST_PARTS} parts{where} with laws of their own, and there are "
                f"{len(self.by_meter.get(meter, ()))}. Name the analogues with `like`."
            )
        if category > found.count:
            choices = "; ".join(f"{n}: {listed(found.members(n))}" for n in range(1, found.count + 1))
            raise InputError(f"there is no category {category}{where}. Choose one of these: {choices}.")
        members, doubts = found.members(category), []
        if len(members) == 1:
            doubts.append(
                f"Category {category}{where} holds only '{members[0]}', so a law borrowed from it shows "
                "nothing of how similar parts differ, and its intervals are too narrow."
            )
        if found.criterion < CLEAR:
            doubts.append(
                f"The parts{where} fall into no clear categories (cubic clustering criterion "
                f"{found.criterion:.2g}), so a few more records may regroup and renumber them. "
                "`like` names the analogues for good."
            )
        return members, tuple(doubts)


def borrow(
    part: str, analogues: Mapping[str, Life], category: int | None, doubts: tuple[str, ...]
) -> BorrowedLife:
    """Return the law of a part that is like its analogues."""
    names = tuple(sorted(analogues))
    # Of a law fitted by group, the typical group's is borrowed.
    life = replace(analogues[names[0]], members=())
    described = life.draws and stacks.of_family(life.draws, life.law.family)
    if len(names) > 1:
        draws = {name: each.draws for name, each in analogues.items() if each.draws is not None}
        pooled = pool_laws({name: each.law for name, each in analogues.items()}, draws)
        # Two parts with the same analogues need not be like the same one, so each has its own stream.
        life = Life(pooled.law, pooled.draws, evidence=f"{part} like {names}")
        described = pooled.parameter_draws
        if pooled.approximated:
            doubts += (
                f"Part '{part}': its analogues' laws cannot be written in one family, so the nearest "
                f"Weibull stands for {listed(pooled.approximated)} in its estimate. Fit them with one "
                "parametric `family`.",
            )
    rows = []
    for name, estimate in life.law.parameters.items():
        row = {"family": life.law.family, "parameter": name, "estimate": estimate}
        if described is not None and described.family == life.law.family:
            ends = np.quantile(described.parameters[name], [0.025, 0.975], method="nearest")
            row["lower"], row["upper"] = ends.tolist()
        rows.append(row)
    return BorrowedLife(life, rows, [], warnings=doubts, analogues=names, category=category)
