"""The fully resolved mesh of a structure: copies of the smallest cell's own mesh, side by side."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from hots_fenicsx.arrays import Floats, Ints
from hots_fenicsx.case.model import VOID, Case, Fill
from hots_fenicsx.geometry.build import keep, whole_cell_mesh
from hots_fenicsx.geometry.facets import face_groups, facet_points, outer_facets
from hots_fenicsx.geometry.grid import grid_mesh
from hots_fenicsx.geometry.periodic import TOLERANCE, on_cell_boundary
from hots_fenicsx.mesh.locate import Locator
from hots_fenicsx.mesh.mesh import Mesh

#: The fills from the structure down to a material.
Chain = tuple[Fill, ...]


@dataclass(frozen=True, eq=False)
class Resolved:
    """A mesh of plain materials, with the chain that leads to each of its fills."""

    mesh: Mesh
    chains: tuple[Chain, ...]
    warnings: tuple[str, ...]


def _axes(chain: Chain) -> Floats:
    axes = np.eye(3)
    for fill in chain:
        axes = axes if fill.rotation is None else axes @ np.array(fill.rotation)
    return axes


def _inside(case: Case, cells: Mapping[str, Mesh], chain: Chain, points: Floats) -> Floats:
    """The structure's points in the coordinates of the last of a chain of cells."""
    unit, d = 1.0, case.dimension
    for fill in chain:
        zeta = case.cells[fill.name].size[0]
        points, unit = (
            points @ _axes((fill,))[:d, :d] * (unit / zeta) % cells[fill.name].edges,
            zeta,
        )
    return points


def grading_along(
    case: Case, cells: Mapping[str, Mesh], chain: Chain
) -> Callable[[Floats], Floats] | None:
    """The γ that the material at the end of a chain reads, at points of the structure."""
    grading = case.cells[chain[-2].name].grading if len(chain) > 1 else None
    return grading and (lambda points: grading(_inside(case, cells, chain[:-2], points)))


class _Nest:
    """What fills the structure at a point."""

    def __init__(self, case: Case, cells: Mapping[str, Mesh], structure: Mesh) -> None:
        self.case, self.cells, self.structure = case, cells, structure
        self.locator = Locator(structure)
        self._locators = {name: Locator(mesh) for name, mesh in cells.items()}
        self.chains = list(_chains(structure, cells))

    def find(self, points: Floats) -> Ints:
        """For each point the index of its chain, or -1 outside."""
        found = np.full(len(points), -1)

        def descend(above: Chain, locator: Locator, rows: Ints) -> None:
            elements = locator.locate(_inside(self.case, self.cells, above, points[rows]))[0]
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


def _chains(mesh: Mesh, cells: Mapping[str, Mesh]) -> Iterator[Chain]:
    for fill in mesh.fills:
        below = [*_chains(cells[fill.name], cells), (Fill(VOID),)] if fill.name in cells else [()]
        yield from ((fill, *chain) for chain in below)


def _lattice(
    case: Case, cells: Mapping[str, Mesh], structure: Mesh
) -> tuple[Chain, Floats, Ints, Ints]:
    """The chain to the smallest cell, its size along our axes, and the first and number of tiles."""
    chains = [chain[:-1] for chain in _chains(structure, cells) if len(chain) > 1]
    chain = min(chains, key=lambda chain: case.cells[chain[-1].name].size[0])
    name, turn = chain[-1].name, _quarter_turn(chain, case.dimension)
    size = case.cells[name].size[0] * np.array(cells[name].edges)
    size = size if turn is None else np.abs(turn) @ size
    first = np.floor(structure.points.min(axis=0) / size + 1e-6)
    counts = np.ceil(structure.points.max(axis=0) / size - 1e-6) - first
    return chain, size, first.astype(np.int64), counts.astype(np.int64)


def _quarter_turn(chain: Chain, d: int) -> Floats | None:
    """A cell's axes, if they lie along the structure's."""
    axes = _axes(chain)[:d, :d]
    return np.round(axes) if np.allclose(axes, np.round(axes), atol=1e-9) else None


def resolved_size(case: Case, cells: Mapping[str, Mesh], structure: Mesh) -> tuple[int, int, int]:
    """About how many nodes and elements the resolved mesh has, and its order."""
    chain, _, _, counts = _lattice(case, cells, structure)
    tile, tiles = cells[chain[-1].name], counts.astype(float).prod()
    own = (tile.points < np.array(tile.edges) - TOLERANCE).all(axis=1).sum()
    return round(tiles * own), round(tiles * len(tile.elements)), tile.order


def _joined(tiles: list[tuple[Mesh, Floats, Floats]], size: Floats) -> Mesh | None:
    """Copies of tiles as one mesh, or None if they do not fit together.

    Args:
        tiles: Each tile, its nodes about its centre in the structure's axes, and its centres.
    """
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import cKDTree

    if len({(tile.shape, tile.order) for tile, _, _ in tiles}) > 1:
        return None
    points, elements, rims, start = [], [], [], 0
    for tile, offsets, centres in tiles:
        starts = start + len(offsets) * np.arange(len(centres))
        points.append((centres[:, None] + offsets).reshape(-1, len(size)))
        elements.append((starts[:, None, None] + tile.elements).reshape(-1, tile.elements.shape[1]))
        rims.append((starts[:, None] + np.flatnonzero(on_cell_boundary(tile))).ravel())
        start += len(points[-1])
    x, rim = np.vstack(points), np.concatenate(rims)
    pairs = rim[cKDTree(x[rim]).query_pairs(TOLERANCE * size.min(), output_type="ndarray")]
    graph = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(x),) * 2)
    number = connected_components(graph, directed=False)[1].astype(np.int64)
    nodes, connected = x[np.unique(number, return_index=True)[1]], number[np.vstack(elements)]
    mesh = Mesh(
        tiles[0][0].shape,
        tiles[0][0].order,
        nodes,
        connected,
        np.zeros(len(connected), np.int32),
        (),
    )
    closed = len(outer_facets(mesh)) == sum(map(len, face_groups(mesh).values()))
    return mesh if closed else None


