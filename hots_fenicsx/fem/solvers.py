"""Linear solvers, for the cell problems and the structure alike."""

import re
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import numpy as np
from petsc4py import PETSc

from hots_fenicsx.errors import InputError, SolveError
from hots_fenicsx.runtime.launch import abort_unless_all_fail

Method = Literal["direct", "multigrid", "fft"]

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
    # The caller gives the preconditioner its context. In the natural norm, the rows of held
    # nodes, which that leaves out, do not count.
    "fft": {"ksp_type": "cg", "ksp_norm_type": "natural", "pc_type": "python"},
}
#: A solver that claims to be exact may leave this share of its load, and rounding besides.
_EXACT = 1e-6
#: Rounding may leave this share of the terms that cancel in a residual.
_ROUNDING = 1e-10
#: The unknowns of the matrix on which options are tried: enough for several levels of multigrid.
_TRIAL_SIZE = 3000


class _CheckedSolver(PETSc.KSP):
    """A KSP whose failures are SolveErrors on all ranks."""

    def solve(self, b: PETSc.Vec, x: PETSc.Vec) -> None:
        self._checked(super().solve, b, x)

    def matSolve(self, b: PETSc.Mat, x: PETSc.Mat) -> None:
        """Solve for each column of a dense matrix."""
        matrix = self.getOperators()[0]
        solution, load = matrix.createVecs()
        # For an iterative solver, PETSc reports only how the last column went.
        at_once = self.getType() == "preonly"
        if at_once:
            self._checked(super().matSolve, b, x)
        for given, found in zip(b.getDenseArray().T, x.getDenseArray().T, strict=True):
            load.array[:] = given
            if at_once:
                solution.array[:] = found
            else:
                self.solve(load, solution)
                found[:] = solution.array_r
            if self.getConvergedReason() == self.ConvergedReason.CONVERGED_ITS:
                self._require_exact(matrix, load, solution)

    def _require_exact(self, matrix: PETSc.Mat, load: PETSc.Vec, solution: PETSc.Vec) -> None:
        """Look at the residual of a solver that stopped without doing so."""
        residual = (matrix @ solution - load).norm()
        terms = (matrix.getDiagonal() * solution).norm()
        if not residual <= _EXACT * load.norm() + _ROUNDING * terms:
            raise self._failure(f"it left a residual of {residual / load.norm():.1e} of its load")

    def _checked(self, solve: Callable[[Any, Any], None], b: Any, x: Any) -> None:
        comm = self.comm.tompi4py()
        try:
            solve(b, x)
        except PETSc.Error as error:
            failure = self._failure(_words(error))
            # One rank alone may fail, as for want of memory. The rest then wait inside PETSc.
            abort_unless_all_fail(comm, f"error: {failure}", failure.exit_status)
            raise failure from None
        # After a solve for several loads, only the ranks that met a failure know of it.
        if (reason := min(comm.allgather(self.getConvergedReason()))) < 0:
            names = (name for name, code in vars(self.ConvergedReason).items() if code == reason)
            raise self._failure(next(names, str(reason)))

    def _failure(self, cause: str) -> SolveError:
        return SolveError(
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


def check_options(options: Mapping[str, str], source: Path | None) -> None:
    """Refuse an option of `solver.petsc` that no solver would read. `source` is the case file.

    PETSc has no list of its options, and reads some only as it solves. So both methods are tried
    on a small matrix, on this rank alone.
    """
    for prefix, for_cells in (("", False), ("cell_", True)):
        # The trial has fewer levels of multigrid than a large problem.
        names = {
            key: re.sub(r"mg_levels_\d+_", "mg_levels_", key.removeprefix(prefix))
            for key in options
            if key.startswith("cell_") == for_cells
        }
        if not names:
            continue
        trial = {name: options[key] for key, name in names.items()}
        try:
            read = _options_read("direct", trial) | _options_read("multigrid", trial)
        except InputError as error:
            raise InputError(source, error.key, error.cause) from None
        for key, name in names.items():
            if name not in read:
                cause = (
                    "PETSc's solver reads no such option. Check its spelling, and that it "
                    "belongs to the ksp_type and pc_type in use"
                )
                raise InputError(source, f"solver.petsc.{key}", cause)


def _options_read(method: Method, options: Mapping[str, str]) -> set[str]:
    """Those of the options that PETSc reads while it solves a chain of springs."""
    from scipy import sparse

    chain = sparse.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(_TRIAL_SIZE,) * 2)
    chain = chain.tocsr()
    csr = (chain.indptr.astype(PETSc.IntType), chain.indices.astype(PETSc.IntType), chain.data)
    matrix = PETSc.Mat().createAIJ(chain.shape, csr=csr, comm=PETSc.COMM_SELF)
    solver = make_solver(matrix, method, options, "trial_")
    solution, load = matrix.createVecs()
    load.array[:] = np.sin(np.arange(_TRIAL_SIZE))
    with suppress(SolveError):  # Whether they suit the real problem shows only there.
        solver.solve(load, solution)
    prefix = solver.getOptionsPrefix()
    return {name for name in options if PETSc.Options().used(prefix + name)}
