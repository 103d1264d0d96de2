"""Compiled forms and linear solvers, for the cell problems and the structure alike."""

import fcntl
import hashlib
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import combinations
from pathlib import Path
from typing import Any, Literal

from mpi4py import MPI

import ffcx
import ffcx.naming
import numpy as np
import ufl
from dolfinx import fem, jit
from petsc4py import PETSc

from hots_fenicsx.arrays import Floats
from hots_fenicsx.errors import InputError, SolveError
from hots_fenicsx.parallel import Comm, on_root

Method = Literal["direct", "multigrid"]

_SETTINGS: dict[str, dict[str, str]] = {
    "direct": {
        "ksp_type": "preonly",
        "pc_type": "cholesky",
        "pc_factor_mat_solver_type": "mumps",
    },
    "multigrid": {
        "ksp_type": "cg",
        "ksp_rtol": "1e-10",
        "ksp_max_it": "2000",
        "pc_type": "gamg",
        "pc_gamg_coarse_eq_limit": "500",
    },
}


def compile_form(form: ufl.Form, comm: Comm | None = None, *, hot: bool = False) -> fem.Form:
    """`fem.form` with a cache that no killed compile can poison.

    Any number of processes may call it at once. If `comm` is given it is collective, and the
    other ranks wait for rank 0, which saves work on a file system with no locks. A `hot` form is
    tuned for this processor, and cached for it alone.
    """
    processor = _processor() if hot else ""
    flags = ["-O3", "-march=native"] if processor else ["-O2"]
    options = jit.get_options({"cffi_extra_compile_args": [*flags, "-g0"], "timeout": 3600})
    cache = options.pop("cache_dir") / "hots"
    context = repr((options, ffcx.get_options(), sys.version, sys.base_prefix)) + processor
    signature = ffcx.naming.compute_signature([form], context)
    folder = cache / hashlib.sha256(signature.encode()).hexdigest()[:32]
    on_root(comm or MPI.COMM_SELF, lambda: _fill_cache(form, folder, options))
    _fill_cache(form, folder, options)
    return fem.form(form, jit_options=options | {"cache_dir": folder}, jit_comm=MPI.COMM_SELF)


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


class _CheckedSolver(PETSc.KSP):
    """A KSP whose failures are SolveErrors."""

    def solve(self, b: PETSc.Vec, x: PETSc.Vec) -> None:
        self._checked(super().solve, b, x)

    def matSolve(self, b: PETSc.Mat, x: PETSc.Mat) -> None:
        self._checked(super().matSolve, b, x)

    def _checked(self, solve: Callable[[Any, Any], None], b: Any, x: Any) -> None:
        try:
            solve(b, x)
        except PETSc.Error as error:
            cause = _words(error)
        else:
            reason = self.getConvergedReason()
            if reason >= 0:
                return
            names = (name for name, code in vars(self.ConvergedReason).items() if code == reason)
            cause = next(names, str(reason))
        raise SolveError(
            f"The linear solver ({self.getType()} with {self.pc.getType()}) failed: {cause}. "
            "The matrix may be singular, or memory short. Check that all parts are joined, "
            "and try another solver.linear or other solver.petsc options."
        )


def _words(error: Exception) -> str:
    """PETSc's own explanation, without its call stack."""
    lines = [line.partition("] ")[2] for line in str(error).splitlines()]
    return " ".join(line for line in lines if line and "() at " not in line) or str(error)


def make_solver(
    matrix: PETSc.Mat, method: Method, options: Mapping[str, str] | None, prefix: str
) -> PETSc.KSP:
    """A solver for a symmetric positive definite matrix, with `options` laid over ours.

    It is set up at its first solve, and again whenever the matrix has changed. For multigrid in
    elasticity, give the matrix `rigid_body_modes` as its near null space. Collective.
    """
    settings = {**_SETTINGS[method], **(options or {})}
    if settings["pc_type"] not in ("cholesky", "lu") and method == "direct":
        # The user's preconditioner is not an exact solve, and one application of it is no answer.
        settings = {**_SETTINGS["multigrid"], **(options or {})}
    # PETSc reads some options only at set-up, so they stay, under a prefix of their own.
    prefix = f"{prefix}{zlib.crc32(repr(sorted(settings.items())).encode()):x}_"
    database = PETSc.Options(prefix)
    if not PETSc.Options().hasName("options_left"):
        # Or PETSc would list, at exit, those of our options that the user's made idle.
        PETSc.Options()["options_left"] = "0"
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    solver = _CheckedSolver().create(matrix.comm)
    solver.setOptionsPrefix(prefix)
    solver.setOperators(matrix)
    try:
        for name, value in settings.items():
            database[name] = value
        solver.setFromOptions()
    except PETSc.Error as error:
        raise InputError(None, "solver.petsc", _words(error)) from None
    return solver


def rigid_motions(points: Floats) -> Floats:
    """The translations, then the rotations about the origin, at points (n, d), as (modes, n, d)."""
    count, d = points.shape
    motions = np.zeros((d * (d + 1) // 2, count, d))
    motions[:d] = np.eye(d)[:, None]
    for motion, (i, j) in zip(motions[d:], combinations(range(d), 2), strict=True):
        motion[:, i], motion[:, j] = -points[:, j], points[:, i]
    return motions


def rigid_body_modes(points: Floats, comm: Comm) -> PETSc.NullSpace:
    """The orthonormal rigid motions of the owned nodes, which are at points (n, d). Collective."""
    centre = comm.allreduce(points.sum(axis=0)) / comm.allreduce(len(points))
    vectors: list[PETSc.Vec] = []
    for motion in rigid_motions(points - centre):
        vector = PETSc.Vec().createMPI((motion.size, None), bsize=points.shape[1], comm=comm)
        vector.array[:] = motion.ravel()
        for earlier in vectors:
            vector.axpy(-vector.dot(earlier), earlier)
        vector.normalize()
        vectors.append(vector)
    return PETSc.NullSpace().create(vectors=vectors, comm=comm)
