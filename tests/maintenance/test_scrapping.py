import datetime

import numpy as np
import pytest
from scipy import optimize

import spareflow
from spareflow import InputError, SpareflowWarning
from spareflow.cli.summary import summarise
from spareflow.cli.terminal import show
from spareflow.data.inspections import read_inspections
from spareflow.data.tabular.source import Source
from spareflow.maintenance.scrapping import fit_scrapping
from tests.maintenance.simulated import EXAMPLES, inspections

CHANGE = datetime.date(1992, 1, 1)
EARLY, LATE = "1991-12-31", "1992-01-01"


def fitted(columns):
    data = read_inspections(Source(columns))
    return data, fit_scrapping(data, CHANGE).estimates


def best_life(time, degraded):
    """Return the mean life that best fits inspections which found these shares of a degraded part."""

    def score(life):
        return (degraded * time / np.expm1(time / life) - (1 - degraded) * time).sum()

    return optimize.brentq(score, 1e3, 1e7, xtol=1e-9)


def test_the_published_em_equals_the_fit_without_the_early_scraps():
    data, found = fitted(inspections(1, 300))
    doubtful = data.before(CHANGE) & data.scrapped
    life = best_life(data.time, data.scrapped)
    assert found["all_genuine"].mean_life == pytest.approx(life)
    for _ in range(200):
        life = best_life(data.time, np.where(doubtful, -np.expm1(-data.time / life), data.scrapped))
    assert life == pytest.approx(best_life(data.time[~doubtful], data.scrapped[~doubtful]), rel=1e-9)
    assert found["published_em"].mean_life == pytest.approx(life, rel=1e-9)
    assert found["published_em"].precautionary_share == pytest.approx(
        np.exp(-data.time[doubtful] / life).mean()
    )
    assert found["all_precautionary"].mean_life == pytest.approx(
        best_life(data.time, data.scrapped & ~doubtful)
    )


def test_the_joint_fit_and_its_intervals_match_a_grid():
    data, found = fitted(inspections(2, 120))
    joint, early = found["joint"], data.before(CHANGE)
    lives, qs = np.meshgrid(np.linspace(15_000, 70_000, 300), np.linspace(0, 0.9, 300))
    sound = np.exp(-data.time / lives[..., None])
    chance = 1 - sound + early * qs[..., None] * sound
    loglik = np.log(np.where(data.scrapped, chance, 1 - chance)).sum(-1)
    shares = (qs[..., None] * sound / chance)[..., early & data.scrapped].mean(-1)
    inside, best = loglik > loglik.max() - 3.8415 / 2, loglik == loglik.max()
    assert joint[:3] == pytest.approx((lives[best][0], lives[inside].min(), lives[inside].max()), abs=200)
    expected = shares[best][0], shares[inside].min(), shares[inside].max(), qs[best][0]
    assert joint[3:] == pytest.approx(expected, abs=0.004)


@pytest.mark.parametrize("q", [0.0, 0.5, 1.0])
def test_only_the_default_recovers_the_truth_on_a_large_sample(q):
    _, found = fitted(inspections(3, 100_000, q=q))
    joint = found["joint"]
    assert abs(joint.mean_life - 30_000) < 3.5 * (joint.upper - joint.lower) / 3.92 < 1000
    assert joint.q == pytest.approx(q, abs=0.015)
    assert found["all_precautionary"].lower > 30_000
    assert q == 1 or found["published_em"].lower > 30_000
    assert q == 0 or found["all_genuine"].upper < 30_000


def test_the_default_interval_covers_the_truth():
    fits = [fitted(inspections(seed, 150))[1]["joint"] for seed in range(60)]
    assert np.mean([fit.lower < 30_000 < fit.upper for fit in fits]) > 0.95 - 3 * (0.95 * 0.05 / 60) ** 0.5


@pytest.mark.parametrize(
    ("date", "scrapped", "message", "life", "lower", "upper"),
    [
        ([EARLY] * 4, [1, 0, 1, 0], "any share of the scraps", None, True, False),
        ([EARLY] * 4, [1, 1, 1, 1], "any share of the scraps", None, False, False),
        ([EARLY, EARLY, LATE, LATE], [1, 0, 0, 0], "every scrap could have been", np.inf, True, False),
        ([EARLY, EARLY, LATE, LATE], [0, 0, 0, 0], "no part was scrapped", np.inf, True, False),
        ([EARLY, EARLY, LATE, LATE], [1, 1, 1, 1], "every part was scrapped", 0, False, True),
        ([LATE] * 4, [1, 0, 1, 0], "Check `change_date`", 10 / np.log(2), True, True),
    ],
)
def test_data_that_cannot_identify_the_mean_says_so(capsys, date, scrapped, message, life, lower, upper):
    settings = {"data": {"date": date, "time": [10] * 4, "scrapped": scrapped}, "change_date": LATE}
    with pytest.warns(SpareflowWarning) as caught:
        results = spareflow.run({"inspections": {"seals": settings}})
    assert any(message in str(warning.message) for warning in caught)
    joint = results["inspection_fits"].to_pylist()[-1]
    assert joint["mean_life"] == pytest.approx(life)
    assert (joint["lower"] > 0, joint["upper"] < np.inf) == (lower, upper)
    show(summarise(results))
    assert "(use this)" in capsys.readouterr().out


def test_the_example():
    rows = spareflow.run(EXAMPLES / "simulated_inspections.yaml")["inspection_fits"].to_pylist()
    assert [row["estimator"] for row in rows if row["selected"]] == ["joint"]
    assert [row["estimator"] for row in rows if row["lower"] < 30_000 < row["upper"]][-1] == "joint"
    assert rows[-1]["mean_life"] == fitted(inspections(0, 400))[1]["joint"].mean_life


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1990-01-01,0,1", "row 3: '0' in column 'time' is not above zero"),
        ("1990-01-01,5,maybe", "row 3: 'maybe' in column 'scrapped'"),
        (",5,1", "row 3: column 'date' has no date"),
    ],
)
def test_bad_rows(tmp_path, row, message):
    (tmp_path / "seals.csv").write_text(f"date,time,scrapped\n1990-01-01,4,0\n{row}\n")
    with pytest.raises(InputError, match=message):
        read_inspections(Source(tmp_path / "seals.csv"))
