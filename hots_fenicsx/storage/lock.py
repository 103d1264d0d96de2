"""Locks that the system releases however a job ends, kill -9 included."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hots_fenicsx.errors import InputError


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make a folder, and keep other jobs from writing it. Call it on one rank.

    On a file system with no locks the job goes ahead unprotected.

    Raises:
        InputError: If another job holds the folder, or it cannot be written.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # The file stays: were it removed, two jobs could each lock a file of this name.
        stream = (folder / ".lock").open("a")
    except OSError as error:
        raise InputError(folder, None, f"cannot be the output folder: {error.strerror}") from None
    with stream:
        try:
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            cause = "another job is writing this folder; wait for it, or choose another folder"
            raise InputError(folder, None, cause) from None
        except OSError:
            pass
        yield
