"""Ratios measured in one run. Two calls take turns, so that a busy spell slows both alike."""

import subprocess
import sys
import time


def best_times(*calls, repeats=7):
    """Return each call's shortest time in seconds, after one warm-up."""
    best = [float("inf")] * len(calls)
    for repeat in range(repeats + 1):
        for number, call in enumerate(calls):
            began = time.perf_counter()
            call()
            if repeat:
                best[number] = min(best[number], time.perf_counter() - began)
    return best


def peak_megabytes(code):
    """Return the peak resident memory of a new interpreter that runs `code`. Linux only."""
    probe = "\nprint([line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line][0])"
    done = subprocess.run([sys.executable, "-c", code + probe], check=True, capture_output=True, text=True)
    return int(done.stdout.split()[-1]) * 1024 / 1e6
