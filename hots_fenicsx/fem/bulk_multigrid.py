"""Multigrid for the displacement of a body that is thick throughout.

Such a body needs no rotations on its coarse levels, so one interpolation serves all components.
GAMG makes it from a scalar matrix, which has a ninth of the entries. The coarse matrix is still
the exact restriction of the fine one, of which only the upper half is ever stored.
"""

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from hots_fenicsx.arrays import Bools, Floats, Ints
from hots_fenicsx.fem.matrices import as_petsc
from hots_fenicsx.fem.solvers import make_solver

#: For a scalar in such a body, which needs no squared graph.
SCALAR_OPTIONS = {"pc_gamg_aggressive_square_graph": "false"}
#: For the solver of a `BulkMultigrid`.
OPTIONS = {
    "pc_type": "mg",
    "pc_mg_levels": "2",
    "mg_levels_pc_type": "jacobi",
    "mg_coarse_ksp_type": "preonly",
    "mg_coarse_pc_type": "gamg",
    "mg_coarse_pc_gamg_aggressive_coarsening": "0",
    "mg_coarse_pc_gamg_coarse_eq_limit": "500",
}

#: A rank's rows of a matrix: where each starts, and their columns and values.
type _Rows = tuple[Ints, Ints, Floats]


class BulkMultigrid:
    """Keeps a solver's coarse level in step with its matrix. Its methods are collective.

    Args:
        solver: One with `OPTIONS`, of an SBAIJ matrix with over 500 nodes.
    """

    def __init__(self, solver: PETSc.KSP) -> None:
        self._solver = solver
        self._matrix = solver.getOperators()[0]
        self._free, self._diagonal = self._matrix.createVecs()
        self._interpolation: PETSc.Mat | None = None

    def renew(self, fixed: Ints, diagonal: float) -> None:
        """Take in the refilled matrix, and give its `fixed` unknowns this diagonal alone.

        They are owned ones, and the same each time.
        """
        matrix, free, pc = self._matrix, self._free, self._solver.pc
        free.set(1.0)
        free.array[fixed] = 0.0
        rows = _upper_half(matrix)
        if self._interpolation is None:
            self._interpolation = _interpolation(matrix, rows, free.array_r > 0)
            pc.setMGInterpolation(1, self._interpolation)
        half = PETSc.Mat().createAIJ(matrix.sizes, csr=rows, comm=matrix.comm)
        del rows
        coarse = _with_transpose(half.ptap(self._interpolation))
        half.destroy()
        # A coarse unknown that reaches only fixed ones has an empty row.
        own = coarse.getDiagonal()
        own.array[own.array_r == 0] = diagonal
        coarse.setDiagonal(own)
        coarse.setBlockSize(matrix.getBlockSize())
        coarse.setOption(PETSc.Mat.Option.SPD, True)
        pc.getMGCoarseSolve().setOperators(coarse)
        coarse.destroy()
        own.destroy()
        matrix.diagonalScale(free, free)
        self._diagonal.array[:] = (1 - free.array_r) * diagonal
        matrix.setDiagonal(self._diagonal, PETSc.InsertMode.ADD_VALUES)

    def close(self) -> None:
        """Free the memory now: in parallel, PETSc puts that off."""
        for thing in (self._interpolation, self._matrix, self._free, self._diagonal):
            if thing is not None:
                thing.destroy()


def _upper_half(matrix: PETSc.Mat) -> _Rows:
    """The rows of U, where U + Uᵀ is an SBAIJ matrix. Each begins with its diagonal block."""
    matrix.setOption(PETSc.Mat.Option.GETROW_UPPERTRIANGULAR, True)
    starts, columns, values = matrix.getValuesCSR()
    values[starts[:-1, None] + np.arange(matrix.getBlockSize())] /= 2
    return starts, columns, values


def _with_transpose(half: PETSc.Mat) -> PETSc.Mat:
    """U + Uᵀ. It destroys U, along with the work matrices that a product keeps."""
    whole = half.transpose(PETSc.Mat())
    whole.axpy(1.0, half, PETSc.Mat.Structure.DIFFERENT_NZ)
    half.destroy()
    return whole


def _interpolation(matrix: PETSc.Mat, half: _Rows, free: Bools) -> PETSc.Mat:
    """GAMG's first interpolation for the traces of the blocks, applied to each free component."""
    width, comm = matrix.getBlockSize(), matrix.comm
    trace = _with_transpose(_traces(half, width, comm))
    still = trace.owner_range[0] + np.flatnonzero(~free.reshape(-1, width).any(axis=1))
    diagonal = trace.getDiagonal()
    trace.zeroRowsColumns(still.astype(PETSc.IntType), diagonal.max()[1])
    solver = make_solver(trace, "multigrid", SCALAR_OPTIONS, "trace_")
    solver.setUp()
    scalar = solver.pc.getMGInterpolation(solver.pc.getMGLevels() - 1)
    (nodes, _), (owned, total) = scalar.sizes
    rows = sparse.csr_array(scalar.getValuesCSR()[::-1], (nodes, total))
    for thing in (scalar, solver, trace, diagonal):
        thing.destroy()
    rows = sparse.kron(rows, sparse.eye_array(width), format="csr")
    rows.data *= np.repeat(free, np.diff(rows.indptr))
    return as_petsc(rows, width * owned, comm.tompi4py())


def _traces(rows: _Rows, width: int, comm: PETSc.Comm) -> PETSc.Mat:
    """The scalar matrix whose entries are the traces of a matrix's blocks."""
    starts, columns, values = rows
    firsts = starts[::width] // width**2
    counts = np.diff(firsts)
    # Each block's first entry, and the step from there to the next on its diagonal.
    corners = width * (np.arange(firsts[-1]) + (width - 1) * np.repeat(firsts[:-1], counts))
    steps = np.repeat(width * counts + 1, counts)
    traces = sum(values[corners + number * steps] for number in range(width))
    size = (len(counts), None)
    csr = firsts, columns[corners] // width, traces
    return PETSc.Mat().createAIJ((size, size), csr=csr, comm=comm)
