"""The demo as a whole command, compiled already and for the first time."""

import os
import subprocess
import sys

from bench.timing import best_times
from tests.scenarios import CONFIGS, spareflow_command

FLOOR = """
import numba, pandas, pyarrow

@numba.njit(cache=True)
def increment(x):
    return x + 1

increment(1)
"""


def test_the_demo(figure, tmp_path):
    (tmp_path / "floor.py").write_text(FLOOR)
    folders = (tmp_path / str(number) for number in range(100))

    def demo(cache):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        spareflow_command("run", CONFIGS / "demo.yaml", "--out", next(folders), env=environment, check=True)

    floor, warm = best_times(
        lambda: subprocess.run([sys.executable, tmp_path / "floor.py"], check=True),
        lambda: demo(tmp_path / "cache"),
        repeats=6,
    )
    (cold,) = best_times(lambda: demo(next(folders)), repeats=1)
    figure(
        f"The demo over importing Numba, pandas and pyarrow ({warm:.2f} s against {floor:.2f})",
        warm / floor,
        at_most=2,
    )
    figure(f"Its first run over that ({cold:.1f} s)", cold / warm, at_most=5)
    compiled = [path.name.split("-")[0] for path in (tmp_path / "cache").rglob("*.kernel")]
    assert len(compiled) == len(set(compiled))
    print("Compiled:", ", ".join(sorted(compiled)))
