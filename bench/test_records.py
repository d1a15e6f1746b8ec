"""Records at scale: 10,000 simulated vehicles, 200 parts and 2 million readings become lifetimes."""

import sys
import time
import timeit

import numpy as np
import pandas as pd
import pytest

from bench.timing import best_times, peak_megabytes
from spareflow.data.records.fleet import read_records
from spareflow.data.records.lives import part_lives
from spareflow.data.tabular.source import Source
from tests.data.exports import irrelevant
from tests.data.simulated_fleet import Part, simulate_fleet, write_fleet

SCALES = {"km": 300_000, "hours": 12_000}
PARTS = {
    f"part_{index:03}": Part(meter, 1.2 + index % 7 / 3, SCALES[meter] * (1 + index % 10))
    for index, meter in enumerate(["km", "hours"] * 100)
}
MONTHS = 270
"""Vehicles enter service over the first half, which leaves each about 200 readings."""


def to_lifetimes(paths):
    records = read_records(*map(Source, paths))
    return [part_lives(records, name, part.meter).lifetimes() for name, part in PARTS.items()]


@pytest.fixture(scope="module")
def large():
    return simulate_fleet(10_000, MONTHS, months=1, parts=PARTS)


@pytest.fixture(scope="module")
def clean_files(large, tmp_path_factory):
    return write_fleet(large, tmp_path_factory.mktemp("clean"))


def write_french(tables, folder):
    """Write the records in no order, with semicolons, day-first dates, decimal commas and Windows-1252."""
    paths = [folder / f"{name}.csv" for name in ("vehicles", "usage", "replacements")]
    for path in paths:
        table = tables[path.stem].sample(frac=1, random_state=0)
        for name in table.select_dtypes("datetime"):
            days = table[name].astype("category")
            table[name] = days.cat.rename_categories(days.cat.categories.strftime("%d/%m/%Y"))
        table["vehicle"] = "Vé" + table["vehicle"]
        if "hours" in table:
            table["hours"] = table["hours"].astype(float) + 0.5
        table.to_csv(path, index=False, sep=";", decimal=",", encoding="cp1252", lineterminator="\r\n")
    return paths


@pytest.mark.parametrize("dialect", ["clean", "french"])
def test_against_pandas(dialect, large, clean_files, tmp_path, benchmark, figure):
    paths = clean_files if dialect == "clean" else write_french(large, tmp_path)
    options = {} if dialect == "clean" else {"sep": ";", "decimal": ",", "encoding": "cp1252"}
    lifetimes = benchmark.pedantic(to_lifetimes, (paths,), rounds=1)
    assert sum(each.units for each in lifetimes) == len(large["lives"])
    assert sum(each.failures for each in lifetimes) == len(large["replacements"])
    ours, theirs = best_times(
        lambda: to_lifetimes(paths), lambda: [pd.read_csv(path, **options) for path in paths], repeats=5
    )
    name = f"Records to lifetimes, {dialect}: time over read_csv's ({ours:.2f} s against {theirs:.2f})"
    figure(name, ours / theirs, at_most=5)
    ours, theirs = (
        min(timeit.repeat(call, timer=time.process_time, number=1, repeat=3))
        for call in (lambda: to_lifetimes(paths), lambda: [pd.read_csv(path, **options) for path in paths])
    )
    figure("The same in processor time, since pandas may read on several threads", ours / theirs, at_most=5)


def test_work_orders_of_forty_columns(large, tmp_path, benchmark, figure):
    names = {"vehicle": "Asset No.", "part": "Part Number", "date": "Completed", "reason": "Work Type"}
    jobs = large["replacements"].rename(columns=names).reset_index(drop=True)
    jobs.join(irrelevant(len(jobs), np.random.default_rng(0))).to_csv(
        path := tmp_path / "jobs.csv", index=False
    )

    def read():
        return read_records(None, None, Source(path))

    assert len(benchmark.pedantic(read, rounds=1).replacements.day) == len(jobs)
    ours, theirs = best_times(read, lambda: pd.read_csv(path), repeats=3)
    name = (
        f"Work orders alone, with forty other columns: time over read_csv's ({ours:.2f} s against "
        f"{theirs:.2f})"
    )
    figure(name, ours / theirs, at_most=5)


def test_growth(clean_files, tmp_path, benchmark, figure):
    small = write_fleet(simulate_fleet(1_000, MONTHS, months=1, parts=PARTS), tmp_path)
    benchmark.pedantic(to_lifetimes, (small,), rounds=1)
    tenth, whole = best_times(lambda: to_lifetimes(small), lambda: to_lifetimes(clean_files), repeats=5)
    figure("Records to lifetimes: time for ten times the rows", whole / tenth, at_most=12)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
def test_memory(clean_files, figure):
    meters = {name: part.meter for name, part in PARTS.items()}
    code = f"""
from spareflow.data.records.lives import part_lives
from spareflow.data.records.fleet import read_records
from spareflow.data.tabular.source import Source
records = read_records(*map(Source, {list(map(str, clean_files))}))
lifetimes = [part_lives(records, name, meter).lifetimes() for name, meter in {meters}.items()]
"""
    figure("Records to lifetimes: peak memory", peak_megabytes(code), unit="MB", at_most=2000)
