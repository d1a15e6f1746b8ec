"""Interruptions, failures and clusters, with real processes on this machine."""

import json
import os
import resource
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import distributed
import numpy as np
import pytest
from distributed.protocol import dumps

import spareflow
from spareflow.runner import cluster
from spareflow.runner.cluster import dask_pool
from spareflow.runner.execution import execute
from spareflow.studies.study import Job
from tests.scenarios import COMMAND, assert_same_tables, scenario, spareflow_command

BATCH = scenario(
    fleet={"deliveries": [200]}, forecast={"paths": 50_000}, sweep={"seed": [*range(1, 9)]}, name="b"
)
ENDLESS = {"forecast.paths": 10**9}


def write(path, settings):
    path.write_text(json.dumps(settings))
    return path


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def saved(folder):
    return [path for path in (folder / ".unfinished").glob("*.scenario") if path.stat().st_size]


@pytest.fixture(scope="module")
def expected():
    return spareflow.run(BATCH, threads=1)


@pytest.fixture
def start():
    children = []

    def launch(*arguments):
        command = [*COMMAND, "run", "--quiet", *map(str, arguments)]
        children.append(subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True))
        return children[-1]

    yield launch
    for child in children:
        child.kill()
        child.communicate()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_resumes_and_keeps_the_earlier_results_meanwhile(
    tmp_path, start, expected, number
):
    out, file = tmp_path / "out", write(tmp_path / "b.yaml", BATCH)
    earlier = spareflow.run(scenario(), out)
    child = start(file, "--out", out, "--threads", 1)
    wait_for(lambda: len(saved(out)) >= 2)
    child.send_signal(number)
    assert "Traceback" not in child.communicate(timeout=60)[1]
    assert child.returncode == (130 if number == signal.SIGINT else -number)
    assert_same_tables(spareflow.load(out), earlier)

    kept, torn = sorted(saved(out), key=os.path.getmtime)[:2]
    torn.write_bytes(torn.read_bytes()[:-100])
    stamp, rewritten = kept.stat().st_mtime_ns, torn.stat().st_mtime_ns
    child = start(file, "--out", out, "--threads", 1)
    wait_for(lambda: torn.stat().st_mtime_ns != rewritten)
    assert kept.stat().st_mtime_ns == stamp
    assert child.wait(60) == 0
    assert_same_tables(spareflow.load(out), expected)


def test_a_folder_in_use_is_refused_and_an_endless_run_can_be_interrupted(tmp_path, start):
    out, file = tmp_path / "out", write(tmp_path / "s.yaml", scenario(variants={"a": {}, "b": ENDLESS}))
    child = start(file, "--out", out)
    wait_for(lambda: saved(out))
    second = spareflow_command("run", file, "--out", out)
    assert (second.returncode, "another run is using this folder" in second.stderr) == (2, True)
    child.send_signal(signal.SIGINT)
    assert child.wait(60) == 130
    with pytest.raises(spareflow.InputError, match="has not finished"):
        spareflow.load(out)


def test_an_interrupt_in_python_stops_the_threads(tmp_path):
    """A single task would take minutes, and the interpreter cannot exit while it runs."""
    fleet = {"usage": {"constant": {"km": 500_000}}, "deliveries": [10**5]}
    settings = scenario(fleet=fleet, part={"quantity": 10}, forecast={"periods": 20})
    code = f"""
import os, signal, spareflow
from spareflow.studies import forecast
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
simulate = forecast.simulate
forecast.simulate = lambda *given: os.kill(os.getpid(), signal.SIGINT) or simulate(*given)
spareflow.run({settings}, threads=1)
"""
    done = subprocess.run([COMMAND[0], "-c", code], capture_output=True, text=True, timeout=60)
    assert done.stderr.endswith("KeyboardInterrupt\n")


@pytest.mark.parametrize("room", [4000, 16_000], ids=["for no scenario", "for scenarios but not for tables"])
def test_a_full_disk_loses_nothing(tmp_path, room):
    batch = scenario(sweep={"seed": list(range(1, 41))}, name="b")
    out, file = tmp_path / "out", write(tmp_path / "b.yaml", batch)
    earlier = spareflow.run(scenario(), out)
    limit = (room, room)
    done = spareflow_command(
        "run", file, "--out", out, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit)
    )
    assert (done.returncode, "the same command resumes" in done.stderr) == (1, True)
    assert "Traceback" not in done.stderr
    assert len(saved(out)) == (1 if room == 4000 else 40)
    assert_same_tables(spareflow.load(out), earlier)
    assert_same_tables(spareflow.run(file, out), spareflow.run(batch))


def test_a_failed_scenario_gives_status_1_and_the_rest_are_stored(tmp_path):
    (tmp_path / "none.csv").write_text("time,failed\n5,0\n7,0\n")
    unfit = {"parts.engine.lifetime": {"fit": "none.csv", "family": "weibull", "method": "mle"}}
    file = write(tmp_path / "s.yaml", scenario(variants={"unfit": unfit, "fine": {}}))
    done = spareflow_command("run", file, "--out", tmp_path / "out")
    failed, fine = spareflow.load(tmp_path / "out")["scenarios"].to_pylist()
    assert (done.returncode, failed["status"], fine["status"]) == (1, "failed", "done")
    assert "none.csv" in failed["error"]
    assert failed["error"] in done.stderr


