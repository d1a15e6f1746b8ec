"""Small scenarios to start from, and ways to look at their results."""

import subprocess
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parent.parent
CONFIGS = ROOT / "configs"
COMMAND = [sys.executable, "-m", "spareflow"]

WEIBULL = {"family": "weibull", "shape": 2, "scale": 2000}


def scenario(lifetime=WEIBULL, *, part=(), fleet=(), forecast=(), **rest):
    return {
        "fleet": {"deliveries": [10], "usage": {"constant": {"km": 1000}}, **dict(fleet)},
        "parts": {"engine": {"lifetime": lifetime, **dict(part)}},
        "forecast": {"periods": 4, "paths": 2000, **dict(forecast)},
        **rest,
    }


def select(table, **equal):
    """Return a table's columns as arrays, for the rows that have the given values."""
    keep = np.ones(len(table), bool)
    for name, value in equal.items():
        keep &= np.array([cell == value for cell in table[name].to_pylist()], bool)
    return {name: table[name].to_numpy(zero_copy_only=False)[keep] for name in table.column_names}


def assert_same_tables(left, right):
    assert list(left) == list(right)
    for name in left:
        assert left[name].equals(right[name]), name


def spareflow_command(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )
