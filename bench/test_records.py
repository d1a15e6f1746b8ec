"""Records at scale: 10,000 simulated vehicles, 200 parts and 2 million readings become lifetimes.

Times are the best CPU time of a few rounds, so that other work on the machine weighs little.
"""

import subprocess
import sys
import time

import pandas as pd
import pytest

from spareflow.data.lives import part_lives
from spareflow.data.records import read_records
from spareflow.data.source import Source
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


def cpu_time(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def best_times(*works, rounds=5):
    """Alternate the works, so that a change in the machine's speed falls on all alike."""
    return [
        min(times) for times in zip(*([cpu_time(work) for work in works] for _ in range(rounds)), strict=True)
    ]


def report(capsys, text):
    with capsys.disabled():
        print(f"\n{text}")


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
def test_against_pandas(dialect, large, clean_files, tmp_path, benchmark, capsys):
    paths = clean_files if dialect == "clean" else write_french(large, tmp_path)
    options = {} if dialect == "clean" else {"sep": ";", "decimal": ",", "encoding": "cp1252"}
    lifetimes = benchmark.pedantic(to_lifetimes, (paths,), rounds=1)
    assert sum(each.units for each in lifetimes) == len(large["lives"])
    assert sum(each.failures for each in lifetimes) == len(large["replacements"])
    ours, theirs = best_times(
        lambda: to_lifetimes(paths), lambda: [pd.read_csv(path, **options) for path in paths]
    )
    benchmark.extra_info["times_pandas"] = ours / theirs
    report(
        capsys,
        f"records, {dialect}: {len(large['usage']):,} readings and {len(large['replacements']):,} "
        f"replacements in {ours:.2f} s, {ours / theirs:.2f}× pandas.read_csv (target: under 5×)",
    )
    assert ours < 5 * theirs


def test_growth(clean_files, tmp_path, benchmark, capsys):
    small = write_fleet(simulate_fleet(1_000, MONTHS, months=1, parts=PARTS), tmp_path)
    benchmark.pedantic(to_lifetimes, (small,), rounds=1)
    tenth, whole = best_times(lambda: to_lifetimes(small), lambda: to_lifetimes(clean_files))
    benchmark.extra_info["growth"] = whole / tenth
    report(capsys, f"records: ten times the rows take {whole / tenth:.1f}× as long (target: at most 12×)")
    assert whole <= 12 * tenth


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
def test_memory(clean_files, capsys):
    # Unlike ru_maxrss, VmHWM does not start from the parent's size.
    script = f"""
import sys
from spareflow.data.lives import part_lives
from spareflow.data.records import read_records
from spareflow.data.source import Source
records = read_records(*map(Source, sys.argv[1:]))
meters = { ({name: part.meter for name, part in PARTS.items()}) }
lifetimes = [part_lives(records, name, meter).lifetimes() for name, meter in meters.items()]
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    peak = int(subprocess.check_output([sys.executable, "-c", script, *clean_files])) * 1024
    report(capsys, f"records: peak memory {peak / 1e6:,.0f} MB (target: under 2,000 MB)")
    assert peak < 2e9
