"""The supply model in plain SimPy. It draws the kernel's random words, so that single paths can be compared.

It has no tournaments, promises or clocks that stand still: at every change it wears every unit up to now.
"""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
import simpy

from spareflow import Weibull
from spareflow.fleet.drift import gamma_strata
from spareflow_kernels import clocks
from spareflow_kernels.streams import named_stream
from spareflow_kernels.supply import draws
from spareflow_kernels.supply.layout import PERIOD
from tests.kernels.test_fleet_twin import GOLDEN, MASK, exponential, half_word, mix, word


def uniform(bits):
    return ((bits >> 12) + 0.5) / 2**52


def below(bits, size):
    return (bits >> 32) * size >> 32


def weibull(shape, scale, age, hazard):
    return scale * ((age / scale) ** shape + hazard) ** (1 / shape) - age


@dataclass(eq=False)
class Position:
    part: int
    vehicle: int
    slot: int
    age: float
    role: int
    turn: int = 0
    wear: float = math.inf
    """What is left of it, until failure."""
    usage: float = math.inf
    """What is left of it, until preventive replacement."""
    request: object = None
    fitting: int = 0


class Twin:
    def __init__(self, network, steps, path):
        self.network, self.model, self.path = network, network.model, path
        self.world = simpy.Environment(steps[0]["start"] / PERIOD)
        self.shelves = [
            [simpy.Container(self.world, init=n) for n in each] for each in network.on_hand.tolist()
        ]
        self.shops = [
            simpy.Resource(self.world, (x.repair and x.repair.channels) or 10**9) for x in network.loops
        ]
        self.positions, self.deferred, self.counts = [], [], Counter()
        for number, part in enumerate(self.model.parts):
            units = self.model.units(part)
            for n, vehicle in enumerate(units.vehicle.tolist()):
                role = 0 if units.spare is None else int(units.spare[n])
                slot = n - units.vehicle.tolist().index(vehicle)
                self.positions.append(Position(number, vehicle, slot, units.age[n], role))
            for arrival in network.loops[number].arrivals():
                self.world.process(self.deliver(number, 0, arrival - self.world.now))
        self.since, self.changed, self.rates, self.flows = self.world.now, self.world.event(), {}, Counter()
        self.world.run(self.world.process(self.live(steps)))

    def pick(self, values, *names):
        return values[below(word(int(named_stream(self.model.seed, *names)), self.path), len(values))]

    def own(self, position):
        name = self.model.parts[position.part].name
        return int(
            self.model.vehicles.streams[position.vehicle] ^ named_stream(self.model.seed, "part", name)
        )

    def key(self, stream, turn):
        return word(stream, turn) + self.path * GOLDEN & MASK

    def install(self, position, age):
        part, pace = self.model.parts[position.part], 1.0
        life = part.spare if position.turn else part.life
        life = life.members[life.member_of[position.vehicle]] if life.members else life
        law = life.draws or life.law
        shape, scale = (self.pick(np.ravel(x), "parameters", life.evidence) for x in (law.shape, law.scale))
        if part.drift:
            paces, vehicle = part.drift.paces, position.vehicle
            draw = self.pick(range(len(paces.powers)), "parameters", part.drift.evidence)
            role = position.role if not position.turn else 1 if part.spare is part.life else 2
            level = [*paces.levels[draw], 0][role] + paces.groups[draw, paces.group[vehicle]]
            if ratio := paces.ratios[draw]:
                strata = gamma_strata(1 / paces.variance + paces.failures[[vehicle]], clocks.STRATA)[0]
                bits = half_word(mix(self.own(position) + int(clocks._PACE)), 0, self.path) << 32
                hazard = 1 / paces.variance + paces.hazards[vehicle] * ratio
                level += math.log(strata[below(bits, clocks.STRATA)] / hazard)
            pace = math.exp(level * paces.powers[draw])
        stream = word(word(self.own(position), position.slot) ^ self.salt, position.turn)
        limit = part.replace_at
        if practice := part.practice:  # with a constant hazard
            hazard = exponential(stream, self.path, int(clocks._REMOVAL))
            hazard *= self.pick(practice.slacks, "practice", part.name)
            limit = max(age, practice.ages[0]) + hazard * np.diff(practice.ages)[0] / practice.step
        position.wear = weibull(shape, scale / pace, age, exponential(stream, self.path))
        position.usage = max(limit - age, 0)

    def draw_usage(self, vehicle, period):
        model, usage = self.model, self.model.usage
        stream, pool = int(model.vehicles.streams[vehicle]) ^ self.salt, model.vehicles.pool[vehicle]
        bits = half_word(word(stream, period // 2), period % 2, self.path) << 32
        swings = 1 if model.usage_swings is None else self.pick(model.usage_swings, "usage swings")[:, period]
        return usage.rows[usage.starts[pool] + below(bits, int(usage.sizes[pool]))] * swings

    def count(self, name, part, site):
        self.counts[name, self.moment, part, site] += 1

    def settle(self):
        """Wear the units and count the waiting up to now. To be called before any change."""
        elapsed, self.since = self.world.now - self.since, self.world.now
        for position, (wear, usage) in self.rates.items():
            position.wear, position.usage = position.wear - wear * elapsed, position.usage - usage * elapsed
        for (name, *place), flow in self.flows.items():
            self.counts[name, self.moment, *place] += flow * elapsed
        if not self.changed.triggered:
            self.changed.succeed()

    def set_rates(self):
        network, model, sites = self.network, self.model, self.network.site_of
        down = {p.vehicle for p in self.positions if p.request or p.fitting} & self.usages.keys()
        self.rates, self.flows = {}, Counter({("down",): len(down)})
        self.flows.update(("overdue", p.part, sites[p.vehicle]) for p in self.deferred)
        for part, shelves in enumerate(self.shelves):
            self.flows.update({("waited", part, site): len(x.get_queue) for site, x in enumerate(shelves)})
        for p in self.positions:
            part = model.parts[p.part]
            if p.vehicle in self.usages and not p.request:
                rate = self.usages[p.vehicle][model.usage.meters.index(part.meter)]
                if part.meter != "days":
                    crew = {v for v in self.usages if sites[v] == sites[p.vehicle]}
                    rate *= 0 if p.vehicle in down else len(crew) / len(crew - down) if network.shared else 1
                swings = (
                    self.pick(part.drift.swings, "parameters", part.drift.evidence) if part.drift else None
                )
                self.rates[p] = rate * (swings[self.period] if part.drift else 1), rate

    def live(self, steps):
        vehicles = self.model.vehicles
        for _, end, period, moment, _, restart, salt in steps.tolist():
            self.period, self.moment, self.salt = period, moment, salt
            first = np.where(np.arange(len(vehicles)) < self.model.first_new, -1, vehicles.first)
            serving = np.flatnonzero((first <= moment) & (moment < vehicles.last)).tolist()
            self.usages = {vehicle: self.draw_usage(vehicle, period) for vehicle in serving}
            self.deferred = [p for p in self.deferred if p.vehicle in serving and not restart]
            for p in self.positions:
                if p.request and p.vehicle not in serving:
                    p.request.cancel()
                    p.request = None
                    self.counts["retired", p.part] += 1
                if restart:
                    p.turn = 0
                    self.install(p, p.age)
                    if moment < 0 and not self.network.loops[p.part].starts_warm:
                        p.wear = p.usage = math.inf
            while self.world.now < end / PERIOD:
                yield from self.next_change(end / PERIOD)

    def next_change(self, end):
        while self.world.peek() == self.world.now:
            yield self.world.timeout(0)
        self.set_rates()
        waits = [(end - self.world.now, None, None)]
        for p, (wear, usage) in self.rates.items():
            waits += [(p.wear / wear, self.fail, p), (p.usage / usage, self.defer, p)] if usage else []
        wait, action, position = min(waits, key=lambda each: each[0])
        self.changed, timeout = self.world.event(), self.world.timeout(max(wait, 0))
        yield timeout | self.changed
        if not self.changed.triggered:
            self.settle()
            if action:
                action(position)

    def fail(self, position):
        if position in self.deferred:
            self.deferred.remove(position)
        self.remove(position, "requests")

    def defer(self, position):
        position.usage = math.inf
        self.deferred.append(position)
        self.offer(position.part, self.network.site_of[position.vehicle])

    def offer(self, part, site):
        for p in [p for p in self.deferred if (p.part, self.network.site_of[p.vehicle]) == (part, site)]:
            if self.shelves[part][site].level:
                self.deferred.remove(p)
                self.remove(p, "preventive")

    def ask(self, part, site, kind="requests"):
        request = self.shelves[part][site].get(1)
        self.count(kind, part, site)
        if not request.triggered:
            self.count("missed", part, site)
        return request

    def remove(self, position, kind):
        part, site = position.part, int(self.network.site_of[position.vehicle])
        loop, own, turn = self.network.loops[part], self.own(position), position.turn + 1
        fate = uniform(mix(self.key(word(own ^ self.salt, position.slot), turn) + int(draws._FATE)))
        if fate < loop.scrap and self.moment < 0 and loop.lead_time is None:
            fate = 1.0
        position.request = self.ask(part, site, kind)
        self.world.process(self.fit(position))
        if loop.scrap <= fate < loop.scrap + (loop.repair.local_share if loop.repair else 0):
            self.world.process(self.deliver(part, site, loop.repair.local_time))
            return
        if site:
            self.world.process(self.ship(part, site, self.ask(part, 0)))
        if fate < loop.scrap:
            self.count("scrapped", part, site)
            if loop.lead_time is not None:
                self.world.process(self.deliver(part, 0, loop.lead_time))
        elif isinstance(time := loop.repair.time, Weibull):
            stream = word(word(own, position.slot) ^ self.salt ^ int(draws._REPAIR), turn)
            self.world.process(
                self.repair(part, weibull(time.shape, time.scale, 0, exponential(stream, self.path)))
            )
        else:
            self.world.process(self.repair(part, time))

    def fit(self, position):
        yield position.request
        self.settle()
        position.request, position.fitting, position.turn = None, position.fitting + 1, position.turn + 1
        self.install(position, 0.0)
        yield self.world.timeout(self.network.loops[position.part].fitting_time)
        self.settle()
        position.fitting -= 1

    def repair(self, part, time):
        with self.shops[part].request() as channel:
            yield channel
            yield from self.deliver(part, 0, time)

    def ship(self, part, site, order):
        yield order
        yield from self.deliver(part, site, self.network.shipping)

    def deliver(self, part, site, delay):
        yield self.world.timeout(delay)
        self.settle()
        yield self.shelves[part][site].put(1)
        self.offer(part, site)
