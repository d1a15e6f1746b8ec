"""A network, laid out for the kernel."""

import math
from dataclasses import dataclass

import numpy as np

from spareflow.data.records.usage import CALENDAR
from spareflow.fleet.clocks import memory_rows
from spareflow.fleet.simulation import make_plan as make_fleet_plan
from spareflow.fleet.workload import Workload
from spareflow.laws import Law
from spareflow.laws.recipe import pack
from spareflow.numerics.arrays import Floats, Ints
from spareflow.supply.network import Loop, Network
from spareflow_kernels import lives
from spareflow_kernels.fleet.layout import Fleet
from spareflow_kernels.streams import named_stream
from spareflow_kernels.supply import layout
from spareflow_kernels.supply.layout import NEVER, PERIOD
from spareflow_kernels.vectors.compiler import Records
from spareflow_kernels.vectors.tracing import WIDTH

_MOST_LEGS = 4
_LONGEST_RUN_IN = 5.0
"""Years."""


@dataclass(frozen=True, eq=False)
class Plan:
    """All but the stock. The records are copied for each task, which keeps its state in them."""

    catalogue: layout.Catalogue
    shape: layout.Shape
    steps: Records
    orders: Ints
    parts: Records
    strips: Records
    vehicles: Records
    foresight: Ints
    positions: Ints
    """These two are by part and site."""
    agenda_leaves: int
    drawn: int


def ticks(periods: float | None) -> int:
    return NEVER if periods is None else round(periods * PERIOD)


def power_of_two(least: int) -> int:
    return 1 << max(least - 1, 1).bit_length()


