import errno
import logging
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from numba.core.codegen import JITCPUCodegen

from spareflow.cli import terminal
from spareflow_kernels.vectors import cache
from spareflow_kernels.vectors.compiler import kernel
from tests.scenarios import CONFIGS, spareflow_command

KERNELS = cache.PACKAGE
STEP = None
"""Numba freezes it into the code, as it would a function inlined from another module."""


def advance(x):
    return x + STEP


def call(argument=0):
    """Call the kernel as a new process would. Return the result, and whether it came from the cache."""
    compiled = kernel(advance)
    return compiled(argument), bool(compiled.stats.cache_hits)


def stored(folder):
    return sorted(folder.rglob("*.kernel"))


@pytest.fixture
def release(tmp_path, monkeypatch):
    """Make `tmp_path` hold all the cache's folders, and return what installs a version of the kernel."""
    package = tmp_path / "package"
    package.mkdir()
    monkeypatch.setattr(cache, "PACKAGE", package)
    monkeypatch.setattr(cache, "user_cache_dir", lambda *_, **__: tmp_path / "home")
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)

    def install(step):
        (package / "step.py").write_text(f"STEP = {step}\n")
        monkeypatch.setitem(globals(), "STEP", step)
        monkeypatch.setattr(cache, "SOURCE_DIGEST", cache.source_digest(package))

    install(1)
    return install


def test_compiling_is_logged_and_a_command_says_so_once(release, caplog, capsys, monkeypatch):
    monkeypatch.setattr(terminal._NOTICE, "due", True)
    terminal.announce_compiling()
    try:
        assert [call(), call(), call(0.5)] == [(1, False), (1, True), (1.5, False)]
    finally:
        terminal.announce_compiling(False)
    assert [(each.name, each.levelno) for each in caplog.records] == [
        ("spareflow.compiling", logging.INFO)
    ] * 2
    assert capsys.readouterr().err.count("Compiling") == 1


def mount_read_only(monkeypatch, folder):
    """Permission bits do not stop root, so the writes themselves are made to fail."""

    def guard(write):
        def guarded(*arguments, **options):
            if arguments[0].is_relative_to(folder):
                raise OSError(errno.EROFS, "Read-only file system")
            return write(*arguments, **options)

        return guarded

    for name in ("write_bytes", "touch", "mkdir", "unlink"):
        monkeypatch.setattr(Path, name, guard(getattr(Path, name)))


def test_each_signature_and_closure_is_compiled_once(release):
    assert [call(0), call(0.5), call(0), call(0.5)] == [(1, False), (1.5, False), (1, True), (1.5, True)]

    def adder(step):
        return kernel(lambda x: x + step)

    assert [adder(step)(0) for step in (1, 2, 1)] == [1, 2, 1]


def test_a_failed_write_never_brings_back_an_earlier_release(release, monkeypatch, tmp_path):
    def fill_the_disk(path, contents):
        with path.open("wb") as file:
            file.write(contents[:100])
        raise OSError(errno.ENOSPC, "No space left on device")

    call()
    release(2)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", fill_the_disk)
        assert call() == (2, False)
    assert len(stored(tmp_path)) == 1
    assert [call(), call()] == [(2, False), (2, True)]


def test_code_is_not_stored_under_the_digest_of_a_source_that_has_since_changed(release, tmp_path):
    (tmp_path / "package/step.py").write_text("STEP = 2\n")
    assert (call(), stored(tmp_path)) == ((1, False), [])


def test_processors_that_share_a_folder_keep_their_own_code(release, monkeypatch):
    call()
    with monkeypatch.context() as patch:
        patch.setattr(JITCPUCodegen, "magic_tuple", lambda self: ("x86_64", "another", "+sse2"))
        assert [call(), call()] == [(1, False), (1, True)]
    assert call() == (1, True)


def test_a_damaged_file_is_compiled_again_and_mended(release, tmp_path):
    release(2)
    call()
    [other] = stored(tmp_path)
    release(1)
    call()
    [path] = set(stored(tmp_path)) - {other}
    whole = path.read_bytes()
    flipped = whole[:999] + bytes([whole[999] ^ 1]) + whole[1000:]
    for damaged in (b"", whole[:32], whole[:-1], bytes(len(whole)), flipped, other.read_bytes()):
        path.write_bytes(damaged)
        assert [call(), call()] == [(1, False), (1, True)]


@pytest.mark.parametrize("chosen", [False, True])
def test_a_read_only_cache_is_used(release, monkeypatch, tmp_path, chosen):
    image = tmp_path / ("volume" if chosen else "package")
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(image) if chosen else "")
    call()
    built = stored(image)
    mount_read_only(monkeypatch, image)
    assert [call(), call(0.5), call(0.5)] == [(1, True), (1.5, False), (1.5, True)]
    assert (stored(image), len(stored(tmp_path))) == (built, 2)

    mount_read_only(monkeypatch, tmp_path)
    assert [call(), call(1j), call(1j)] == [(1, True), (1 + 1j, False), (1 + 1j, False)]


def test_only_the_latest_versions_keep_their_files(release, tmp_path):
    folder = tmp_path / "package/__pycache__"
    call()
    [first] = stored(folder)
    bystander, draft = folder / "step.cpython-311.pyc", first.with_suffix(".0123abcd.kernel")
    for path in (bystander, draft, first):
        path.touch()
        os.utime(path, (0, 0))
    for step in range(2, cache.OTHER_VERSIONS + 3):
        assert first.exists()
        release(step)
        call()
    assert len(stored(folder)) == cache.OTHER_VERSIONS + 1
    assert (first.exists(), draft.exists(), bystander.exists()) == (False, False, True)
    release(2)
    assert call() == (2, True)


def test_the_digest_sees_the_code_and_not_the_checkout(tmp_path):
    copy = shutil.copytree(KERNELS, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))
    for path in copy.rglob("*.py"):
        path.write_bytes(b"\r\n".join([*path.read_bytes().splitlines(), b""]))
    (copy / "._streams.py").write_bytes(b"\0\5\26\7")
    digests = [cache.source_digest(copy)]
    assert digests == [cache.SOURCE_DIGEST]
    (copy / "streams.py").rename(copy / "streams2.py")
    digests.append(cache.source_digest(copy))
    (copy / "vectors/memory.py").write_text("")
    assert len({*digests, cache.source_digest(copy)}) == 3


def test_another_process_loads_what_this_one_compiled(tmp_path):
    code = (
        "import numpy as np; from spareflow_kernels.vectors.elementary import exp_array as f;"
        "x = np.zeros(1); f(x, x); print(x[0], len(f.stats.cache_hits))"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    printed = [
        subprocess.check_output([sys.executable, "-c", code], env=environment).split() for _ in range(2)
    ]
    assert printed == [[b"1.0", b"0"], [b"1.0", b"1"]]
    assert len(stored(tmp_path)) == 1


def test_a_disabled_compiler_is_named_when_a_kernel_is_called(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    compiled = kernel(advance)
    with pytest.raises(OSError, match="Unset NUMBA_DISABLE_JIT"):
        compiled(0)


def test_a_disabled_compiler_is_one_line_on_the_command_line(tmp_path):
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = spareflow_command("run", CONFIGS / "demo.yaml", "--out", tmp_path, env=environment)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "Unset NUMBA_DISABLE_JIT" in done.stderr
