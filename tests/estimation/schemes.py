"""Simulated lives, seen in each of the ways that field data are."""

import numpy as np


def observe(law, scheme, size, seed, failing=0.5):
    """Return the columns of `size` lives, of which roughly the share `failing` are seen to fail."""
    rng, end = np.random.default_rng(seed), float(law.ppf(failing))
    entry = rng.uniform(0, 0.7 * end, size) * (rng.random(size) < 0.8) * (scheme == "late entry")
    lives = law.ppf(law.cdf(entry) + law.sf(entry) * rng.random(size))
    stop = np.full(size, end) if scheme in ("one end", "inspected") else entry + rng.uniform(0, 2 * end, size)
    lower, upper = np.minimum(lives, stop), np.where(lives <= stop, lives, np.inf)
    if scheme in ("inspected", "own inspections"):
        step = stop / (6 if scheme == "inspected" else 4)
        lower = np.where(lives <= stop, np.floor(lower / step) * step, stop)
        upper = np.where(lives <= stop, lower + step, np.inf)
    elif scheme == "seen once":
        lower, upper = np.where(lives <= stop, 0.0, stop), np.where(lives <= stop, stop, np.inf)
    return {"lower": lower, "upper": upper, "entry": entry}


SCHEMES = ("staggered", "one end", "late entry", "inspected", "own inspections", "seen once")
