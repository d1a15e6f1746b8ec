"""The `reliability` table: each estimated law and its 95% band, on a grid of ages."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from spareflow.assembly.context import Context
from spareflow.assembly.lives import ResolvedLife
from spareflow.assembly.parts import parts_of
from spareflow.assembly.policies import policies_of
from spareflow.fleet.results import LOWER, UPPER
from spareflow.laws import stacks
from spareflow.numerics.arrays import Floats
from spareflow.scenario.loading import Scenario
from spareflow.studies.study import Job
from spareflow.studies.tables import Schemas

TABLES = Schemas(
    reliability="part:text role:text age estimate lower upper meter:text",
)

_AGES = 64
_MANY_LAWS, _FEW_DRAWS = 50, 400
"""The bands are only drawn, so those of a catalogue come from a sample of the draws."""
_BEYOND = 2.0
"""The grid goes on to this many times the oldest age in the data."""

_Law = tuple[str, str, str | None, ResolvedLife]


def prepare(scenario: Scenario, context: Context) -> Job | None:
    def table(law: _Law) -> pa.Table:
        part, role, meter, life = law
        curves = context.shared(("reliability", life.life, thin), partial(_curves, life, thin))
        block = {"part": part, "role": role, "meter": meter, **curves}
        key = ("reliability", life.life, part, role, meter, thin)
        return context.shared(key, partial(TABLES.from_columns, "reliability", [block]))

    estimated = [law for law in every_law(scenario, context) if law[-1].data or law[-1].life.draws]
    thin = len(estimated) > _MANY_LAWS
    return Job(made={"reliability": pa.concat_tables(context.map(table, estimated))}) if estimated else None


def every_law(scenario: Scenario, context: Context) -> Iterator[_Law]:
    """Yield the name, role and meter of each law of the parts and the policies, with the law."""
    for part in parts_of(scenario, context):
        yield from ((part.name, role, part.meter, life) for role, life in part.roles())
    for policy in policies_of(scenario, context) if scenario.settings.policies else ():
        yield from ((policy.name, role, None, life) for role, life in policy.own_lives().items())


def _grid(life: ResolvedLife) -> Floats:
    """Return ages, even in their logarithm, that span the data, or else the bulk of the law."""
    if (data := life.data) is None:
        law = life.life.law
        first, last = law.ppf(np.array([0.002, 0.995]) * law.cdf(np.inf)).clip(1e-300, 1e300)
        return np.geomspace(first, last, _AGES)
    oldest = np.where(data.failed, data.upper, data.lower).max()
    return np.geomspace(min(data.upper.min() / 1.4, oldest / 3), _BEYOND * oldest, _AGES)


def _curves(life: ResolvedLife, thin: bool) -> dict[str, Floats]:
    ages = _grid(life)
    curves = {"age": ages, "estimate": life.life.law.sf(ages)}
    if (draws := life.life.draws) is not None:
        if thin and (size := stacks.size(draws)) > _FEW_DRAWS:
            draws = stacks.take(draws, np.linspace(0, size - 1, _FEW_DRAWS).astype(np.int64))
        # The order of the cumulative hazards is that of the reliabilities, reversed, so only three need exp.
        hazards = np.ascontiguousarray(draws.cumulative_hazard(ages).T)
        hazards.sort()
        ranks = np.rint(np.array([UPPER, 0.5, LOWER]) * (hazards.shape[1] - 1)).astype(int)
        curves["lower"], median, curves["upper"] = np.exp(-hazards[:, ranks].T)
        if life.fit is not None and len(life.fit._members) > 1:
            curves["estimate"] = median
    return curves
