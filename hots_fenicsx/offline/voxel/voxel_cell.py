"""The problems of a voxel cell. Each rank takes some of the load cases, on the whole grid."""

import hashlib
import time
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path

from mpi4py import MPI

import numpy as np
from dolfinx import fem

from hots_fenicsx.arrays import Floats, Ints, OnDemand
from hots_fenicsx.errors import Stopped
from hots_fenicsx.mesh.axes import element_axes, turns
from hots_fenicsx.mesh.mesh import Mesh, unique_rows
from hots_fenicsx.offline.cell import NOISE, ROUGH_ACCURACY, LoadSizes
from hots_fenicsx.offline.cell_forms import CellForms, CellInputs
from hots_fenicsx.offline.voxel.sites import Sites
from hots_fenicsx.offline.voxel.voxel_form import VoxelForm
from hots_fenicsx.offline.voxel.voxel_matrix import VoxelMatrix
from hots_fenicsx.runtime.parallel import Comm, stop_requested, together
from hots_fenicsx.runtime.progress import log
from hots_fenicsx.tables.families import Family, Load

#: A family that takes longer than this many seconds is reported, as a sign of life.
_LONG = 10.0


def _kinds(mesh: Mesh) -> tuple[Ints, Ints]:
    """One element for each fill and orientation, and for each element the number of its kind."""
    if not any(turns(fill, mesh) for fill in mesh.fills):
        chosen = np.empty(len(mesh.fills), dtype=np.int64)
        chosen[mesh.regions] = np.arange(len(mesh.regions))
        return chosen, mesh.regions
    axes = element_axes(mesh, np.arange(len(mesh.regions)))
    return unique_rows(np.column_stack([mesh.regions, axes.reshape(-1, 9)]))


def _digest(*parts: Floats | bytes) -> bytes:
    found = hashlib.sha256()
    for part in parts:
        found.update(memoryview(part))  # type: ignore[arg-type]
    return found.digest()