def test_local_workers_give_the_same_tables(tmp_path, expected):
    done = spareflow_command(
        "run", write(tmp_path / "b.yaml", BATCH), "--out", tmp_path / "out", "--workers", 2, "--quiet"
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    assert_same_tables(spareflow.load(tmp_path / "out"), expected)


@contextmanager
def local_client(workers, **options):
    options |= {
        "protocol": "tcp://",
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        distributed.LocalCluster(n_workers=workers, threads_per_worker=1, **options) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client():
    with local_client(2) as client:
        yield client


def test_workers_of_a_running_cluster_need_none_of_the_files(tmp_path, client):
    """The paths are relative to a folder that the workers are not in."""
    (tmp_path / "lives.csv").write_text("time,failed\n2500,1\n3700,1\n4000,1\n4900,0\n")
    file = write(tmp_path / "s.yaml", scenario({"fit": "lives.csv", "family": "weibull", "method": "mle"}))
    with distributed.get_task_stream(client) as stream:
        done = spareflow_command("run", "s.yaml", "--scheduler", client.scheduler.address, cwd=tmp_path)
    assert (done.returncode, bool(stream.data)) == (0, True)
    assert spareflow.load(tmp_path / "results/s")["demand"].equals(spareflow.run(file)["demand"])


@dataclass(eq=False, kw_only=True)
class Given(Job):
    work: list

    def tasks(self, pieces):
        return self.work


def perform(client, tasks):
    job = Given(work=tasks)
    with dask_pool(client) as pool:
        ((_, outcome),) = execute({"key": [job]}, pool, lambda share: None)
    assert outcome.error is None
    return [job.results[number] for number in range(len(tasks))]


@pytest.mark.filterwarnings("error::UserWarning")
def test_what_tasks_share_is_sent_once_and_every_worker_takes_part(client, monkeypatch):
    def task(plan, number, stop, *, table):
        plan[0] = 0  # a read-only array would have the kernels compiled again
        return plan[number] + table[number], os.getpid()

    plan, table, sent = np.arange(1_500_000), np.arange(100_000), []
    send = distributed.Client._send_to_scheduler
    monkeypatch.setattr(
        distributed.Client,
        "_send_to_scheduler",
        lambda self, message: sent.append(sum(map(len, dumps(message)))) or send(self, message),
    )
    sums, pids = zip(*perform(client, [partial(task, plan, n, table=table) for n in range(20)]), strict=True)
    assert (sums, len(set(pids))) == (tuple(range(0, 40, 2)), 2)
    assert 1 < sum(sent) / (plan.nbytes + table.nbytes) < 1.05
    wait_for(lambda: not any(client.has_what().values()))


def test_what_tasks_share_outlives_the_workers_that_held_it(client, tmp_path):
    def task(plan, number, stop):
        if number == 4 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            for pid in sorted(pids, key=os.getpid().__eq__):
                os.kill(pid, signal.SIGKILL)
        return plan[number]

    pids, plan = list(client.run(os.getpid).values()), np.arange(100_000)
    assert perform(client, [partial(task, plan, n) for n in range(8)]) == list(range(8))
    client.wait_for_workers(2, timeout=120)


def test_a_run_ends_when_its_last_worker_is_gone(monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE", 0.5)
    with local_client(1, processes=False) as client, ThreadPoolExecutor(1) as pool:
        running = pool.submit(perform, client, [lambda stop: time.sleep(0.05)] * 10_000)
        wait_for(lambda: any(client.processing().values()))
        client.cluster.scale(0)
        with pytest.raises(ConnectionError, match="lost all its workers. Start some"):
            running.result(60)


def test_a_cluster_without_workers_is_refused_unless_it_adapts(monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE", 0.01)
    monkeypatch.setattr(cluster, "_CENSUS", 0.01)
    with local_client(0, processes=False) as client:
        with pytest.raises(spareflow.InputError, match="has no workers"):
            spareflow.run(scenario(), client=client)
        monkeypatch.setenv("SPAREFLOW_WORKER_WAIT", "soon")
        with pytest.raises(spareflow.InputError, match="must be a number of seconds"):
            spareflow.run(scenario(), client=client)
        monkeypatch.delenv("SPAREFLOW_WORKER_WAIT")
        client.cluster.adapt(minimum=0, maximum=1, interval="500 ms")
        assert_same_tables(spareflow.run(scenario(), client=client), spareflow.run(scenario()))


def test_the_scheduler_needs_no_spareflow_and_a_late_worker_does(tmp_path):
    """The scheduler's process cannot import it, and nor can the worker that it starts for the second run."""
    code = """
import sys, distributed
sys.modules["spareflow"] = sys.modules["spareflow_kernels"] = None
with distributed.LocalCluster(
    n_workers=0, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address="127.0.0.1:0",
    scheduler_kwargs={"dashboard": False},
) as cluster:
    print(cluster.scheduler_address, flush=True)
    for line in sys.stdin:
        cluster.adapt(minimum=0, maximum=1, interval="100 ms")
"""
    settings = scenario(fleet={"deliveries": [1000]})
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        subprocess.Popen([COMMAND[0], "-c", code], cwd=tmp_path, **pipes) as head,
        distributed.Client(address := head.stdout.readline().strip(), set_as_default=False) as client,
    ):

        async def start():
            return await distributed.Worker(address, host="127.0.0.1", dashboard_address="127.0.0.1:0")

        worker = client.sync(start)
        assert_same_tables(spareflow.run(settings, client=client), spareflow.run(settings))
        client.sync(worker.close)
        print("adapt", file=head.stdin, flush=True)
        with pytest.raises(spareflow.InputError, match="another version of spareflow, or none"):
            spareflow.run(settings, client=client)


def test_a_worker_that_dies_costs_only_time(client, expected):
    pids = client.run(os.getpid)
    with ThreadPoolExecutor(1) as pool:
        running, busy = pool.submit(spareflow.run, BATCH, client=client), []
        wait_for(
            lambda: busy.extend(worker for worker, tasks in client.processing().items() if tasks) or busy
        )
        os.kill(pids[busy[0]], signal.SIGKILL)
        assert_same_tables(running.result(120), expected)
