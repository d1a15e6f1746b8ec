"""The Brown–Proschan likelihood through its public call, against NumPy and against longer histories."""

from functools import partial

import pytest

from bench.timing import best_times
from spareflow import BrownProschan, read_events
from spareflow.benchmark.repairables import (
    STANDARD_PARAMETERS,
    as_columns,
    brown_proschan_loglik,
    standard_systems,
)

MODEL = BrownProschan(*STANDARD_PARAMETERS)


@pytest.mark.parametrize(("count", "services", "target"), [(1000, 40, 100), (1, 3000, None)])
def test_likelihood(speedup, count, services, target):
    systems = standard_systems(count, services)
    ours = partial(MODEL.loglik, read_events(as_columns(systems)))
    baseline = partial(brown_proschan_loglik, systems, *STANDARD_PARAMETERS)
    assert ours() == pytest.approx(baseline(), rel=1e-12)
    speedup(
        f"Brown–Proschan likelihood, {count:,} × {services:,} services", ours, baseline, target, repeats=5
    )


@pytest.mark.parametrize(("count", "services"), [(1000, 40), (1, 1000)])
def test_ten_times_the_events(figure, count, services):
    events = [
        read_events(as_columns(standard_systems(count, length))) for length in (services, 10 * services)
    ]
    short, long = best_times(*(partial(MODEL.loglik, each) for each in events), repeats=15)
    name = f"Brown–Proschan likelihood, time for ten times the services of {count:,} × {services:,}"
    figure(name, long / short, at_most=15)


def test_fit(figure):
    events = read_events(as_columns(standard_systems()))
    [seconds] = best_times(partial(BrownProschan.fit, events), repeats=1)
    figure("Brown–Proschan fit with intervals, 1,000 × 40 services", seconds, unit="s")
