"""Interruptions, failures and clusters, with real processes on this machine."""

import json
import os
import resource
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import distributed
import pytest

import spareflow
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


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        cluster.get_client() as client,
    ):
        yield client


def test_workers_of_a_running_cluster_need_none_of_the_files(tmp_path, client):
    """The paths are relative to a folder that the workers are not in."""
    (tmp_path / "lives.csv").write_text("time,failed\n2500,1\n3700,1\n4000,1\n4900,0\n")
    file = write(tmp_path / "s.yaml", scenario({"fit": "lives.csv", "family": "weibull", "method": "mle"}))
    with distributed.get_task_stream(client) as stream:
        done = spareflow_command("run", "s.yaml", "--scheduler", client.scheduler.address, cwd=tmp_path)
    assert (done.returncode, bool(stream.data)) == (0, True)
    assert spareflow.load(tmp_path / "results/s")["demand"].equals(spareflow.run(file)["demand"])


def test_a_worker_that_dies_costs_only_time(client, expected):
    pids = client.run(os.getpid)
    with ThreadPoolExecutor(1) as pool:
        running, busy = pool.submit(spareflow.run, BATCH, client=client), []
        wait_for(
            lambda: busy.extend(worker for worker, tasks in client.processing().items() if tasks) or busy
        )
        os.kill(pids[busy[0]], signal.SIGKILL)
        assert_same_tables(running.result(120), expected)
