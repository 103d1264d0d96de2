"""One matrix of a cell with its boundary condition, and its solutions for many right-hand sides."""

from collections.abc import Mapping
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem import petsc as fem_petsc
from petsc4py import PETSc
from scipy import sparse

from hots_fenicsx.arrays import Floats, Ints
from hots_fenicsx.fem.distribute import Domain
from hots_fenicsx.fem.form_cache import compile_form
from hots_fenicsx.fem.matrices import as_petsc
from hots_fenicsx.fem.rigid_modes import rigid_body_modes
from hots_fenicsx.fem.solvers import Method, make_solver
from hots_fenicsx.geometry.periodic import on_cell_boundary, periodic_masters
from hots_fenicsx.geometry.sides import thermal_masters
from hots_fenicsx.mesh.mesh import Mesh
from hots_fenicsx.offline.cell import NOISE, ROUGH_ACCURACY
from hots_fenicsx.offline.cell_forms import CellInputs
from hots_fenicsx.offline.jumps import CellJumps


@dataclass(frozen=True, eq=False)
class Constraint:
    """The cell's boundary condition, by local node.

    Attributes:
        unknown: The number, over all ranks, of the free node whose value each node takes, or -1.
        free: The local nodes that are free and owned, in the order of their numbers.
        volume: Each node's share of a mean over the solid. Ghost nodes hold a part of theirs.
        boundary: The same for the mean over the cell's boundary; None for Dirichlet cells.
    """

    unknown: Ints
    free: Ints
    volume: Floats
    boundary: Floats | None


def masters_by_field(inputs: CellInputs) -> dict[str, Ints]:
    """For each node, the one whose value it takes. Only the temperature jumps at an interface."""
    mesh = inputs.mesh
    if inputs.cell.boundary == "periodic":
        return {"T": thermal_masters(mesh, inputs.contacts), "u": periodic_masters(mesh)}
    own = np.arange(len(mesh.points))
    return {"T": own, "u": own if mesh.origins is None else mesh.origins}


def constrain(
    mesh: Mesh, masters: Ints, domain: Domain, dx: ufl.Measure, *, periodic: bool
) -> Constraint:
    """Periodic faces with one node pinned, or faces held at zero. Collective."""
    comm, count = domain.mesh.comm, len(mesh.points)
    is_free = masters == np.arange(count)
    is_free[masters[0] if periodic else on_cell_boundary(mesh)] = False
    free = np.flatnonzero(is_free[domain.nodes[: domain.owned]])
    number = np.full(count, -1, dtype=np.int64)
    number[domain.nodes[free]] = (comm.exscan(len(free)) or 0) + np.arange(len(free))
    comm.Allreduce(MPI.IN_PLACE, number, MPI.MAX)

    def shares(form: ufl.Form) -> Floats:
        weights = fem.assemble_vector(compile_form(form)).array
        return weights / comm.allreduce(weights.sum())

    v, x = ufl.TestFunction(domain.scalar), ufl.SpatialCoordinate(domain.mesh)
    half = fem.Constant(domain.mesh, np.array(mesh.edges) / 2)
    on_face = sum(ufl.conditional(abs(x[i] - h) > h - 1e-7, 1, 0) for i, h in enumerate(half))
    boundary = shares(on_face * v * ufl.ds) if periodic else None
    return Constraint(number[masters[domain.nodes]], free, shares(v * dx), boundary)


