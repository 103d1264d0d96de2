"""The offline stage: cell after cell, on as many temperatures and gradings as each needs."""

from collections.abc import Mapping
from contextlib import nullcontext
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from hots_fenicsx.arrays import Floats
from hots_fenicsx.case.limits import CELL_NODES
from hots_fenicsx.case.model import Case
from hots_fenicsx.errors import SolveError, Stopped
from hots_fenicsx.media.medium import Medium
from hots_fenicsx.mesh.mesh import Mesh
from hots_fenicsx.offline.cell import CellSolver, Sample, solve_cell
from hots_fenicsx.offline.cell_forms import CellInputs
from hots_fenicsx.offline.choice import assembled_way, make_cell_solver, way_of
from hots_fenicsx.offline.gradings import Span
from hots_fenicsx.offline.refine import first_temperatures, interval_errors, is_new, split
from hots_fenicsx.offline.samples import Samples, State, remove_samples, remove_scratch
from hots_fenicsx.runtime.parallel import Comm, on_root, stop_requested, together
from hots_fenicsx.runtime.progress import log, progress
from hots_fenicsx.tables.interpolation import Axis, Grid
from hots_fenicsx.tables.store import INPUTS_VERSION, PROPERTIES_ONLY, Tables, digest, write_tables
from hots_fenicsx.tables.table import CellTable, region_of

#: No table is refined past this many pairs of a temperature and a grading.
_MOST_SAMPLES = 2500


def tabulate(
    case: Case,
    meshes: Mapping[str, Mesh],
    spans: Mapping[str, Span],
    path: Path,
    comm: Comm,
    *,
    narrower: Tables | None = None,
) -> None:
    """Solve every cell and write the tables to `path`. Collective.

    Samples that an earlier attempt with the same inputs finished are not solved again.

    Args:
        narrower: Tables of the same cells over a part of the temperatures, which are kept.
    """
    scratch = path.with_name(f"{path.name}.samples")
    folder = scratch / digest({**case.table_inputs, "gradings": dict(spans)})[:16]
    tables: dict[str, CellTable] = {}
    jobs: dict[str, _Tabulation] = {}
    warnings = list(narrower.warnings) if narrower else []
    for number, (name, cell) in enumerate(case.cells.items()):
        regions = [region_of(fill, case, tables) for fill in meshes[name].fills]
        only = PROPERTIES_ONLY in case.table_inputs
        inputs = CellInputs(case, cell, meshes[name], regions, spans.get(name), only)
        jobs[name] = job = _Tabulation(inputs, Samples(folder / str(number)), comm)
        try:
            tables[name], error = job.run(spans, narrower.cells.get(name) if narrower else None)
        finally:
            if comm.rank == 0:
                remove_scratch(scratch)
        if error > case.table_tolerance:
            warnings.append(
                f"The tables of cell {name} interpolate to about {error:.1e}, not to "
                f"tables.tolerance = {case.table_tolerance:g}: a law has a jump or a sharp kink."
            )

    def finish() -> None:
        functions = {
            name: [job.samples.read(state).functions for state in _states(tables[name].grid)]
            for name, job in jobs.items()
        }
        version = narrower.inputs_version if narrower else INPUTS_VERSION
        write_tables(path, Tables(tables, case.table_inputs, tuple(warnings), version), functions)
        remove_samples(scratch)

    on_root(comm, finish)


def _states(grid: Grid) -> list[State]:
    return list(product(grid.temperature.nodes, grid.grading.nodes))


