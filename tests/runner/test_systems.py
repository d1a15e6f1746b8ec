"""What other operating systems and file systems do differently, imitated on this one."""

import errno
import fcntl
import os
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

import spareflow
from spareflow.assembly.context import Context
from spareflow.runner.outcome import source_of
from spareflow.runner.store import open_store
from spareflow.waiting import MOMENT, result_of, thread_executor
from tests.scenarios import assert_same_tables, scenario

LITTER = [
    *("._demand.csv", "._.lock", ".DS_Store", "Thumbs.db", "Desktop.ini", "stock.csv:Zone.Identifier"),
    *(".nfs000000000189806400000085", ".smbdeleteAAA1f4.4", ".fuse_hidden0000001c00000001"),
    *("~$stock.csv", ".~lock.stock.csv#", ".~stock.csv", "~WRL0001.tmp", ".stock.csv.swp", ".#stock.csv"),
]


def test_litter_stops_no_run_and_is_left_alone(tmp_path):
    for name in LITTER:
        (tmp_path / name).write_text("theirs")
    spareflow.run(scenario(), tmp_path, format="csv")
    assert_same_tables(spareflow.run(scenario(seed=1), tmp_path), spareflow.load(tmp_path))
    assert {(tmp_path / name).read_text() for name in LITTER} == {"theirs"}


def test_litter_that_cannot_be_deleted_stops_no_run(tmp_path, monkeypatch):
    def unlink(path, *, unlink=os.unlink, **options):
        if ".nfs" in str(path):
            raise OSError(errno.EBUSY, "Device or resource busy")
        unlink(path, **options)

    (tmp_path / ".unfinished/tables").mkdir(parents=True)
    (tmp_path / ".unfinished/tables/.nfs0001").touch()
    with monkeypatch.context() as patch:
        patch.setattr(os, "unlink", unlink)
        assert_same_tables(spareflow.run(scenario(), tmp_path), spareflow.load(tmp_path))


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], ids=errno.errorcode.get)
def without_flock(request, monkeypatch):
    def flock(*arguments):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", flock)


def test_a_folder_is_locked_without_flock(tmp_path, without_flock):
    (tmp_path / ".lock").touch()  # as in results that were copied here
    with (
        open_store(tmp_path),
        pytest.raises(spareflow.InputError, match=r"another run.*delete .*\.lock\.pid"),
    ):
        spareflow.run(scenario(), tmp_path)
    assert_same_tables(spareflow.run(scenario(), tmp_path), spareflow.load(tmp_path))


@pytest.mark.parametrize("without_flock", [errno.ENOSYS], indirect=True)
def test_a_killed_run_leaves_no_lock_in_the_way_without_flock(tmp_path, without_flock):
    code = "import filelock, os; lock = filelock.SoftFileLock('.lock.pid'); lock.acquire(); os._exit(0)"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert (tmp_path / ".lock.pid").exists()
    assert_same_tables(spareflow.run(scenario(), tmp_path), spareflow.load(tmp_path))


def test_a_checkout_from_another_system_is_the_same_version(tmp_path):
    ours = Path(spareflow.__file__).parent
    theirs = shutil.copytree(ours, tmp_path / "spareflow", ignore=shutil.ignore_patterns("__pycache__"))
    for path in theirs.rglob("*.py"):
        path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    (theirs / "._errors.py").write_bytes(b"\0\5\26\7")
    (theirs / ".#errors.py").symlink_to("nowhere")
    assert source_of(theirs) == source_of(ours)
    (theirs / "runner/store.py").write_text("")
    assert source_of(theirs) != source_of(ours)


@pytest.fixture
def waits(monkeypatch):
    """The time limits of this thread's waits. Windows holds Ctrl-C back until a wait is over."""
    limits, here = [], threading.current_thread()

    def watch(owner, name):
        original = getattr(owner, name)

        def wait(self, timeout=None):
            starting = sys._getframe(2).f_code is threading.Thread.start.__code__
            if threading.current_thread() is here and not starting:
                limits.append(timeout)
            return original(self, timeout)

        monkeypatch.setattr(owner, name, wait)

    watch(threading.Condition, "wait")
    watch(threading.Thread, "join")
    return limits


def test_a_run_only_waits_for_moments(waits):
    spareflow.run(scenario(sweep={"seed": [1, 2, 3]}, forecast={"paths": 200_000}), threads=2)
    assert waits
    assert all(limit is not None and limit <= MOMENT for limit in waits)


def test_shared_work_is_waited_for_in_moments(waits):
    context, begun = Context(), threading.Event()
    with thread_executor(1) as executor:
        first = executor.submit(context.shared, "key", lambda: begun.set() or time.sleep(2 * MOMENT) or 7)
        while not begun.is_set():
            time.sleep(0.001)
        assert context.shared("key", lambda: 8) == result_of(first) == 7
    assert None not in waits
    assert max(waits) == MOMENT
