"""Helpers for the fleet of two vehicles in conftest.py."""

import numpy as np

from spareflow.data.records.lives import part_lives


def times(records, meter="km", quantity=1):
    return part_lives(records, "pump", meter, quantity).time.round(6).tolist()


def noted(records):
    """Return the problems as 'usage.csv 7 A: problem'."""
    return [
        f"{row['file'].split('/')[-1]} {row['row']} {row['vehicle']}: {row['problem']}"
        for row in records.problems.to_pylist()
    ]


def readings(*values, days=100):
    """Return a usage file for vehicle A, read every `days` days from 2020-01-01."""
    start = np.datetime64("2020-01-01")
    rows = (f"A,{start + days * step},{value}\n" for step, value in enumerate(values, 1) if value is not None)
    return {"vehicles": "vehicle,in_service\nA,2020-01-01\n", "usage": "vehicle,date,km\n" + "".join(rows)}
