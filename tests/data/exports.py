"""A simulated fleet whose records can be dressed up as a workshop system's exports."""

from functools import cache

import numpy as np
import pandas as pd

from spareflow.data.records.fleet import read_records
from spareflow.data.records.lives import part_lives, recorded_quantity
from spareflow.data.tabular.source import Source

END = pd.Timestamp("2024-12-31")
SHAPE, SCALE = 2.5, 45_000


@cache
def _fleet(size, seed):
    random = np.random.default_rng(seed)
    vehicles, usage, jobs = [], [], []
    for number in range(size):
        name, pace = f"{101 + number:05}", int(random.integers(60, 100))
        start = pd.Timestamp("2020-01-01") + pd.Timedelta(days=int(random.integers(0, 300)))
        end = pd.Timestamp("2024-06-30") if number % 5 == 4 else END
        vehicles.append((name, start, end if end < END else pd.NaT))
        usage += [
            (name, day, pace * (day - start).days)
            for day in pd.date_range(start + pd.Timedelta(days=1), end, freq="QE")
        ]
        for part, side, count in (("004711", "L", 1), ("004711", "R", 1), ("pads", "", 4)):
            days = np.cumsum(1 + (SCALE * random.weibull(SHAPE, 12) / pace).astype(int))
            for day in days[days <= (end - start).days].tolist():
                reason = "preventive" if random.random() < 0.2 else "failure"
                jobs.append((name, part, start + pd.Timedelta(days=day), side, reason, count, pace * day))
    return {
        "vehicles": pd.DataFrame(vehicles, columns=["vehicle", "in_service", "retired"]),
        "usage": pd.DataFrame(usage, columns=["vehicle", "date", "km"]),
        "replacements": pd.DataFrame(
            jobs, columns=["vehicle", "part", "date", "position", "reason", "quantity", "km"]
        ).sort_values("date", ignore_index=True),
    }


def steady_fleet(size=12, seed=0):
    """Return the three tables. Each vehicle keeps one pace, so two readings give all the others."""
    return {name: table.copy() for name, table in _fleet(size, seed).items()}


def irrelevant(rows, random):
    """Return forty columns such as exports have, none of which bears on a part's life."""

    def pick(*values):
        return random.choice(values, rows)

    money = [
        "Unit Cost",
        "Line Cost",
        "Labor Cost",
        "Prix unitaire HT",
        "Montant",
        "Tax 1",
        "Total",
        "ACTMATCOST",
    ]
    serial = ["WONUM", "Work Order Number", "N° OT", "Invoice No.", "PO Number", "Record ID"]
    small = [
        "Priority",
        "WOPRIORITY",
        "Line No",
        "Bay",
        "Shift",
        "Crew",
        "Labor Hours",
        "Qty on hand",
        "Days Open",
    ]
    words = ["Description", "Comments", "Technician", "Vendor", "Site", "Make", "Bin", "Libellé", "Currency"]
    return pd.DataFrame(
        {name: random.uniform(5, 900, rows).round(2) for name in money}
        | {name: 10_000 * (1 + at) + np.arange(rows) for at, name in enumerate(serial)}
        | {name: pick(1, 1, 1, 2, 4) for name in small}
        | {name: pick("Replace left pump", "North", "Smith", "") for name in words}
        | {name: pick("Y", "N") for name in ("Warranty", "Approved", "Printed")}
        | {
            name: pick("2031-01-15", "2032-03-20", "")
            for name in ("Warranty Expiry", "Next Inspection", "Updated")
        }
        | {"Plant": np.full(rows, 1000), "Model Year": pick(2018, 2019)}
    )


def read(tables, **options):
    """Read tables or paths, by kind."""
    kinds = ("vehicles", "usage", "replacements")
    sources = [Source(tables[name], name=name, **options) if name in tables else None for name in kinds]
    return read_records(*sources)


def answer(records):
    """Return all that a forecast takes from the records, to the nearest kilometre."""
    found = {}
    for part in records.parts:
        lives = part_lives(records, part, records.meters[0], recorded_quantity(records, part))
        vehicles = np.array(records.vehicles)[lives.vehicle].tolist()
        found[part] = sorted(zip(vehicles, lives.time.round(), lives.failed, lives.installed, strict=True))
    return found
