"""Virtual age, one event at a time. A history is (services, failures, start, end)."""

import math

import numpy as np


def after(model, age, run, q):
    """Return the age that a service or repair leaves, after a run that began at `age`."""
    return age + q * run if model.name == "kijima1" else q * (age + run)


def loglik(model, systems):
    """Return the log-likelihood, with no repair taken to come before `start`."""
    total, shape, scale = 0.0, model.shape, model.scale
    for services, failures, start, end in systems:
        age = now = 0.0
        for time, kind in sorted([*((t, 0) for t in failures), *((t, 1) for t in services), (end, 2)]):
            run = time - now
            if time > start:
                total -= ((age + run) / scale) ** shape - ((age + max(start - now, 0)) / scale) ** shape
            if kind == 0:
                total += math.log(shape / scale) + (shape - 1) * math.log((age + run) / scale)
            age, now = after(model, age, run, model.q_preventive if kind else model.q), time
    return total


def failure_times(rng, model, services, end, age=0.0, now=0.0):
    """Return the failures in (0, end]. The last service or repair was at `now`, and left this age."""
    failures, idle = [], -now
    for stop in [*services, end]:
        while True:
            hazard = ((age + idle) / model.scale) ** model.shape + rng.standard_exponential()
            run, idle = model.scale * hazard ** (1 / model.shape) - age, 0.0
            if now + run >= stop:
                break
            age, now = after(model, age, run, model.q), now + run
            failures.append(now)
        age, now = after(model, age, stop - now, model.q_preventive), stop
    return np.array(failures)


def histories(seed, model, count, services, end=5000.0, start=0.0):
    """Return histories with services at random times."""
    rng, systems = np.random.default_rng(seed), []
    for _ in range(count):
        times = np.sort(rng.uniform(0, end, services))
        failures = failure_times(rng, model, times, end)
        systems.append((times, failures[failures >= start], start, end))
    return systems
