"""Time and memory, as the benchmarks measure them."""

import subprocess
import sys

from spareflow.benchmark.suite import best_times

__all__ = ["best_times", "peak_megabytes"]


def peak_megabytes(code):
    """Return the peak resident memory of a new interpreter that runs `code`. Linux only."""
    probe = "\nprint([line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line][0])"
    done = subprocess.run([sys.executable, "-c", code + probe], check=True, capture_output=True, text=True)
    return int(done.stdout.split()[-1]) * 1024 / 1e6
