"""HDF5 files that say what they are."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hots_fenicsx.errors import InputError
from hots_fenicsx.runtime.atomic import replacing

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


def put_arrays(group: h5py.Group, arrays: Mapping[str, Any]) -> None:
    """Store arrays of numbers. It spares small ones the overhead of `group.update`."""
    for name, values in arrays.items():
        array = np.asarray(values, float, order="C")
        space = h5py.h5s.create_simple(array.shape)
        dataset = h5py.h5d.create(group.id, name.encode(), h5py.h5t.NATIVE_DOUBLE, space)
        dataset.write(h5py.h5s.ALL, h5py.h5s.ALL, array)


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
