"""Going down from a point of the structure, through its cells, to the material there."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from hots_fenicsx.arrays import Floats, Ints
from hots_fenicsx.case.model import VOID, Case, Fill
from hots_fenicsx.mesh.locate import Locator
from hots_fenicsx.mesh.mesh import Mesh

#: The fills from the structure down to a material.
Chain = tuple[Fill, ...]


def axes_of(chain: Chain) -> Floats:
    """The Q of all its turns together."""
    axes = np.eye(3)
    for fill in chain:
        axes = axes if fill.rotation is None else axes @ np.array(fill.rotation)
    return axes


def inside(case: Case, cells: Mapping[str, Mesh], chain: Chain, points: Floats) -> Floats:
    """The structure's points in the coordinates of the last of a chain of cells."""
    unit, d = 1.0, case.dimension
    for fill in chain:
        zeta = case.cells[fill.name].size[0]
        points, unit = (
            points @ axes_of((fill,))[:d, :d] * (unit / zeta) % cells[fill.name].edges,
            zeta,
        )
    return points


def grading_along(
    case: Case, cells: Mapping[str, Mesh], chain: Chain
) -> Callable[[Floats], Floats] | None:
    """The γ that the material at the end of a chain reads, at points of the structure."""
    grading = case.cells[chain[-2].name].grading if len(chain) > 1 else None
    return grading and (lambda points: grading(inside(case, cells, chain[:-2], points)))


class Nest:
    """What fills the structure at a point."""

    def __init__(self, case: Case, cells: Mapping[str, Mesh], structure: Mesh) -> None:
        self.case, self.cells, self.structure = case, cells, structure
        self.locator = Locator(structure)
        self._locators = {name: Locator(mesh) for name, mesh in cells.items()}
        self.chains = list(chains_of(structure, cells))
        #: By what `find` gives, whether that is a material, and whether it is a pore.
        self.solid = np.array([chain[-1].name != VOID for chain in self.chains] + [False])
        self.pore = np.append(~self.solid[:-1], False)

    def find(self, points: Floats) -> Ints:
        """For each point the index of its chain, or -1 outside."""
        found = np.full(len(points), -1)

        def descend(above: Chain, locator: Locator, rows: Ints) -> None:
            elements = locator.locate(inside(self.case, self.cells, above, points[rows]))[0]
            if above:
                found[rows[elements < 0]] = self.chains.index((*above, Fill(VOID)))
            for region, fill in enumerate(locator.mesh.fills):
                here = rows[(elements >= 0) & (locator.mesh.regions[elements] == region)]
                if fill.name in self.cells:
                    descend((*above, fill), self._locators[fill.name], here)
                else:
                    found[here] = self.chains.index((*above, fill))

        descend((), self.locator, np.arange(len(points)))
        return found


def chains_of(mesh: Mesh, cells: Mapping[str, Mesh]) -> Iterator[Chain]:
    """Every chain that starts in a mesh. Each cell may end one in a pore."""
    for fill in mesh.fills:
        below = [*chains_of(cells[fill.name], cells), (Fill(VOID),)] if fill.name in cells else [()]
        yield from ((fill, *chain) for chain in below)
