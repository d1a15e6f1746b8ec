"""Compiled kernels on disk.

Numba's own cache will not do. It watches only a function's file, and keeps old code inlined from another. It
writes an index before the data and reuses the data's name, so after a failed write old code loads as new. And
it reads no folder that it cannot write to.

Here there is no index. A file is named KERNEL-SOURCE-MACHINE-CALL.kernel, after digests of this package's
source, of the processor and the compiler, and of the argument types. It starts with a checksum of its name
and contents. Whatever is missing, damaged or unreadable is compiled again.
"""

import contextlib
import hashlib
import logging
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.misc.appdirs import user_cache_dir

PACKAGE = Path(__file__).parents[1]
OTHER_VERSIONS = 3
"""How many other versions of the source keep their files in a folder, since installations may share it."""
_DIGITS = 16
_COMPILING = logging.getLogger("spareflow.compiling")
"""Has a record for each kernel that is about to be compiled, and no other."""


def source_digest(package: Path) -> str:
    """Return a digest of a package's modules, which is the same with any line endings and on any system."""
    modules = {
        path.relative_to(package).as_posix(): path.read_bytes().splitlines()
        for path in package.rglob("*.py")
        if not path.name.startswith(".")  # what editors and macOS leave beside a file
    }
    digest = hashlib.sha256()
    for name in sorted(modules):
        digest.update(b"\n".join([name.encode(), *modules[name], b"\0"]))
    return digest.hexdigest()


SOURCE_DIGEST = source_digest(PACKAGE)


def _folders() -> list[Path]:
    """Return the places for the cache. They are read in turn, as far as the first that can be written to."""
    chosen = [Path(numba.config.CACHE_DIR, PACKAGE.name)] if numba.config.CACHE_DIR else []
    return [*chosen, PACKAGE / "__pycache__", Path(user_cache_dir("numba", appauthor=False), PACKAGE.name)]


def _is_writable(folder: Path) -> bool:
    """Find out by trying: permissions say nothing of a read-only mount, nor of root."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe = folder / uuid.uuid4().hex
        probe.touch()
        probe.unlink()
    except OSError:
        return False
    return True


def _checksum(path: Path, contents: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + contents).digest()


def _read(path: Path, signature: Any) -> Any:
    """Return the compiled code in a file, or None unless it is whole and for these very types."""
    # Unpickling can fail in any way if the class of an argument, from outside this package, has changed.
    with contextlib.suppress(Exception):
        stored = path.read_bytes()
        if stored[:32] == _checksum(path, stored[32:]):
            types, code = pickle.loads(stored[32:])
            return code if types == signature else None  # two classes of named tuple can print alike
    return None


def _write(path: Path, contents: bytes) -> None:
    draft = path.with_suffix(f".{uuid.uuid4().hex[:8]}.kernel")
    try:
        draft.write_bytes(_checksum(path, contents) + contents)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _prune(folder: Path) -> None:
    """Delete the files of all other versions of the source but the latest, drafts left by a kill included."""
    files = []
    for path in folder.glob("*-*-*-*.kernel"):
        with contextlib.suppress(OSError):  # another process is pruning too
            files.append((path.stat().st_mtime, path.name.split("-")[-3], path))
    latest = dict.fromkeys(
        [SOURCE_DIGEST[:_DIGITS], *(source for _, source, _ in sorted(files, reverse=True))]
    )
    kept = list(latest)[: 1 + OTHER_VERSIONS]
    for _, source, path in files:
        if source not in kept:
            with contextlib.suppress(OSError):
                path.unlink()


def _short_digest(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:_DIGITS]


def _log(action: str, path: Path) -> None:
    if numba.config.DEBUG_CACHE:
        print(f"[cache] data {action} {str(path)!r}")


class KernelCache(NullCache):  # type: ignore[misc]
    """What a Numba dispatcher asks before it compiles `function`, and tells afterwards."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def _file_name(self, signature: Any, context: Any) -> str:
        function, config = self._function, numba.config
        machine = _short_digest(
            context.codegen().magic_tuple(),  # the system, the processor and its features
            (sys.implementation.cache_tag, getattr(sys, "abiflags", "")),
            (numba.__version__, llvmlite.__version__, np.__version__),
            (int(config.OPT), config.BOUNDSCHECK, config.LOOP_VECTORIZE, config.SLP_VECTORIZE),
        )
        closure = dumps([cell.cell_contents for cell in function.__closure__ or ()])
        call = _short_digest(function.__module__, function.__code__.co_code, closure, str(signature))
        name = f"{function.__module__.rpartition('.')[2]}.{function.__name__.strip('<>')}"
        return f"{name}-{SOURCE_DIGEST[:_DIGITS]}-{machine}-{call}.kernel"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name = self._file_name(signature, context)
        for folder in _folders():
            if code := _read(folder / name, signature):
                _log("loaded from", folder / name)
                return CompileResult._rebuild(context, *code)
            if _is_writable(folder):
                break
        _COMPILING.info("Compiling %s for this machine; later runs reuse it.", name.partition("-")[0])
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        # A full disk costs a later compilation, not this result.
        with contextlib.suppress(OSError):
            # Code that holds an address is good in one process. And if the package was upgraded under this
            # process, a module imported since is not the one that the digest describes.
            if result.library.has_dynamic_globals or source_digest(PACKAGE) != SOURCE_DIGEST:
                return
            if folder := next(filter(_is_writable, _folders()), None):
                _prune(folder)
                path = folder / self._file_name(signature, result.target_context)
                _write(path, dumps((signature, result._reduce())))
                _log("saved to", path)
