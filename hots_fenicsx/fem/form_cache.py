"""Compiling forms, with a cache that many processes can share."""

import fcntl
import hashlib
import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from mpi4py import MPI

import ffcx
import ffcx.naming
import ufl
from dolfinx import fem, jit
from dolfinx.fem.forms import CompiledForm
from petsc4py import PETSc

from hots_fenicsx.runtime.parallel import on_root, together

#: Sums may be taken in any order, which lets them use vector registers. NaN stays NaN.
_TUNED = ["-O3", "-march=native", "-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math"]


def compile_form(form: ufl.Form, *, hot: bool = False) -> fem.Form:
    """`fem.form` with a cache that no killed compile can poison. Collective over the form's mesh.

    Any number of jobs may call it at once. Within one, the other ranks wait for rank 0, which
    saves work on a file system with no locks. A `hot` form is tuned for this processor, and
    cached for it alone.
    """
    return fem.form(form, jit_options=_cached(form, hot=hot), jit_comm=MPI.COMM_SELF)


def compile_unbound(form: ufl.Form, *, hot: bool = False) -> CompiledForm:
    """`compile_form` for a form that `fem.create_form` will give its data. Collective."""
    return fem.compile_form(MPI.COMM_SELF, form, jit_options=_cached(form, hot=hot))


def _cached(form: ufl.Form, *, hot: bool) -> dict[str, Any]:
    """Put a form in the cache, and return the options with which DOLFINx finds it there."""
    processor = _processor() if hot else ""
    flags = _TUNED if processor else ["-O2"]
    options = jit.get_options({"cffi_extra_compile_args": [*flags, "-g0"], "timeout": 3600})
    cache = options.pop("cache_dir") / "hots"
    context = repr((options, ffcx.get_options(), sys.version, sys.base_prefix)) + processor
    signature = ffcx.naming.compute_signature([form], context)
    folder = cache / hashlib.sha256(signature.encode()).hexdigest()[:32]
    comm = form.ufl_domain().ufl_cargo().comm
    on_root(comm, lambda: _fill_cache(form, folder, options))
    with together(comm):  # Another machine may have a cache of its own.
        _fill_cache(form, folder, options)
    return options | {"cache_dir": folder}


def _processor() -> str:
    """The instruction sets of an x86 processor under Linux; else nothing."""
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        return next((line for line in lines if line.startswith("flags")), "")
    return ""


def _fill_cache(form: ufl.Form, folder: Path, options: dict[str, Any]) -> None:
    """Compile in a private folder and then rename it, so that the cache holds only whole ones."""
    if _is_compiled(folder):
        return
    folder.parent.mkdir(parents=True, exist_ok=True)
    with folder.with_suffix(".lock").open("a") as lock:
        with suppress(OSError):  # With no locks, the work is merely done twice.
            fcntl.flock(lock, fcntl.LOCK_EX)
        if _is_compiled(folder):
            return
        with tempfile.TemporaryDirectory(".part", dir=folder.parent) as scratch:
            private = Path(scratch) / "form"
            options = options | {"cache_dir": private}
            jit.ffcx_jit(MPI.COMM_SELF, form, {"scalar_type": PETSc.ScalarType}, options)
            if not _is_compiled(folder):
                shutil.rmtree(folder, ignore_errors=True)
                with suppress(OSError):  # Another process came first.
                    private.rename(folder)


def _is_compiled(folder: Path) -> bool:
    return any(folder.glob("*.c.cached"))
