"""How often the intervals of virtual-age models, and the range of their plans, hold the truth."""

import os

import numpy as np
import pytest

from spareflow import read_events
from spareflow.benchmark.repairables import as_columns
from spareflow.repairables import draws, planning
from spareflow.repairables.model import fit_events
from spareflow.repairables.virtual_age import VirtualAge
from tests.maintenance import virtual

SAMPLES = int(os.environ.get("SAMPLES", "300"))
END, HORIZON = 5000.0, 2000.0


@pytest.mark.parametrize("name", ["kijima1", "kijima2", "power_law"])
@pytest.mark.parametrize(("systems", "services", "start"), [(4, 0, 0.0), (20, 3, 0.0), (20, 3, 2500.0)])
def test_coverage(figure, name, systems, services, start):
    truth = VirtualAge(name, 2.5, 1200, 0.2, 0.4) if name != "power_law" else VirtualAge(name, 1.6, 1200)
    rng, held = np.random.default_rng(0), {}
    for _ in range(SAMPLES):
        histories, to_come = [], 0
        for _ in range(systems):
            times = np.sort(rng.uniform(0, END, services))
            failures = virtual.failure_times(rng, truth, times, END + HORIZON)
            histories.append((times, failures[(failures >= start) & (failures <= END)], start, END))
            to_come += (failures > END).sum()
        fit = fit_events(read_events(as_columns(histories)), name)
        for key, (lower, upper) in fit.intervals.items():
            held.setdefault(key, []).append(lower <= getattr(truth, key) <= upper)
        surface, best = fit._search.surface, fit._search.summits.at[:1]
        for key, points in (("plan", draws.draw(fit._search, 200, rng)), ("known", surface.parameters(best))):
            outlook = planning.Outlook(surface, points, HORIZON, np.uint64(1), np.zeros(1, np.uint8))
            lower, upper = np.quantile(planning.demand(outlook, np.inf, 1, 400)[1], [0.025, 0.975])
            held.setdefault(key, []).append(lower <= to_come <= upper)
    words = {"plan": "the plan's range", "known": "the plan's range without parameter uncertainty"}
    for key, found in held.items():
        case = f"{name}, {systems} systems from {start:,.0f}: coverage of {words.get(key, key)}"
        figure(case, 100 * np.mean(found), "%", at_least=None if key == "known" else 90)
