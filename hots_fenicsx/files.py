"""Files that appear whole or not at all, and HDF5 files that say what they are."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hots_fenicsx.errors import InputError

# Importing dolfinx.fem.petsc makes the symbols of its own HDF5 global, and an h5py wheel loaded
# after that would bind to them and fail. So the package loads h5py here and nowhere else.
_flags = sys.getdlopenflags()
if "dolfinx.fem.petsc" in sys.modules:
    sys.setdlopenflags(_flags | getattr(os, "RTLD_DEEPBIND", 0))
try:
    import h5py
finally:
    sys.setdlopenflags(_flags)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch path that takes the place of `path` once the block has ended well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.part")
    try:
        yield scratch
        with scratch.open("rb") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise OSError(error.errno, cause, str(path)) from error
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Replace `path` by a UTF-8 file of `text`."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


@contextmanager
def create_hdf(path: Path, kind: str, version: int) -> Iterator[h5py.File]:
    """Write an HDF5 file of one of our formats, atomically."""
    # Through a Python file, a full disk is an OSError and not a crash when HDF5 closes.
    with (
        replacing(path) as scratch,
        scratch.open("w+b") as stream,
        h5py.File(stream, "w") as file,
    ):
        file.attrs["format"] = f"hots {kind}"
        file.attrs["format_version"] = version
        yield file


def check_version(path: Path, found: int, newest: int) -> None:
    """Refuse a stored file that a later release wrote."""
    if found > newest:
        raise InputError(
            path,
            "format_version",
            f"is {found}, and this release reads versions up to {newest}; upgrade hots-fenicsx",
        )


@contextmanager
def open_hdf(path: Path, kind: str, newest: int) -> Iterator[h5py.File]:
    """Read an HDF5 file of one of our formats, up to version `newest`."""
    if not path.is_file():
        raise InputError(path, None, f"there is no such {kind} file")
    try:
        file = h5py.File(path, "r", locking=False)
    except OSError as error:
        raise InputError(path, None, f"is truncated, damaged or not HDF5 ({error})") from None
    with file:
        if file.attrs.get("format") != f"hots {kind}":
            raise InputError(path, "format", f"this is not a hots {kind} file")
        try:
            check_version(path, int(file.attrs["format_version"]), newest)
            yield file
        except KeyError as error:
            raise InputError(path, None, f"is damaged: {error.args[0]}") from None
