"""Joining the two sides of a split mesh, which DOLFINx may have given to different ranks.

Every rank holds the values at all nodes of the interfaces, which are few beside the others.
"""

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from hots_fenicsx.arrays import Floats, Ints
from hots_fenicsx.fem.distribute import Domain
from hots_fenicsx.fem.matrices import as_petsc
from hots_fenicsx.fem.solvers import Method
from hots_fenicsx.mesh.seam_points import Seams

#: By solver, the conductance that stands for any greater one, in units of k over an element's
#: size. More would drown the conductivity in rounding, or break the smoother of multigrid.
_PERFECT_CONTACT = {"direct": 1e6, "multigrid": 1e3}


def perfect_contact(seams: Seams, conductivity: float, method: Method) -> float:
    """The greatest conductance that is worth telling from an infinite one."""
    return _PERFECT_CONTACT[method] * conductivity / seams.step


class _Gathered:
    """Some nodes of a mesh, in rising order, that every rank knows. Its methods are collective.

    Attributes:
        local: This rank's numbers of those that it owns.
        own: Their places among the nodes.
    """

    def __init__(self, nodes: Ints, domain: Domain) -> None:
        self.comm = domain.mesh.comm
        self._count = len(nodes)
        owned = domain.nodes[: domain.owned]
        self.local = np.flatnonzero(np.isin(owned, nodes))
        self.own = nodes.searchsorted(owned[self.local])

    def values(self, nodal: Floats) -> Floats:
        """A nodal scalar at all of them."""
        values = np.zeros(self._count, dtype=nodal.dtype)
        values[self.own] = nodal[self.local]
        self.comm.Allreduce(MPI.IN_PLACE, values)
        return values


class ThermalJoint:
    """Integrals over the interfaces, for a temperature that jumps. Its methods are collective."""

    def __init__(self, seams: Seams, domain: Domain) -> None:
        self.seams = seams
        self._nodes = _Gathered(seams.nodes, domain)
        index_map = domain.scalar.dofmap.index_map
        self._numbers = self._nodes.values(np.arange(*index_map.local_range))
        self._shape = domain.owned, index_map.size_global
        self._has_entries = False

    def jump(self, nodal: Floats) -> Floats:
        """[w] at the points."""
        values = self._nodes.values(nodal)
        # Without their level, a jump far below it is not lost in rounding.
        return self.seams.jump @ (values - values[0])

    def mean(self, nodal: Floats) -> Floats:
        """{w} at the points."""
        return self.seams.mean @ self._nodes.values(nodal)

    def add_to_vector(self, vector: Floats, flow: Floats) -> None:
        """Add ∫ flow [v] to the owned entries."""
        load = self.seams.jump.T @ (self.seams.weights * flow)
        vector[self._nodes.local] += load[self._nodes.own]

    def add_to_matrix(self, matrix: PETSc.Mat, conductance: Floats) -> None:
        """Add ∫ κ [w][v] to an assembled matrix, which must be the same one each time."""
        nodes, jump = self._nodes, self.seams.jump
        weighted = sparse.diags_array(self.seams.weights * conductance) @ jump
        # SciPy drops entries that happen to be zero, and PETSc wants the same ones each time.
        pattern = (abs(jump).T @ abs(jump)).tocsr()[nodes.own].tocoo()
        values = (jump.T @ weighted).tocsr()[nodes.own[pattern.row], pattern.col]
        places = nodes.local[pattern.row], self._numbers[pattern.col]
        values = values if pattern.nnz else np.zeros(0)
        rows = sparse.csr_array((values, places), shape=self._shape)
        term = as_petsc(rows, rows.shape[0], nodes.comm)
        kinds = PETSc.Mat.Structure
        matrix.axpy(1.0, term, kinds.SUBSET_NZ if self._has_entries else kinds.DIFFERENT_NZ)
        self._has_entries = True
        term.destroy()


class Tie:
    """Gives both sides of the interfaces one displacement. Its methods are collective.

    With the matrix P that copies each node's values to its twins, it solves with PᵀAP.

    Attributes:
        kept: The owned nodes that stand for their twins.
    """

    def __init__(self, origins: Ints, domain: Domain, width: int) -> None:
        comm = domain.mesh.comm
        owned = domain.nodes[: domain.owned]
        self.kept = np.flatnonzero(origins[owned] == owned)
        columns = np.zeros(domain.owned, dtype=np.int64)
        columns[self.kept] = (comm.exscan(len(self.kept)) or 0) + np.arange(len(self.kept))
        added = np.flatnonzero(origins != np.arange(len(origins)))
        twins = np.union1d(added, origins[added])
        nodes = _Gathered(twins, domain)
        columns[nodes.local] = nodes.values(columns)[twins.searchsorted(origins[twins[nodes.own]])]

        columns = (width * columns[:, None] + np.arange(width)).ravel().astype(PETSc.IntType)
        csr = np.arange(len(columns) + 1, dtype=PETSc.IntType), columns, np.ones(len(columns))
        size = (len(columns), None), (width * len(self.kept), None)
        self._copy = PETSc.Mat().createAIJ(size, bsize=width, csr=csr, comm=comm)
        self._load, self._whole = self._copy.createVecs()
        self._solution = self._load.duplicate()
        self._reduced: PETSc.Mat | None = None

    def reduced(self, matrix: PETSc.Mat) -> PETSc.Mat:
        """PᵀAP, which is the same object each time."""
        self._reduced = matrix.ptap(self._copy, result=self._reduced)
        self._reduced.setOption(PETSc.Mat.Option.SPD, True)
        return self._reduced

    def with_twins(self, unknowns: Ints) -> Ints:
        """These owned unknowns, and the owned twins of those of all ranks."""
        self._whole.array[:] = 0.0
        self._whole.array[unknowns] = 1.0
        self._copy.multTranspose(self._whole, self._load)
        self._copy.mult(self._load, self._whole)
        return np.flatnonzero(self._whole.array_r)

    def solve(self, solver: PETSc.KSP, load: PETSc.Vec, solution: PETSc.Vec) -> None:
        """Solve by a solver of the reduced matrix."""
        self._copy.multTranspose(load, self._load)
        solver.solve(self._load, self._solution)
        self._copy.mult(self._solution, solution)
