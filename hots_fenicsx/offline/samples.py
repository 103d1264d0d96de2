"""Finished samples on disk, one file each, until the tables are whole.

They are how ranks hand over their results, and what a killed offline stage resumes from.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from hots_fenicsx.arrays import Floats, OnDemand
from hots_fenicsx.mesh.on_disk import mapped
from hots_fenicsx.offline.cell import Sample
from hots_fenicsx.runtime.hdf import create_hdf, open_hdf, put_arrays
from hots_fenicsx.runtime.ownership import remove_ours
from hots_fenicsx.tables.table import CellTable

VERSION = 1
#: The functions of a sample of more bytes than this are in memory only while they are in use.
_LARGE_FILE = 2**25
#: A sample of fewer bytes than this stays in memory, and is not read back.
_SMALL_FILE = 2**21

#: A temperature and a grading.
State = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Samples:
    """The samples of one cell, in a folder."""

    folder: Path
    _known: dict[State, Sample] = field(default_factory=dict)

    @property
    def scratch(self) -> Path:
        """Where the cell's solver may keep files named FAMILY_NUMBER.values."""
        return self.folder / "solutions"

    def _path(self, state: State) -> Path:
        return self.folder / f"{state[0].hex()}_{state[1].hex()}.h5"

    def missing(self, states: Iterable[State]) -> list[State]:
        return [state for state in states if not self._path(state).exists()]

    def write(self, state: State, sample: Sample) -> None:
        with create_hdf(self._path(state), "sample", VERSION) as file:
            file["settling_time"] = sample.settling_time
            for name in ("properties", "functions", "sizes"):
                put_arrays(file.create_group(name), getattr(sample, name))
        if isinstance(sample.functions, dict) and self._path(state).stat().st_size < _SMALL_FILE:
            self._known[state] = sample

    def read(self, state: State) -> Sample:
        if state not in self._known:
            self._known[state] = _read_sample(self._path(state))
        return self._known[state]

    def take_from(self, table: CellTable) -> None:
        """Add the samples of a finished table. They have no `sizes`, so are not judged again."""
        nodes = table.grid.temperature.nodes, table.grid.grading.nodes
        for index, state in zip(
            np.ndindex(table.settling_time.shape), product(*nodes), strict=True
        ):
            properties = {name: values[index] for name, values in table.properties.items()}
            functions = {name: values[index] for name, values in table.functions.items()}
            settling_time = float(table.settling_time[index])
            self.write(state, Sample(properties, settling_time, functions, {}))


def _read_family(path: Path, name: str) -> Floats:
    with open_hdf(path, "sample", VERSION) as file:
        return mapped(file["functions"][name])


def _read_sample(path: Path) -> Sample:
    with open_hdf(path, "sample", VERSION) as file:

        def group(name: str) -> dict[str, Floats]:
            return {key: mapped(data) for key, data in file[name].items()}

        large = path.stat().st_size > _LARGE_FILE
        on_disk = OnDemand(list(file["functions"]), partial(_read_family, path))
        time = float(file["settling_time"][()])
        return Sample(
            group("properties"), time, on_disk if large else group("functions"), group("sizes")
        )


def remove_scratch(root: Path) -> None:
    """Remove what the solvers of every attempt kept."""
    for solution in root.glob("*/*/solutions/*_[0-9]*.values"):
        solution.unlink()
    remove_ours(root.glob("*/*/solutions/"))


def remove_samples(root: Path) -> None:
    """Remove the samples of every attempt, which lie in `root`/inputs/cell."""
    for cut_short in root.glob("*/*/.*0x*.h5.part"):
        cut_short.unlink()
    remove_ours([*root.glob("*/*/*0x*.h5"), *root.glob("*/*/"), *root.glob("*/"), root])
