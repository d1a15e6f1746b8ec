"""Collects each benchmark's figure, prints them all beside their targets, and then the misses."""

import pytest

from bench.timing import best_times

FIGURES = []


@pytest.fixture
def figure(request):
    """Record `figure(name, value, at_least= or at_most=)`. A miss is marked, and does not fail the run."""

    def record(name, value, unit="×", at_least=None, at_most=None):
        missed = (at_least is not None and value < at_least) or (at_most is not None and value > at_most)
        bounds = (("≥", at_least), ("≤", at_most))
        target = ", ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
        FIGURES.append(f"{name:88}{value:10.4g} {unit:3}{target:>11}{'  MISSED' if missed else ''}")
        if "benchmark" in request.fixturenames:
            request.getfixturevalue("benchmark").extra_info[name] = value

    return record


@pytest.fixture
def speedup(benchmark, figure):
    """Time `ours` with pytest-benchmark, and record how many times faster than `baseline` it is."""

    def measure(name, ours, baseline, at_least=None, repeats=7):
        fast, slow = best_times(ours, baseline, repeats=repeats)
        benchmark.pedantic(ours, rounds=3)
        figure(f"{name} ({1e3 * fast:.3g} ms against {1e3 * slow:.4g})", slow / fast, at_least=at_least)

    return measure


def pytest_terminal_summary(terminalreporter):
    if FIGURES:
        terminalreporter.section("figures and targets")
        for line in FIGURES:
            terminalreporter.line(line)
        misses = [line for line in FIGURES if line.endswith("MISSED")]
        terminalreporter.section(f"{len(misses)} missed" if misses else "no target missed")
        for line in misses:
            terminalreporter.line(line)
