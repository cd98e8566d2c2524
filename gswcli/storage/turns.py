"""The lock by which runs of gsw take turns at one record. docs/reference/record.md says what it promises."""

import errno
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from gswcli.base import progress
from gswcli.base.errors import GswError
from gswcli.storage.atomic import followed

_WAIT_SECONDS = 600
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP)


@contextmanager
def turn_at(path: Path) -> Iterator[Path]:
    """Keep other runs away from a file, and give its real path. The system frees the lock if a run dies.

    The lock is on a file beside it, which everyone who shares the folder sees. That file stays: were it deleted, a
    run that was waiting on it and a run that made a new one would both go ahead.
    """
    from filelock import FileLock, Timeout

    path = followed(path)
    if not _has_locks(path.parent):
        progress.note(f"The drive of {path} has no locks. Make sure that only one run uses it at a time.")
        yield path
        return
    name = path.with_name(f".{path.name}.lock")
    # Locking takes the right to write, and the next run may be another user's. The file is empty.
    lock = FileLock(name, mode=0o666)
    with ExitStack() as stack:
        try:
            try:
                stack.enter_context(lock.acquire(timeout=0))
            except Timeout:
                progress.note(f"Another run of gsw is using {path}. Waiting for it to end.")
                stack.enter_context(lock.acquire(timeout=_WAIT_SECONDS))
        except Timeout:
            raise GswError(f"Another run of gsw is still using {path}. Try again when it ends.") from None
        except (OSError, NotImplementedError) as error:
            if not isinstance(error, OSError) or error.errno in _NO_LOCKS:
                progress.note(f"The drive of {path} has no locks. Make sure that only one run uses it at a time.")
            # In a folder that cannot be written, a run can only hand back what is recorded.
            elif os.access(path.parent, os.W_OK):
                raise GswError(
                    f"Cannot lock {name}: {error.strerror or error}. Nothing was changed. Check that the folder is "
                    "writable and has room. If that file is there and nobody is running gsw, delete it."
                ) from None
        yield path


def _has_locks(folder: Path) -> bool:
    """Where a drive refuses them, some versions of filelock wait as if another run held one, and others improvise."""
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            fcntl.flock(probe.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in _NO_LOCKS
    return True
