"""From SciPy's sparse matrices to PETSc's."""

from petsc4py import PETSc
from scipy import sparse

from hots_fenicsx.runtime.parallel import Comm


def as_petsc(rows: sparse.csr_array, columns: int, comm: Comm, block: int = 1) -> PETSc.Mat:
    """A matrix from this rank's rows, of whose columns the rank owns so many. Collective."""
    rows.sort_indices()
    csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    size = (rows.shape[0], None), (columns, None)
    return PETSc.Mat().createAIJ(size, bsize=block, csr=csr, comm=comm)