def _tiled(nest: _Nest) -> Mesh:
    """A mesh over the structure's box: of each cell's own tile where they fit, else of one."""
    case, d = nest.case, nest.case.dimension
    smallest, size, first, counts = _lattice(case, nest.cells, nest.structure)
    centres = (np.indices(tuple(counts)).reshape(d, -1).T + first + 0.5) * size
    names = {chain[-2].name for chain in nest.chains if len(chain) > 1}
    leaves = [
        name for name in names if not any(f.name in case.cells for f in nest.cells[name].fills)
    ]
    wholes = {name: whole_cell_mesh(case.cells[name], d) for name in {*leaves, smallest[-1].name}}

    def placed(chain: Chain, rows: Ints | slice) -> tuple[Mesh, Floats, Floats]:
        tile, turn = wholes[chain[-1].name], _quarter_turn(chain, d)
        offsets = (tile.points - np.array(tile.edges) / 2) * case.cells[chain[-1].name].size[0]
        return tile, offsets if turn is None else offsets @ turn.T, centres[rows]

    found, own, rest = nest.find(centres), [], np.ones(len(centres), dtype=bool)
    for chain in dict.fromkeys(c[:-1] for c in nest.chains if len(c) > 1 and c[-2].name in wholes):
        rows = np.isin(found, [i for i, c in enumerate(nest.chains) if c[:-1] == chain])
        if np.allclose(np.ptp(placed(chain, rows)[1], axis=0), size, rtol=1e-7, atol=0):
            own.append(placed(chain, rows))
            rest &= ~rows
    mesh = _joined([*own, placed(smallest, rest)], size) or _joined(
        [placed(smallest, slice(None))], size
    )
    if mesh is None:
        tile = wholes[smallest[-1].name]
        each = max(round(len(tile.points) ** (1 / d) / tile.order), 2)
        lines = [
            (a + np.arange(n * each + 1) / each) * h
            for a, n, h in zip(first, counts, size, strict=True)
        ]
        mesh = grid_mesh(lines, 0, (), tile.reference.simplex).with_order(tile.order)
    return mesh


def _groups(mesh: Mesh, nest: _Nest) -> dict[str, Ints]:
    """Each facet on the structure's surface joins the groups of the nearest facet there."""
    from scipy.spatial import cKDTree

    facets, theirs = outer_facets(mesh), outer_facets(nest.structure)
    beyond, own = (nest.find(facet_points(mesh, facets, share)) for share in (1.0, -1.0))
    facets = facets[(beyond < 0) & (own >= 0)]

    def marks(mesh: Mesh, facets: Ints) -> Floats:
        """Facets' middles, with a coordinate that keeps those on different faces far apart."""
        keys, face = facets @ [8, 1], np.zeros(len(facets))
        for name, rows in face_groups(mesh).items():
            face[np.isin(keys, rows @ [8, 1])] = 1 + 2 * "xyz".index(name[0]) + (name[1:] == "max")
        return np.column_stack([facet_points(mesh, facets), face * np.ptp(nest.structure.points)])

    nearest = theirs[cKDTree(marks(nest.structure, theirs)).query(marks(mesh, facets))[1]] @ [8, 1]
    groups = {
        n: facets[np.isin(nearest, rows @ [8, 1])] for n, rows in nest.structure.groups.items()
    }
    return {name: rows for name, rows in groups.items() if len(rows)}


def resolved_mesh(case: Case, cells: Mapping[str, Mesh], structure: Mesh) -> Resolved:
    """The resolved mesh. Each element takes the material at its centre."""
    nest = _Nest(case, cells, structure)
    mesh = _tiled(nest)
    centre, vertices = mesh.reference.centre, mesh.reference.nodes[: mesh.reference.vertices]
    found, *others = (
        nest.find(mesh.positions(xi[None])[:, 0])
        for xi in (centre, *(0.1 * centre + 0.9 * vertices))
    )
    cut = np.any([other != found for other in others], axis=0).mean()
    solid = np.array([chain[-1].name != VOID for chain in nest.chains] + [False])[found]
    chains = tuple(nest.chains[index] for index in np.unique(found[solid]))
    turned = [any(fill.rotation for fill in chain) for chain in nest.chains]
    fills = tuple(
        Fill(chain[-1].name, tuple(map(tuple, _axes(chain).tolist())) if turn else None)
        for chain, turn in zip(nest.chains, turned, strict=True)
    )
    mesh = keep(replace(mesh, regions=found, fills=fills), solid)
    warning = (
        f"The regions do not follow the edges of the smallest cell, so {cut:.1%} of the resolved "
        "elements straddle an interface and take the material at their centres. The errors "
        "include that of this stepped geometry."
    )
    return Resolved(replace(mesh, groups=_groups(mesh, nest)), chains, (warning,) * bool(cut))
