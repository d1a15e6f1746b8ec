"""Whole fleets whose lives are known: a published one and a simulated one."""

import pickle
from datetime import date

import numpy as np
import pytest
from scipy.optimize import brentq

from spareflow.data.records.fleet import read_records
from spareflow.data.records.history import usage_history
from spareflow.data.records.lives import part_lives
from spareflow.data.tabular.source import Source
from spareflow.periods import YEAR
from tests.data.simulated_fleet import FOLDER, PARTS, simulate_fleet, write_fleet


def read_folder(folder, **options):
    names = ("vehicles", "usage", "replacements")
    return read_records(*(Source(folder / f"{name}.csv") for name in names), **options)


def weibull_fit(lifetimes):
    """Return shape, scale and log-likelihood, from the profile equation."""
    used = lifetimes.lower > 0
    time, failed = lifetimes.lower[used], lifetimes.failed[used]
    log = np.log(time)
    shape = brentq(lambda b: 1 / b + log[failed].mean() - np.average(log, weights=time**b), 0.1, 20)
    scale = ((time**shape).sum() / failed.sum()) ** (1 / shape)
    hazard = (time / scale) ** shape
    return shape, scale, np.log(shape * hazard / time)[failed].sum() - hazard.sum()


def test_buses_give_the_reference_fit(reference_data):
    records = read_folder(reference_data / "fleet" / "madison_bus")
    lives = part_lives(records, "engine", "miles")
    assert (len(lives.time), lives.failed.sum(), lives.installed.sum()) == (286, 124, 162)
    assert weibull_fit(lives.lifetimes()) == pytest.approx((3.935343, 265677.9, -1592.434), rel=4e-7)
    (warning,) = records.warnings + lives.warnings + usage_history(records, YEAR, 3).warnings
    assert "disagree (75 rows" in warning
    assert "24,848" in warning


def test_buses_as_of_1982(reference_data):
    records = read_folder(reference_data / "fleet" / "madison_bus", as_of=date(1982, 12, 31))
    lifetimes = part_lives(records, "engine", "miles").lifetimes()
    assert (lifetimes.failures, len(records.vehicles)) == (81, 147)
    assert weibull_fit(lifetimes)[:2] == pytest.approx((4.0246, 264626), rel=1.3e-5)


def test_shipped_fleet_is_what_its_script_writes(tmp_path):
    for path in write_fleet(simulate_fleet(), tmp_path):
        assert path.read_text() == (FOLDER / path.name).read_text()


@pytest.mark.parametrize("name", PARTS)
def test_shipped_fleet_gives_back_its_true_lives(name):
    records = pickle.loads(pickle.dumps(read_folder(FOLDER)))
    part = PARTS[name]
    lives = part_lives(records, name, part.meter, len(part.positions))
    truth = simulate_fleet()["lives"].query("part == @name")
    found = zip(np.array(records.vehicles)[lives.vehicle], lives.time, lives.failed, strict=True)
    assert sorted(found) == sorted(zip(truth["vehicle"], truth["time"], truth["failed"], strict=True))
    assert (np.bincount(lives.vehicle, lives.installed) == records.active * len(part.positions)).all()
    assert records.warnings + lives.warnings == ()
    shape, scale, _ = weibull_fit(lives.lifetimes())
    error = 3 / np.sqrt(lives.failed.sum())
    assert abs(np.log(shape / part.shape)) < error
    assert abs(np.log(scale / part.scale)) < 1.1 * error / part.shape
