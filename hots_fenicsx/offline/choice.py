"""Which solver a cell gets."""

from pathlib import Path
from typing import Literal

from mpi4py import MPI

from hots_fenicsx.case.model import Case
from hots_fenicsx.mesh.mesh import Mesh
from hots_fenicsx.offline.assembled import AssembledCell
from hots_fenicsx.offline.cell import CellSolver, cell_options
from hots_fenicsx.offline.cell_forms import CellInputs
from hots_fenicsx.runtime.parallel import Comm, together

#: "direct" solves a temperature on each rank. The others solve one on all ranks together.
Way = Literal["direct", "multigrid", "fft"]

#: By the mesh's dimension, the unknowns up to which a factorisation beats multigrid for 60 loads.
LARGE = {2: 2_000_000, 3: 120_000}
#: The same, up to which it beats the FFT on a regular grid.
LARGE_GRID = {2: 500_000, 3: 5_000}
#: Multigrid stalls on nearly incompressible fills, so they are factorised while that fits.
_LARGE_INCOMPRESSIBLE = 450_000
#: The FFT gives way to stored matrices after this many iterations for one load. A factorisation
#: costs as much as one iteration, on every load, for each `_UNKNOWNS_AN_ITERATION`.
_LEAST_PATIENCE, _MOST_PATIENCE, _UNKNOWNS_AN_ITERATION = 100, 5000, 200


def _unknowns(case: Case, mesh: Mesh) -> int:
    return len(mesh.points) * (case.kinematics.dimension if case.elastic else 1)


def assembled_way(case: Case, mesh: Mesh) -> Way:
    """How a cell is solved with stored matrices."""
    limit = LARGE[mesh.dimension]
    if any(fill.name in cell.incompressible for cell in case.cells.values() for fill in mesh.fills):
        limit = max(limit, _LARGE_INCOMPRESSIBLE)
    return "multigrid" if _unknowns(case, mesh) > limit else "direct"


def way_of(case: Case, mesh: Mesh) -> Way:
    """The fastest way to solve a cell.

    The FFT needs laws that are uniform in each voxel, which those of a graded cell within this
    one are not. A user who names a solver in `solver.petsc` gets that.
    """
    inner = [case.cells[fill.name] for fill in mesh.fills if fill.name in case.cells]
    if (
        _unknowns(case, mesh) <= LARGE_GRID[mesh.dimension]
        or any(cell.grading for cell in inner)
        or any(name == "ksp_type" or not name.startswith("ksp_") for name in cell_options(case))
        or mesh.voxels is None
    ):
        return assembled_way(case, mesh)
    return "fft"


def make_cell_solver(inputs: CellInputs, way: Way, comm: Comm, scratch: Path) -> CellSolver:
    """Collective, unless the way is "direct". The solver may keep files in `scratch`."""
    if way != "fft":
        return AssembledCell(inputs, MPI.COMM_SELF if way == "direct" else comm, way)
    from hots_fenicsx.offline.voxel.voxel_cell import VoxelCell  # Numba is slow to load.

    patience = _unknowns(inputs.case, inputs.mesh) // _UNKNOWNS_AN_ITERATION
    patience = min(max(patience, _LEAST_PATIENCE), _MOST_PATIENCE)
    options = {"ksp_max_it": str(patience)} | cell_options(inputs.case)
    with together(comm):  # Each rank compiles the forms by itself.
        return VoxelCell(inputs, comm, scratch, options)
