"""The kernel against SimPy path by path, and what must hold on every path."""

from dataclasses import replace

import numpy as np
import pytest

from spareflow.fleet import simulation as forecast
from spareflow.fleet import usage
from spareflow.fleet.results import Forecast
from spareflow.supply.network import AMPLE, Loop
from spareflow.supply.results import Run
from spareflow.supply.simulation import Trial, run_paths, simulate, workspace
from spareflow_kernels.supply import layout
from tests.supply.systems import plan_of, random_network
from tests.supply.twin import Twin

GO = np.zeros(1, np.uint8)


def run_of(network, trial):
    return Run(network, trial, simulate(plan_of(network), trial, GO))


@pytest.mark.parametrize("seed", range(24))
def test_every_path_matches_simpy(seed):
    network = random_network(seed, present=35 if seed == 0 else 4)
    run = run_of(network, Trial(network.on_hand, range(seed, seed + 1)))
    counts = Twin(network, plan_of(network).steps, seed).counts
    for name in ("requests", "missed", "preventive", "scrapped", "waited", "overdue"):
        found = run.mean(name)
        slow = [counts[name, period, part, site] for part, site, period in np.ndindex(found.shape)]
        np.testing.assert_allclose(found.ravel(), slow, atol=1e-4, err_msg=name)
    down = [counts["down", period] for period in range(network.model.periods)]
    np.testing.assert_allclose(run.loss * network.serving, down, atol=1e-4)
    np.testing.assert_allclose(run.mean("down").sum(axis=(0, 1)), down, atol=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_units_are_conserved_on_every_path(seed):
    network = random_network(seed)
    stay = replace(network.model.vehicles, last=np.full(len(network.model.vehicles), 99))
    network = replace(network, model=replace(network.model, vehicles=stay))
    plan = plan_of(network)
    for path in range(15):
        trial = Trial(network.on_hand, range(path, path + 1))
        work, scratch = workspace(plan, trial, 64)
        scrapped = Run(network, trial, run_paths(plan, trial, work, scratch, GO)).mean("scrapped")
        for number, (loop, rings) in enumerate(
            zip(network.loops, work.rings.reshape(4, -1, layout.RINGS), strict=True)
        ):
            unused = work.shelves["unused"].reshape(4, -1)[number]
            coming = (rings["tail"] - rings["head"])[:, layout.ARRIVALS]
            waiting = [
                work.slots[ring["start"] + (count & ring["mask"])]
                for ring in rings[:, layout.WAITERS]
                for count in range(ring["head"], ring["tail"])
            ]
            holes, lost = (
                sum(cell >= 0 for cell in waiting),
                scrapped[number].sum() * (loop.lead_time is None),
            )
            assert min(*unused, *coming) >= 0
            assert unused.sum() + coming.sum() - holes + lost == loop.on_hand.sum() + (loop.on_order or 0)


@pytest.mark.parametrize("seed", range(6))
def test_ample_stock_gives_the_demand_of_the_forecast(seed):
    network, paths = random_network(seed, present=40), 400
    if seed % 2:
        profiles = [
            usage.GammaProfile(0.8, (80, 9, 365), (0.5, 1, 0)),
            usage.GammaProfile(0.2, (250, 5, 365), (1, 1, 0)),
        ]
        pool = usage.from_profiles(["km", "hours", "days"], profiles)
        fleet = replace(network.model.vehicles, pool=0 * network.site_of)
        network = replace(network, model=replace(network.model, usage=pool, vehicles=fleet))
    loops = tuple(replace(loop, on_hand=loop.on_hand + AMPLE, fitting_time=0.0) for loop in network.loops)
    network = replace(network, loops=(Loop(None), *loops[1:]))
    run, plan = run_of(network, Trial(network.on_hand, range(paths))), forecast.make_plan(network.model)
    expected = Forecast(network.model, plan, forecast.simulate(plan, 0, paths, GO))
    assert not run.loss.any()
    for number, part in enumerate(network.model.parts):
        for measure, found in (("period", run.removals), ("preventive", run.mean("preventive")))[
            : 1 + part.is_preventive
        ]:
            demand = expected.by_period(measure, part.name)
            # The two share their random words, so they differ by far less than one standard error.
            assert (abs(found[number].sum(axis=0) - demand.mean) <= 0.1 * demand.sd / np.sqrt(paths)).all()


def test_pipelines_give_the_backorders_that_were_timed():
    from spareflow.supply.pipelines import pipelines_of

    network = random_network(5)
    network = replace(network, loops=tuple(replace(loop, on_order=None) for loop in network.loops))
    run = run_of(network, Trial(network.on_hand, range(500), 0.0, np.zeros_like(network.on_hand), 200))
    for part, pipelines in enumerate(pipelines_of(run)):
        for site, pipeline in enumerate(pipelines):
            counted = pipeline.backorders(run.stock[part, site : site + 1])[:, 0]
            np.testing.assert_allclose(counted, run.mean("waited")[part, site], atol=0.005)
