"""Simulated histories and inspections. Run as a module, it writes the examples' data."""

from pathlib import Path

import numpy as np

EXAMPLES = Path(__file__).parents[2] / "configs"
CHANGE_DATE = np.datetime64("1992-01-01")


def failure_times(rng, model, services, end, origin=0.0):
    """Return the failures in (0, end] of a system last renewed at `origin`, drawn one by one."""
    now, failures = 0.0, []
    for stop in [*services, end]:
        while True:
            hazard = ((now - origin) / model.scale) ** model.shape + rng.standard_exponential()
            now = min(origin + model.scale * hazard ** (1 / model.shape), stop)
            if now == stop:
                break
            failures.append(now)
            origin = now if rng.random() < model.p_corrective else origin
        origin = now if rng.random() < model.p else origin
    return np.array(failures)


def histories(seed, model, count, services, spacing=1000.0, start=0.0):
    """Return (services, failures, start, end) for systems serviced at irregular times."""
    rng, systems = np.random.default_rng(seed), []
    for _ in range(count):
        *times, end = spacing * rng.uniform(0.5, 1.5, services + 1).cumsum()
        failures = failure_times(rng, model, times, end)
        systems.append((np.array(times), failures[failures >= start], start, end))
    return systems


def inspections(seed, count, mean_life=30_000.0, q=0.5):
    """Return the columns of inspections from 1984 to 1999."""
    rng = np.random.default_rng(seed)
    date = np.sort(CHANGE_DATE + rng.integers(-2922, 2922, count))
    time = 100.0 * rng.integers(20, 200, count)
    degraded = rng.exponential(mean_life, count) < time
    scrapped = degraded | ((date < CHANGE_DATE) & (rng.random(count) < q))
    return {"date": date.astype(str).tolist(), "time": time, "scrapped": scrapped}


if __name__ == "__main__":
    rows = [
        f"{date},{time:.0f},{int(out)}\n"
        for date, time, out in zip(*inspections(0, 400).values(), strict=True)
    ]
    (EXAMPLES / "data" / "simulated_inspections.csv").write_text("date,time,scrapped\n" + "".join(rows))
    rng = np.random.default_rng(0)
    lives = np.minimum(rng.exponential(900, 200), 300 + 200 * rng.weibull(3, 200)).round(1)
    limits = rng.uniform(50, 700, 200).round(1)
    rows = [f"{min(life, limit)},{int(life <= limit)}\n" for life, limit in zip(lives, limits, strict=True)]
    (EXAMPLES / "data" / "simulated_ageing.csv").write_text("time,failed\n" + "".join(rows))