class VoxelCell:
    """A `CellSolver` for a mesh that has `voxels`.

    Solutions are kept as files in `scratch`. That is how ranks share them, and how each starts
    from the one at the temperature before.

    Attributes:
        iterations: By family, the most that one of its loads last took.
    """

    def __init__(
        self, inputs: CellInputs, comm: Comm, scratch: Path, options: Mapping[str, str]
    ) -> None:
        """`options` are PETSc's, for its CG."""
        assert inputs.mesh.voxels is not None
        self.comm = comm
        self.iterations: dict[str, int] = {}
        self._scratch = scratch
        self._options = options
        chosen, kinds = _kinds(inputs.mesh)
        self.forms = forms = CellForms(inputs, MPI.COMM_SELF, chosen)
        # DOLFINx has put the chosen elements in an order of its own.
        renumbered = np.empty(len(chosen), dtype=np.int32)
        renumbered[kinds[forms.domain.elements]] = np.arange(len(chosen))
        periodic = inputs.cell.boundary == "periodic"
        self._sites = sites = Sites(inputs.mesh.voxels, renumbered[kinds], periodic=periodic)
        self._bilinear = {field: VoxelForm(form, sites) for field, form in forms.matrices.items()}
        self._loads = {name: VoxelForm(form, sites) for name, form in forms.loads.items()}
        self._means = {field: VoxelForm(form, sites) for field, form in forms.means.items()}
        self._matrices: dict[str, VoxelMatrix] = {}
        self._solved: dict[str, LoadSizes] = {}
        self._integrals: dict[str, Floats] = {}
        #: For each matrix, family and set of integrals, a digest of all that it was made from.
        self._made_from: dict[str, bytes] = {}

    @cached_property
    def points(self) -> Floats:
        grid = self._sites.grid
        return np.indices(grid.sites).reshape(len(grid.sites), -1).T * grid.spacing

    def _is_new(self, label: str, digest: bytes) -> bool:
        """Whether a result must be made again. It is then taken to be made from `digest`."""
        new = self._made_from.get(label) != digest
        self._made_from[label] = digest
        # Making it is collective, and ranks on unlike processors may round the laws differently.
        return bool(self.comm.allreduce(new, MPI.LOR))

    def _read_by(self, form: VoxelForm) -> list[bytes]:
        """The digests of the families that a form reads."""
        read = self.forms.symbols.functions_read({})
        return [self._made_from.get(read[f][0], b"") for f in form.columns if f in read]

    def update(self) -> None:
        for field, form in self._bilinear.items():
            if self._is_new(f"matrix {field}", _digest(form.coefficients())):
                self._matrices.pop(field, None)  # Its memory is free before the next takes any.
                self._matrices[field] = VoxelMatrix(form, self._sites, self._options)

    def _shared_out[T](self, work: Callable[[int], T], count: int) -> list[T]:
        """The results of `count` tasks, which the ranks take in turn."""
        mine = {}
        with together(self.comm):
            for number in range(self.comm.rank, count, self.comm.size):
                if stop_requested(MPI.COMM_SELF):
                    raise Stopped("Stopped in the offline stage. Go on with --resume.")
                mine[number] = work(number)
        results = self.comm.allgather(mine)
        return [results[number % self.comm.size][number] for number in range(count)]

    def solve(self, members: Sequence[Family], accuracy: float) -> dict[str, LoadSizes]:
        for family in members:
            form = self._loads[family.name]
            laws = form.coefficients()
            matrix = self._made_from[f"matrix {family.field}"]
            if self._is_new(family.name, _digest(matrix, laws, *self._read_by(form))):
                self._solve_family(family, laws, accuracy)
        return {family.name: self._solved[family.name] for family in members}

    def _solve_family(self, family: Family, laws: Floats, accuracy: float) -> None:
        inputs = self.forms.inputs
        cases = family.loads(inputs.case.kinematics.dimension)

        def solve_case(number: int) -> tuple[float, float, int]:
            load = np.zeros((self.forms.widths[family.field], len(self._sites.kinds)))
            form = self._loads[family.name]
            for summand in cases[number]:
                form.add_load(load, laws, self._select(form, summand))
            return self._solve_load(family, number, load, accuracy)

        start = time.monotonic()
        peaks, left, iterations = np.transpose(self._shared_out(solve_case, len(cases)))
        self._solved[family.name] = LoadSizes(peaks, left)
        self.iterations[family.name] = most = int(iterations.max())
        if time.monotonic() - start > _LONG:
            words = "Cell %s: %d loads of the family %s, in up to %d iterations each"
            log.info(words, inputs.cell.name, len(cases), family.name, most)

    def _solve_load(
        self, family: Family, number: int, load: Floats, accuracy: float
    ) -> tuple[float, float, int]:
        """Solve and keep. Returns the two numbers of `LoadSizes`, and the iterations."""
        sites = self._sites
        assembled = np.linalg.norm(load)
        for component in load:
            component -= component.sum() * sites.volume_shares
        sites.fold(load)
        left = float(np.linalg.norm(load) / (assembled or 1))
        if left <= NOISE:
            return 0.0, left, 0
        known = self._solution(family.name, number)
        solution = np.zeros_like(load) if known is None else known
        iterations = self._matrices[family.field].solve(load, solution, accuracy)
        if sites.periodic:
            solution -= sites.boundary_mean(solution)[:, None]
        self._scratch.mkdir(parents=True, exist_ok=True)
        self._path(family.name, number).write_bytes(solution.data)
        peak = max(np.abs(component[sites.grid.node_sites]).max() for component in solution)
        return peak, left, iterations

    def _path(self, family: str, number: int) -> Path:
        return self._scratch / f"{family}_{number}.values"

    def _solution(self, family: str, number: int) -> Floats | None:
        """The latest solution (components, sites), or None if it is zero or not yet known."""
        if family in self._solved and self._solved[family].peak[number]:
            return np.fromfile(self._path(family, number)).reshape(-1, len(self._sites.kinds))
        return None

    def _select(self, form: VoxelForm, load: Load) -> dict[fem.Function, Floats]:
        """Set the symbols to a load case, and give the cell functions that the form then reads."""
        symbols = self.forms.symbols
        symbols.select(load, {})
        sources = symbols.functions_read(load)
        read = {f: self._solution(*sources[f]) for f in form.columns if f in sources}
        return {function: values for function, values in read.items() if values is not None}

    def integrals(self, field: str, loads: Sequence[Load]) -> Floats:
        form = self._means[field]
        laws = form.coefficients()
        if self._is_new(f"integrals {field}", _digest(laws, *self._read_by(form))):
            columns = self._shared_out(
                lambda number: form.integrals(laws, self._select(form, loads[number])), len(loads)
            )
            self._integrals[field] = np.transpose(columns)
        return self._integrals[field]

    def functions(self, families: Sequence[Family]) -> Mapping[str, Floats]:
        by_name = {family.name: family for family in families}
        return OnDemand(list(by_name), lambda name: self._on_nodes(by_name[name]))

    def _on_nodes(self, family: Family) -> Floats:
        nodes = self._sites.grid.node_sites
        count = len(self._solved[family.name].peak)
        functions = np.zeros((count, self.forms.widths[family.field], len(nodes)))
        for number, values in enumerate(functions):
            if (solution := self._solution(family.name, number)) is not None:
                solution.take(nodes, axis=1, out=values)
        return functions.T

    @cached_property
    def _mass(self) -> VoxelForm:
        return VoxelForm(self.forms.mass, self._sites)

    def heat_content(self, temperature: Floats) -> Floats:
        load = np.zeros((1, len(temperature)))
        nodal = {self.forms.symbols.M: temperature[None]}
        self._mass.add_load(load, self._mass.coefficients(), nodal)
        return load[0]

    def conduct(self, heat: Floats) -> Floats:
        load = heat.copy()
        self._sites.fold(load)
        temperature = np.zeros_like(load)
        self._matrices["T"].solve(load, temperature, ROUGH_ACCURACY)
        return temperature

    def dot(self, load: Floats, values: Floats) -> float:
        return float(load @ values)