class _Tabulation:
    """The work on one cell's table. Its methods are collective, unless they only read samples."""

    def __init__(self, inputs: CellInputs, samples: Samples, comm: Comm) -> None:
        self.samples = samples
        self._inputs = inputs
        self._comm = comm
        self._way = way_of(inputs.case, inputs.mesh)
        self._solver: CellSolver | None = None

    def run(self, spans: Mapping[str, Span], kept: CellTable | None) -> tuple[CellTable, float]:
        """The table without its functions, and the error of its interpolation.

        Args:
            kept: A table over fewer temperatures, which are not solved again.
        """
        inputs, comm = self._inputs, self._comm
        known = kept.grid.temperature.nodes if kept else np.zeros(0)
        if kept:
            on_root(comm, partial(self.samples.take_from, kept))
        grid = self._first_grid(spans, kept)
        while True:
            self._solve(_states(grid))
            errors = on_root(comm, partial(self._judge, grid, known))
            nodes = grid.temperature.nodes, grid.grading.nodes
            tolerance = inputs.case.table_tolerance
            finer = Grid(
                *(Axis(split(x, e, tolerance)) for x, e in zip(nodes, errors, strict=True))
            )
            if not len(_states(grid)) < len(_states(finer)) <= _MOST_SAMPLES:
                break
            grid = finer
        self._solver = None
        count = len(grid.temperature.nodes)
        words = f"Cell {inputs.cell.name}: {len(inputs.mesh.points)} nodes, {count} temperatures"
        if kept:
            words += f" ({count - len(known)} of them new)"
        if inputs.gradings:
            words += f" and {len(grid.grading.nodes)} gradings"
        log.info("%s", words)
        return self._table(grid), float(np.concatenate(errors).max())

    def _first_grid(self, spans: Mapping[str, Span], kept: CellTable | None) -> Grid:
        inputs = self._inputs
        case, span = inputs.case, inputs.gradings
        assert case.temperature_range is not None
        typical: list[tuple[Medium, float | None]] = [(m, None) for m in inputs.contacts.values()]
        for fill, region in zip(inputs.mesh.fills, inputs.regions, strict=True):
            own = spans.get(fill.name) if fill.name in case.cells else span
            typical.append((region.medium, own and sum(own) / 2))
        known = kept.grid.temperature.nodes if kept else np.zeros(0)
        nodes = first_temperatures(typical, case.temperature_range, case.table_tolerance, known)
        gradings = np.unique(np.linspace(span[0], span[1], 4)) if span else np.zeros(1)
        return Grid(Axis(nodes), kept.grid.grading if kept else Axis(gradings))

    def _solve(self, states: list[State]) -> None:
        """Solve those of the states that have no sample yet."""
        case, mesh = self._inputs.case, self._inputs.mesh
        try:
            self._solve_all(on_root(self._comm, partial(self.samples.missing, states)))
        except SolveError:
            if self._way != "fft" or len(mesh.points) > CELL_NODES:
                raise
        else:
            return
        name = self._inputs.cell.name
        log.info("Cell %s: the FFT solver is slow to converge, so matrices are stored", name)
        self._way = assembled_way(case, mesh)
        self._solver = None
        self._solve(states)

    def _solve_all(self, states: list[State]) -> None:
        comm = self._comm
        width, turn = (comm.size, comm.rank) if self._way == "direct" else (1, 0)
        with progress(f"Cell {self._inputs.cell.name}", len(states), comm.rank) as advance:
            for start in range(0, len(states), width):
                if stop_requested(comm):
                    raise Stopped("Stopped in the offline stage. Go on with --resume.")
                sample = None
                # Multigrid is collective throughout, so no rank could wait for the others here.
                with nullcontext() if self._way == "multigrid" else together(comm):
                    if start + turn < len(states):
                        sample = self._solve_one(states[start + turn])
                with together(comm):
                    if sample is not None:
                        self.samples.write(states[start + turn], sample)
                if start + width < len(states):
                    advance(start + width, "")

    def _solve_one(self, state: State) -> Sample | None:
        if self._solver is None:
            scratch = self.samples.scratch
            self._solver = make_cell_solver(self._inputs, self._way, self._comm, scratch)
        return solve_cell(self._solver, *state)

    def _judge(self, grid: Grid, known: Floats) -> tuple[Floats, Floats]:
        """The errors in each interval of the temperatures and of the gradings."""
        temperatures, gradings = grid.temperature.nodes, grid.grading.nodes
        lines = [[self.samples.read((t, g)) for t in temperatures] for g in gradings]
        across = list(zip(*lines, strict=True))
        along = interval_errors(temperatures, lines) * is_new(temperatures, known)
        return along, interval_errors(gradings, across)

    def _table(self, grid: Grid) -> CellTable:
        cell, mesh = self._inputs.cell, self._inputs.mesh
        shape = (len(grid.temperature.nodes), len(grid.grading.nodes))

        def gather() -> tuple[dict[str, Floats], Floats]:
            samples = [self.samples.read(state) for state in _states(grid)]
            properties = {
                name: np.reshape([s.properties[name] for s in samples], shape + np.shape(first))
                for name, first in samples[0].properties.items()
            }
            return properties, np.reshape([s.settling_time for s in samples], shape)

        size = tuple(cell.size[0] * edge for edge in mesh.edges)
        graded = cell.grading is not None
        return CellTable(cell.name, size, mesh, grid, graded, *on_root(self._comm, gather), {})