class CellMatrix:
    """∫ K∇w·∇v under a constraint, factorised or preconditioned once for each K."""

    def __init__(
        self,
        form: ufl.Form,
        constraint: Constraint,
        points: Floats,
        method: Method,
        options: Mapping[str, str],
    ) -> None:
        """`points` are those of the local nodes."""
        self._form = compile_form(form)
        self.width = width = form.arguments()[0].ufl_function_space().value_size
        self._constraint = constraint
        self._method = method
        self._options = options
        self._matrix = fem_petsc.create_matrix(self._form)
        self.comm = self._matrix.comm.tompi4py()
        # With ghost rows, its transpose also sums ghost entries and its product fills them.
        self._spread = self._prolongation(constraint.unknown)
        self._owned = self._prolongation(constraint.unknown[: self._matrix.local_size[0] // width])
        self._modes = None
        if width > 1 and method == "multigrid":
            self._modes = rigid_body_modes(points[constraint.free], self.comm, width)
        self._reduced: PETSc.Mat | None = None
        self._solver: PETSc.KSP | None = None
        self._coefficient: Floats | None = None
        self._solved: dict[str, tuple[Floats, Floats]] = {}

    def _prolongation(self, unknown: Ints) -> PETSc.Mat:
        width, rows = self.width, np.flatnonzero(unknown >= 0)
        local = len(self._constraint.free)
        shape = (len(unknown), self.comm.allreduce(local))
        nodal = sparse.csr_array((np.ones(len(rows)), (rows, unknown[rows])), shape=shape)
        matrix = sparse.kron(nodal, sparse.eye_array(width), format="csr")
        matrix.eliminate_zeros()
        return as_petsc(matrix, local * width, self.comm, width)

    def update(self, coefficient: Floats, jumps: CellJumps | None = None) -> None:
        """Take in the form's present K, whose values are given to tell whether it has changed."""
        if jumps:
            coefficient = np.concatenate([coefficient, jumps.conductance])
        same = self._coefficient is not None and np.array_equal(coefficient, self._coefficient)
        if self.comm.allreduce(same, MPI.LAND):
            return
        self._coefficient = coefficient.copy()
        self._solved.clear()
        self._matrix.zeroEntries()
        fem_petsc.assemble_matrix(self._matrix, self._form)
        self._matrix.assemble()
        if jumps:
            jumps.add_to_matrix(self._matrix)
        self._reduced = self._matrix.ptap(self._owned, result=self._reduced)
        if self._solver is None:
            if self._modes is not None:
                self._reduced.setNearNullSpace(self._modes)
            self._solver = make_solver(self._reduced, self._method, self._options, "cell_")

    def solve(self, loads: Floats, label: str, accuracy: float) -> tuple[Floats, Floats]:
        """Solve for assembled right-hand sides (count, local dofs), after taking ⟨s⟩ off.

        The solution under a `label` is kept, and serves again while matrix and loads are the same.
        An iterative solver stops at the relative `accuracy`.

        Returns:
            The solutions, and for each the share of its right-hand side that did not cancel.
        """
        constraint, shape = self._constraint, (len(loads), -1, self.width)
        nodal = loads.reshape(len(loads), len(constraint.volume), self.width)
        total = self.comm.allreduce(nodal.sum(axis=1))
        balanced = (nodal - constraint.volume[:, None] * total[:, None]).reshape(loads.shape)
        reduced = self._apply(balanced, transpose=True)
        before, after = (self.comm.allreduce((b * b).sum(axis=1)) for b in (loads, reduced))
        left = np.sqrt(after / np.where(before > 0, before, 1))
        known = self._solved.get(label)
        if self.comm.allreduce(known is not None and np.array_equal(known[0], reduced), MPI.LAND):
            assert known is not None
            return known[1], left
        unknowns = np.zeros_like(reduced)
        if (left > NOISE).any():
            unknowns[left > NOISE] = self._invert(reduced[left > NOISE], accuracy)
        solutions = self._apply(unknowns, transpose=False)
        if constraint.boundary is not None:
            nodal = solutions.reshape(nodal.shape)
            nodal -= self.comm.allreduce(constraint.boundary @ nodal).reshape(shape)
        self._solved[label] = reduced, solutions
        PETSc.garbage_cleanup(self.comm)  # Across ranks, nothing else frees a solve's vectors.
        return solutions, left

    def solve_as_given(self, load: Floats) -> Floats:
        """Solve for one assembled right-hand side, with no mean taken off it or the solution."""
        return self._apply(
            self._invert(self._apply(load[None], transpose=True), ROUGH_ACCURACY), transpose=False
        )[0]

    def _apply(self, vectors: Floats, *, transpose: bool) -> Floats:
        reduced, full = self._spread.createVecs()
        source, target = (full, reduced) if transpose else (reduced, full)
        product = self._spread.multTranspose if transpose else self._spread.mult
        result = np.empty((len(vectors), target.local_size))
        for vector, row in zip(vectors, result, strict=True):
            source.array[:] = vector
            product(source, target)
            row[:] = target.array
        return result

    def _invert(self, loads: Floats, accuracy: float) -> Floats:
        assert self._solver is not None and self._reduced is not None
        if "ksp_rtol" not in self._options:
            self._solver.setTolerances(rtol=accuracy)
        size = (self._reduced.sizes[0], (None, len(loads)))
        block = PETSc.Mat().createDense(size, array=loads.T, comm=self.comm)
        solutions = block.duplicate()
        self._solver.matSolve(block, solutions)
        return solutions.getDenseArray().T.copy()
