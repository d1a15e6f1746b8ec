"""The lock that keeps two commands from changing one results folder at once."""

import errno
import sys
import tempfile
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock

LOCK = ".lock"
MARKER = f"{LOCK}.pid"
"""The lock where the file system has none. It names its process, so that a dead one's is taken over."""

_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)
"""How Lustre, NFS without its lock service, SMB and FUSE refuse `flock`."""


def folder_lock(folder: Path, timeout: float) -> BaseFileLock:
    """Return the folder's lock, not yet acquired."""
    if _has_locks(folder):
        return FileLock(folder / LOCK, timeout=timeout)
    # One attempt removes a dead process's marker, and it takes another to set ours.
    return SoftFileLock(folder / MARKER, timeout=max(timeout, 0.5))


def _has_locks(folder: Path) -> bool:
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(prefix=f"{LOCK}.", dir=folder) as probe:
            try:
                fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                return error.errno not in _UNSUPPORTED
    return True
