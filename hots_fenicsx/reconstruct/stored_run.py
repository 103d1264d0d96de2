"""What a run folder holds, ready to be sampled."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from hots_fenicsx.arrays import Floats
from hots_fenicsx.case.model import Case
from hots_fenicsx.errors import InputError
from hots_fenicsx.mesh.axes import centres_of
from hots_fenicsx.mesh.mesh import Mesh
from hots_fenicsx.mesh.placement import unfolded
from hots_fenicsx.reconstruct.sampler import Sampler
from hots_fenicsx.runtime.parallel import Comm, on_root
from hots_fenicsx.storage.folder import RunFolder, Solution
from hots_fenicsx.storage.steps import Step, number_at, read_step, read_structure, stored_times
from hots_fenicsx.storage.summary import read_summary, stored_case
from hots_fenicsx.tables.store import digest, read_tables
from hots_fenicsx.tables.table import CellTable

#: How far from a stored time one may be typed, in steps.
_ON_STEP = 1e-3


class StoredRun:
    """The case, tables and macro steps of a folder. Each is read when it is first needed.

    The folder may be the resolved solution of a comparison.

    Attributes:
        origin: The folder that has the case and the tables: its own, or that of the comparison.
    """

    def __init__(self, folder: RunFolder) -> None:
        self.folder = self.origin = folder
        root = folder.root.resolve()
        above = RunFolder(root.parent)
        if above.reference.root == root and above.summary.exists() and not folder.summary.exists():
            self.origin = above
        self.summary = read_summary(self.origin)
        if self.origin is not folder:
            # What was said of the cells' assumptions does not hold for a mesh of all of them.
            self.summary.pop("trust", None)
            warnings = self.summary.get("warnings", [])
            self.summary["warnings"] = [text for text in warnings if "resolved" in text]

    @cached_property
    def case(self) -> Case:
        return stored_case(self.summary)

    @cached_property
    def tables(self) -> Mapping[str, CellTable]:
        if not self.case.cells:
            return {}
        tables = read_tables(self.origin.tables)
        if self.summary.get("tables_hash") not in (None, digest(tables.inputs)):
            raise InputError(self.origin.tables, None, "these are not the tables of this run")
        return tables.cells

    @cached_property
    def numbers(self) -> list[int]:
        """The numbers of the stored steps."""
        return self.folder.macro.stored_steps()

    @cached_property
    def times(self) -> list[float]:
        """The times of the stored steps."""
        return list(stored_times(self.folder.macro, self.numbers).values())

    def synchronize(self, comm: Comm) -> None:
        """Take rank 0's summary and steps, which change while a run is going. Collective."""
        self.summary, numbers = on_root(comm, lambda: (self.summary, self.numbers))
        if numbers != self.numbers:
            self.numbers = numbers
            vars(self).pop("times", None)  # They are read again when they are needed.

    @property
    def window(self) -> Floats | None:
        """The lowest and the highest corner (2, d) of a zoom, or None if this is no zoom."""
        return np.array(self.summary["zoom"]["window"]) if "zoom" in self.summary else None

    @cached_property
    def sampler(self) -> Sampler:
        self.number(None)
        mesh = read_structure(self.folder.macro)
        if self.origin is not self.folder and not any(fill.within for fill in mesh.fills):
            mesh = self._with_cells_named(mesh)
        part = None if self._folded is None else read_structure(self._folded)
        return Sampler(self.case, self.tables, mesh, self.window, part)

    @property
    def _folded(self) -> Solution | None:
        """The macro solution whose cells this one resolves, if it is a zoom or a comparison."""
        if self.window is not None:
            return self.folder.lifted
        return None if self.origin is self.folder else self.origin.macro

    @cached_property
    def lifted(self) -> Sampler:
        """In a zoom or a comparison, the sampler of the macro solution that it resolves."""
        assert self.sampler.macro.part is not None
        return Sampler(self.case, self.tables, self.sampler.macro.part.mesh, self.window)

    def lifted_step(self, number: int) -> Step | None:
        """The step of that macro solution at the time of a stored one, if it has stored that."""
        assert self._folded is not None
        paired = number_at(self._folded, self.times[self.numbers.index(number)])
        if paired is None:
            return None
        return read_step(self._folded, paired, self.case.kinematics.dimension)

    def _with_cells_named(self, resolved: Mesh) -> Mesh:
        """Version 1 did not store the cells that a resolved mesh's materials lie within."""
        from hots_fenicsx.geometry.nest import Nest

        cells = {name: table.mesh for name, table in self.tables.items()}
        nest = Nest(self.case, cells, read_structure(self.origin.macro))
        first = np.unique(resolved.regions, return_index=True)[1]
        chains = nest.find(centres_of(resolved, first))
        return replace(resolved, fills=tuple(unfolded(nest.chains[number]) for number in chains))

    def step(self, number: int) -> Step:
        return read_step(self.folder.macro, number, self.case.kinematics.dimension)

    def number(self, time: float | None) -> int:
        """The stored step at a time, or the last."""
        if not self.numbers:
            raise InputError(self.folder.root, None, "holds no stored step; run the case first")
        if time is None or (self.case.time and self.case.time.steady):
            return self.numbers[-1]
        gaps = np.abs(np.array(self.times) - time)
        if not gaps.min() <= _ON_STEP * self.step_length(int(np.argmin(gaps))):
            near = ", ".join(f"{self.times[i]:g}" for i in sorted(np.argsort(gaps)[:3]))
            cause = f"{time:g} is not a stored time; the nearest are {near}"
            raise InputError(self.folder.root, "time", cause)
        return self.numbers[int(np.argmin(gaps))]

    def step_length(self, index: int) -> float:
        """The mean length of the steps on the finer side of a stored one. Zero if it is alone."""
        near = slice(max(index - 1, 0), index + 2)
        return float(min(np.diff(self.times[near]) / np.diff(self.numbers[near]), default=0.0))