def make_plan(network: Network, load: Workload) -> Plan:
    model, fleet = network.model, make_fleet_plan(network.model).fleet
    count, sites = len(model.vehicles), len(network.sites)
    columns = -(-count // WIDTH) * WIDTH
    # A strip is drawn once for each law in it, so vehicles of one group go together.
    groups = [life.member_of for part in model.parts for life in (part.life, part.spare) if life.members]
    owner = fleet.positions["vehicle"].astype(np.int64)
    order = np.lexsort([np.arange(count), *(each[np.arange(count)] for each in groups if each is not None)])
    strips, units, levels = _strips(network, load, fleet, np.argsort(order)[owner], columns)
    vehicles, crew_leaves = _vehicles(network, order)

    shelves, calendar = len(model.parts) * sites, bool(strips["calendar"].any())
    leaves = power_of_two(shelves + count * (calendar + network.shared))
    shape = layout.Shape(
        periods=model.periods,
        columns=columns,
        levels=levels,
        crew_leaves=crew_leaves,
        cells=len(strips) * WIDTH,
        shelves=shelves,
        calendar_leaf=(leaves + shelves) * calendar,
        waking_leaf=(leaves + shelves + count * calendar) * network.shared,
        samples=0,
    )
    parts, repair_laws = _parts(network, fleet)
    by_column = fleet.vehicles[np.pad(order, (0, columns - count))]
    catalogue = layout.Catalogue(
        units=units,
        laws=_in_one_place(fleet.laws),
        law_streams=fleet.law_streams,
        repair_laws=_in_one_place(pack([law._recipe() for law in repair_laws])),
        clocks=fleet.clocks,
        usage=np.ascontiguousarray(model.usage.rows.T),
        aliases=fleet.aliases,
        streams=by_column["stream"].copy(),
        pool_start=by_column["pool_start"].copy(),
        pool_size=by_column["pool_size"].copy(),
        swing_periods=0 if model.usage_swings is None else model.usage_swings.shape[2],
    )
    orders = [
        np.column_stack(np.broadcast_arrays(number * sites, np.rint(loop.arrivals() * PERIOD)))
        for number, loop in enumerate(network.loops)
    ]
    positions = np.bincount(fleet.positions["part"] * sites + network.site_of[owner], minlength=shelves)
    return Plan(
        catalogue=catalogue,
        shape=shape,
        steps=_steps(network, shelves),
        orders=np.concatenate(orders).astype(np.int64),
        parts=parts,
        strips=strips,
        vehicles=vehicles,
        foresight=np.array([_foresight(network, loop) for loop in network.loops]),
        positions=positions.reshape(-1, sites),
        agenda_leaves=leaves,
        drawn=memory_rows(fleet.clocks),
    )


def _in_one_place(laws: lives.Laws) -> lives.Laws:
    """A law's parameters are copied to the vector memory as it is drawn, so all can take the same rows."""
    headers = laws.headers.copy()
    headers["row"] = lives.FIRST_LAW_ROW
    return laws._replace(headers=headers)


def _parts(network: Network, fleet: Fleet) -> tuple[Records, list[Law]]:
    parts, laws = np.zeros(len(network.loops), layout.PART), list[Law]()
    for name in ("stream", "meter", "replace_at"):
        parts[name] = fleet.parts[name]
    parts["depot"], parts["shipping"] = np.arange(len(parts)) * len(network.sites), ticks(network.shipping)
    parts["repair_law"] = -1
    for part, loop in zip(parts, network.loops, strict=True):
        part["warm"], part["fitting"] = loop.starts_warm or loop.on_hand is None, ticks(loop.fitting_time)
        part["purchase"], part["scrap_below"] = ticks(loop.lead_time), loop.scrap
        if repair := loop.repair:
            part["local_below"], part["local"] = repair.scrap + repair.local_share, ticks(repair.local_time)
            part["channels"] = repair.channels or 0
            if isinstance(repair.time, Law):
                part["repair_law"] = len(laws)
                laws.append(repair.time)
            else:
                part["repair"] = ticks(repair.time)
    return parts, laws


def _foresight(network: Network, loop: Loop) -> list[int]:
    """Return, by site, the least time in which a removal can bring it a unit."""
    repair = loop.repair
    local = ticks(repair.local_time) if repair and repair.local_share else NEVER
    depot = min(local, ticks(loop.lead_time) if loop.scrap else NEVER)
    if repair:
        depot = min(depot, 0 if isinstance(repair.time, Law) else ticks(repair.time))
    return [depot, *[min(local, ticks(network.shipping))] * (len(network.sites) - 1)]


def _vehicles(network: Network, order: Ints) -> tuple[Records, int]:
    model, vehicles = network.model, np.zeros(len(order), layout.VEHICLE)
    vehicles["first"] = np.where(order < model.first_new, -1, model.vehicles.first[order])
    vehicles["last"], vehicles["site"] = model.vehicles.last[order], network.site_of[order]
    vehicles["crew"] = crew = vehicles["site"] * network.shared
    sizes, by_crew = np.bincount(crew), np.argsort(crew, kind="stable")
    leaves = power_of_two(int(sizes.max()))
    vehicles["leaf"][by_crew] = leaves + np.arange(len(order)) - (sizes.cumsum() - sizes)[crew[by_crew]]
    return vehicles, leaves


def _strips(
    network: Network, load: Workload, fleet: Fleet, column: Ints, columns: int
) -> tuple[Records, layout.Units, int]:
    """Return the strips, what is installed in them, and the levels of a tournament of one block's."""
    positions, blocks, parts = fleet.positions, columns // WIDTH, network.model.parts
    slots = np.zeros(len(parts), np.int64)
    np.maximum.at(slots, positions["part"], positions["slot"] + 1)
    part = np.repeat(np.arange(len(parts)), slots)  # by row, which is one position on every vehicle
    first_row = slots.cumsum() - slots
    calendar = np.array([each.meter == CALENDAR for each in parts])[part]
    planned = np.array([each.is_preventive for each in parts])[part]
    random = np.array([bool(loop.repair and isinstance(loop.repair.time, Law)) for loop in network.loops])
    renewals = np.array([each.renewals / max(each.positions, 1) for each in load.parts])
    depth = np.clip(np.ceil(renewals + np.sqrt(renewals)), 1, layout.AHEAD).astype(np.int64)[part]
    kept = depth * np.where(random[part], 3, 1 + planned)

    place, most = np.zeros_like(part), 1
    for kind in (calendar, ~calendar):
        place[kind] = (1 + planned[kind]).cumsum() - 1 - planned[kind]
        most = max(most, int((1 + planned[kind]).sum()))
    leaves, block = power_of_two(most), np.arange(blocks)[:, np.newaxis]
    number = (block + blocks * calendar) * leaves + place
    strips = np.zeros(blocks * (1 + calendar.any()) * leaves, layout.STRIP)
    strips["part"] = -1
    fields = {
        "part": part,
        "slot": np.arange(len(part)) - first_row[part],
        "column": block * WIDTH,
        "pace": fleet.parts["meter"][part] * columns + block * WIDTH,
        "units": block * len(part) + np.arange(len(part)),
        "cell": number * WIDTH,
        "twin": np.where(planned, (number + 1) * WIDTH, -1),
        "depth": depth,
        "buffer": block * kept.sum() + kept.cumsum() - kept,
        "calendar": calendar,
    }
    for name, values in fields.items():
        strips[name][number] = values
    twins = number[:, planned] + 1
    strips[twins] = strips[twins - 1]
    strips["planned"][twins] = True

    row = column // WIDTH * len(part) + first_row[positions["part"]] + positions["slot"]
    cell, clocks = row * WIDTH + column % WIDTH, fleet.clocks
    clocked = ((clocks.parts["drift_row"] > 0) | (clocks.parts["practice_row"] > 0))[positions["part"]]
    pasts = clocks.pasts[positions["past"][clocked]]

    def laid(values: Floats | Ints, cells: Ints, absent: float) -> np.ndarray:
        found = np.full(columns * len(part), absent)
        found[cells] = values
        return found

    units = layout.Units(
        age=laid(positions["age"], cell, 0.0),
        law=laid(positions["law"], cell, -1),
        spare=laid(positions["spare"], cell, -1),
        role=laid(pasts["role"], cell[clocked], 0),
        group=laid(pasts["group"], cell[clocked], 0),
        hazard=laid(pasts["hazard"], cell[clocked], 0.0),
        strata=laid(pasts["strata"], cell[clocked], 0),
        passed=laid(pasts["passed"], cell[clocked], 0.0),
    )
    return strips, units, leaves.bit_length() - 1


def run_in(network: Network) -> float:
    """Return how long the vehicles in service must run for their pipelines to fill, in periods."""
    spans = [0.0]
    for loop in network.loops if network.model.first_new else ():
        if loop.starts_warm:
            spans.append(1.5 * ((loop.lead_time or 0.0) * (loop.scrap > 0) + network.shipping))
            if (repair := loop.repair) and loop.scrap < 1:
                time = float(repair.time.ppf(0.98)) if isinstance(repair.time, Law) else repair.time
                queue = 20 * repair.mean_time if repair.channels else 0.0
                spans.append(1.5 * (max(time, repair.local_time, queue) + network.shipping))
    return min(max(spans), _LONGEST_RUN_IN * network.periods_per_year)


def _steps(network: Network, shelves: int) -> Records:
    """Return the run-in and then the periods.

    The run-in is cut into legs that each start from today's ages, so that it sees today's rate of removals.
    """
    model, length, steps = network.model, run_in(network), list[tuple[int, ...]]()
    legs = min(math.ceil(2 * length / network.periods_per_year), _MOST_LEGS)
    span = ticks(length / max(legs, 1))
    for leg in range(legs):
        for period, start in enumerate(range(-(legs - leg) * span, -(legs - leg - 1) * span, PERIOD)):
            end, salt = min(start + PERIOD, -(legs - leg - 1) * span), int(named_stream("run-in", leg))
            steps.append((start, end, period % model.periods, -1, model.periods * shelves, not period, salt))
    steps += [(t * PERIOD, (t + 1) * PERIOD, t, t, t * shelves, not t, 0) for t in range(model.periods)]
    return np.array(steps, layout.STEP)
