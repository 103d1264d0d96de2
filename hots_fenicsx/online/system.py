"""The matrix of one equation with its held unknowns, kept over iterations and steps."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from mpi4py import MPI  # noqa: F401  (it must come before DOLFINx)

import numpy as np
from dolfinx import la
from petsc4py import PETSc

from hots_fenicsx.arrays import Floats, Ints
from hots_fenicsx.errors import HotsError
from hots_fenicsx.fem import bulk_multigrid
from hots_fenicsx.fem.joints import Tie
from hots_fenicsx.fem.rigid_modes import rigid_body_modes
from hots_fenicsx.fem.solvers import Method, make_solver
from hots_fenicsx.mesh.mesh import Mesh
from hots_fenicsx.online.boundary import Held
from hots_fenicsx.online.contact import Contact
from hots_fenicsx.online.elements import Part
from hots_fenicsx.online.kernel import Kernel
from hots_fenicsx.online.problem import Problem
from hots_fenicsx.online.reduce import summed
from hots_fenicsx.runtime.parallel import together

#: Up to so many unknowns on one rank, PETSc's own Cholesky solves twice as fast as MUMPS.
_SMALL = 5000
_SMALL_SOLVER = {"pc_factor_mat_solver_type": "petsc", "pc_factor_mat_ordering_type": "nd"}
#: Adaptive steps renew their matrices so often that a factorisation serves about so many.
_FEW_STEPS = 10
#: Held unknowns are cut out of a 3D factorisation if they are over this share: their zeros fill in.
_MANY_HELD = 0.05
#: A body with under this share of its nodes on its surface is thick throughout.
_BULKY = 0.15


def choose_method(problem: Problem) -> Method:
    """A factorisation while it fits in a few GB and the steps repay it; else multigrid."""
    if problem.solver.linear != "auto":
        return problem.solver.linear
    steps = max(problem.clock.steps, 1) if problem.clock.tolerance is None else _FEW_STEPS
    limit = 1_000_000 if problem.dimension == 2 else min(55_000, 8_000 * steps**0.5)
    return "direct" if len(problem.mesh.points) <= limit else "multigrid"


def _is_bulky(mesh: Mesh) -> bool:
    if mesh.dimension < 3 or "all" not in mesh.groups:
        return False
    return len(mesh.boundary_nodes("all")) < _BULKY * len(mesh.points)


class _Cut:
    """The rows and columns of a matrix that are not held. Its methods are collective."""

    def __init__(self, matrix: PETSc.Mat, fixed: Ints) -> None:
        first, last = matrix.getOwnershipRange()
        self._free = np.delete(np.arange(last - first), fixed)
        numbers = (first + self._free).astype(PETSc.IntType)
        self._rows = PETSc.IS().createGeneral(numbers, comm=matrix.comm)
        self._matrix: PETSc.Mat | None = None

    def reduced(self, matrix: PETSc.Mat) -> PETSc.Mat:
        self._matrix = matrix.createSubMatrix(self._rows, self._rows, self._matrix)
        self._matrix.setOption(PETSc.Mat.Option.SPD, True)
        self._x, self._b = self._matrix.createVecs()
        return self._matrix

    def solve(self, solver: PETSc.KSP, load: PETSc.Vec, response: PETSc.Vec) -> None:
        self._b.array[:] = load.array_r[self._free]
        solver.solve(self._b, self._x)
        response.array[self._free] = self._x.array_r


class System:
    """Turns residuals into corrections. Arrays run over local unknowns; methods are collective.

    Attributes:
        residual: Where the caller assembles.
        fixed: The owned unknowns that a correction leaves alone.
        renewals, linear_iterations: Counts so far.
    """

    def __init__(self, problem: Problem, part: Part, form: Kernel, held: Sequence[Held]) -> None:
        self.comm = part.comm
        self._held = held
        width = form.components
        self._shape = len(problem.boundaries), width
        self.owned = part.domain.owned * width
        self.fixed: Ints = np.concatenate(
            [np.zeros(0, dtype=int), *(h.unknowns[: h.owned] for h in held)]
        )
        self._ghosted = [la.vector(part.domain.scalar.dofmap.index_map, width) for _ in range(2)]
        self.residual: Floats = self._ghosted[0].array
        self.method = choose_method(problem)
        self._tie = None
        if width > 1 and part.mesh.origins is not None:
            self._tie = Tie(part.mesh.origins, part.domain, width)
        given = problem.solver.petsc or {}
        options = {key: value for key, value in given.items() if not key.startswith("cell_")}
        self._own_tolerance = "ksp_rtol" not in options
        if not options and self.method == "direct" and part.comm.size == 1:
            options = _SMALL_SOLVER if self.owned <= _SMALL else {}
        own_preconditioner = all(key.startswith("ksp_") for key in options)
        bulky = self.method == "multigrid" and own_preconditioner and _is_bulky(part.mesh)
        in_bulk = bulky and width > 1 and not self._tie
        self._modes = None
        self._half: PETSc.Mat | None = None
        if in_bulk:
            options = bulk_multigrid.OPTIONS | options
        elif self.method == "multigrid" and width > 1:
            nodes = self._tie.kept if self._tie else slice(part.domain.owned)
            self._modes = rigid_body_modes(part.points[nodes], part.comm, width)
            if "pc_type" not in options:
                # Products are bound by the memory's speed, so they take half of the matrix.
                self._half = PETSc.Mat()
                options = {"pc_use_amat": "true"} | options
        elif bulky:
            options = bulk_multigrid.SCALAR_OPTIONS | options
        self._matrix = form.create_matrix(upper=in_bulk)
        self._x, self._b = self._matrix.createVecs()
        self._cuts = self.method == "direct" and problem.dimension == 3 and not self._tie
        self._cut: _Cut | None = None
        self._solver = make_solver(self._matrix, self.method, options, "macro_")
        self._bulk = bulk_multigrid.BulkMultigrid(self._solver) if in_bulk else None
        self._prescribed: list[Floats | None] = [None] * len(held)
        self.renewals = self.linear_iterations = 0

    def prescribe(self, time: float) -> None:
        """Evaluate the boundary values for a step."""
        with together(self.comm):
            for i, held in enumerate(self._held):
                if held.value is None:
                    self._prescribed[i] = np.zeros(len(held.points))
                elif len(held.points) and (self._prescribed[i] is None or not held.value.steady):
                    self._prescribed[i] = held.value(held.points, time)

    def prescribed(self) -> list[Floats]:
        """The values that this rank holds."""
        return [values for values in self._prescribed if values is not None]

    def impose(self, values: Floats) -> None:
        for held, prescribed in zip(self._held, self._prescribed, strict=True):
            if prescribed is not None:
                values.reshape(-1)[held.unknowns] = prescribed

    @contextmanager
    def refilled(self, contact: Contact | None = None) -> Iterator[PETSc.Mat]:
        """The matrix, emptied, for each rank to add its terms to. The next solve factorises it."""
        self._matrix.zeroEntries()
        try:
            with together(self.comm):
                yield self._matrix
        except HotsError:
            self._matrix.assemble()  # PETSc would refuse to empty it again.
            raise
        self._matrix.assemble()
        diagonal = self._matrix.getDiagonal(self._x).sum() / self._x.size
        if contact:
            contact.add_to_matrix(self._matrix)
        if self._bulk:
            self._bulk.renew(self.fixed, diagonal)
        else:
            self._renew_solver(diagonal)
        self.renewals += 1

    def _renew_solver(self, diagonal: float) -> None:
        """Leave the fixed unknowns this diagonal alone, and give the solver what remains."""
        if self._tie:
            self.fixed = self._tie.with_twins(self.fixed)
        self._matrix.zeroRowsColumnsLocal(self.fixed.astype(PETSc.IntType), diagonal)
        operator = self._tie.reduced(self._matrix) if self._tie else self._matrix
        if self._modes is not None and not self.renewals:
            operator.setNearNullSpace(self._modes)
        if self._half is not None:
            operator.setOption(PETSc.Mat.Option.SPD, True)
            self._solver.setOperators(operator.convert("sbaij", self._half), operator)
        elif self._tie:
            self._solver.setOperators(operator)
        if self._cuts and not self.renewals:
            held = summed(self.comm, [len(np.unique(self.fixed))])[0] / self._x.size
            self._cut = _Cut(self._matrix, self.fixed) if _MANY_HELD < held < 1 else None
        if self._cut:
            self._solver.setOperators(self._cut.reduced(self._matrix))

    def summed_residual(self) -> Floats:
        """The owned part of the residual, once other ranks' elements have been added to it."""
        if self.comm.size > 1:
            self._ghosted[0].scatter_reverse(la.InsertMode.add)
        return self.residual[: self.owned]

    def reactions(self, residual: Floats) -> Floats:
        """This rank's part of what each boundary supplies to hold its values, by component."""
        reactions = np.zeros(self._shape)
        for held in self._held:
            if held.boundary is not None:
                supplied = residual[held.unknowns[: held.owned]].sum()
                reactions[held.boundary, held.component] = supplied
        return reactions

    def solve(self, load: Floats, accuracy: float) -> Floats:
        """The owned response to an owned load. An iterative solver stops at this accuracy."""
        b = self._b.array
        b[:] = load
        b[self.fixed] = 0.0
        if not np.isfinite(summed(self.comm, [b @ b])[0]):
            return np.where(np.isfinite(b * b), 0.0, np.nan)
        if self._own_tolerance:
            self._solver.setTolerances(rtol=accuracy)
        if smaller := self._tie or self._cut:
            smaller.solve(self._solver, self._b, self._x)
        else:
            self._solver.solve(self._b, self._x)
        self.linear_iterations += self._solver.getIterationNumber()
        response = self._x.array_r.copy()
        response[self.fixed] = 0.0
        return response

    def subtract(self, values: Floats, correction: Floats) -> None:
        """Take an owned correction from nodal values, ghosts too."""
        spread = self._ghosted[1]
        spread.array[: self.owned] = correction
        if self.comm.size > 1:
            spread.scatter_forward()
        values -= spread.array.reshape(values.shape)

    def close(self) -> None:
        """Free the memory now: in parallel, PETSc puts that off."""
        if self._bulk:
            self._bulk.close()
        for thing in (self._solver, self._matrix, self._half, self._x, self._b):
            if thing is not None:
                thing.destroy()
