"""What a batch costs beyond its kernel time, and how it scales over threads and workers."""

import json
import signal
import subprocess
import time

import distributed
import numpy as np
import pytest
from distributed.protocol import dumps

import spareflow
from bench.timing import best_times, peak_megabytes
from spareflow.benchmark.fleet import LAWS, PATHS, standard_scenario
from spareflow.fleet import simulation
from tests.runner.test_processes import local_client
from tests.scenarios import COMMAND, assert_same_tables, spareflow_command


def batch(count, workload="rare failures"):
    shape, scale = LAWS[workload]
    sweep = {"parts.part.lifetime.scale": scale * np.linspace(0.8, 1.2, count)}
    return {**standard_scenario(shape, scale, paths=10_000, vehicles=100), "sweep": sweep}


def write(path, settings):
    path.write_text(json.dumps(settings, default=np.ndarray.tolist))
    return path


def seconds(call):
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


@pytest.mark.parametrize("workload", LAWS)
def test_overhead_and_threads(figure, tmp_path, monkeypatch, workload):
    spareflow.run(batch(2), tmp_path / "warm")
    inside, simulate = [], simulation.simulate_paths

    def timed(*arguments):
        began = time.perf_counter()
        status = simulate(*arguments)
        inside.append(time.perf_counter() - began)
        return status

    two = seconds(lambda: spareflow.run(batch(1000, workload), tmp_path / "two", threads=2))
    monkeypatch.setattr(simulation, "simulate_paths", timed)
    one = seconds(lambda: spareflow.run(batch(1000, workload), tmp_path / "one", threads=1))
    assert_same_tables(spareflow.load(tmp_path / "one"), spareflow.load(tmp_path / "two"))
    figure(
        f"1,000 stored scenarios over their kernel time, {workload} ({one:.1f} s)",
        one / sum(inside),
        at_most=1.3,
    )
    figure(f"The same on two threads ({two:.1f} s)", one / two, at_least=1.8)


def test_memory(figure, tmp_path):
    call = f"spareflow.run(batch(1000, 'frequent failures'), {str(tmp_path)!r})"
    peak = peak_megabytes(f"import spareflow; from bench.test_batches import batch; {call}")
    figure("Peak memory, 1,000 scenarios", peak, "MB", at_most=1000)


def test_time_is_linear_in_scenarios(figure):
    small, large = best_times(lambda: spareflow.run(batch(50)), lambda: spareflow.run(batch(500)), repeats=1)
    figure("Time for ten times the scenarios", large / small, at_most=11)


def test_two_workers(figure, tmp_path):
    """Whole commands, the cluster's start included, on a job that takes one worker about a minute."""
    (trial,) = best_times(lambda: spareflow.run(standard_scenario(*LAWS["frequent failures"]), threads=1))
    settings = standard_scenario(*LAWS["frequent failures"], paths=int(PATHS * 60 / trial))
    file = write(tmp_path / "s.yaml", settings)
    one, two = (
        seconds(
            lambda n=n: spareflow_command("run", file, "--workers", n, "--out", tmp_path / str(n), check=True)
        )
        for n in (1, 2)
    )
    assert_same_tables(spareflow.load(tmp_path / "1"), spareflow.load(tmp_path / "2"))
    figure(f"Two Dask workers against one ({two:.0f} s against {one:.0f})", one / two, at_least=1.6)


def test_traffic(figure, monkeypatch):
    """What a client sends for a large fleet, at first and with ten times the paths."""
    sent, send = [], distributed.Client._send_to_scheduler

    def counted(client, message):
        sent[-1] += sum(map(len, dumps(message)))
        send(client, message)

    with local_client(2) as client:
        monkeypatch.setattr(distributed.Client, "_send_to_scheduler", counted)
        for paths in (1000, 10_000):
            sent.append(0)
            settings = standard_scenario(*LAWS["rare failures"], paths=paths, vehicles=100_000)
            spareflow.run(settings, client=client)
        monkeypatch.undo()
    figure(f"Bytes sent for ten times the paths ({sent[1] / 1e6:.1f} MB)", sent[1] / sent[0], at_most=1.05)


@pytest.mark.parametrize("options", [[], ["--workers", "2"]], ids=["threads", "workers"])
def test_interrupt(figure, tmp_path, options):
    file = write(tmp_path / "s.yaml", standard_scenario(*LAWS["rare failures"], paths=10**8))
    with subprocess.Popen([*COMMAND, "run", file, "--quiet", "--out", tmp_path / "out", *options]) as child:
        time.sleep(8)
        child.send_signal(signal.SIGINT)
        figure(f"Answer to Ctrl-C {' '.join(options)}", seconds(child.wait), "s", at_most=2)
    assert child.returncode == 130
