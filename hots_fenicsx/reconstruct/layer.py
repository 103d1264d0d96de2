"""The boundary layer, and the thickness of a region in cells.

The cell functions assume endless copies on all sides. So within one largest cell of the edge of a
region they are only an estimate, and a region that is little more than that layer is not theirs.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hots_fenicsx.arrays import Bools, Floats, Ints
from hots_fenicsx.mesh.mesh import Mesh
from hots_fenicsx.mesh.neighbours import Neighbours
from hots_fenicsx.mesh.outside import surface_of
from hots_fenicsx.mesh.placement import Placement, Places, cells_in, chain_of, descend
from hots_fenicsx.reconstruct.mesh_sites import MeshSites
from hots_fenicsx.reconstruct.mirrors import boundaries_on, mirrors_cells, mirrors_part
from hots_fenicsx.reconstruct.stored_run import StoredRun

#: A region's edge is covered by about so many discs at most, beside one for each facet.
_DISCS = 20_000
#: Multiples of these numbers fill a square evenly (the plastic number's inverse powers).
_EVEN = np.array([0.7548776662, 0.5698402910])
#: The discs that are tried for each point.
_NEAREST = 4
#: A region should be this many cells thick. Between faces that are held in every field, neither
#: bending nor a free surface meets the cells, and fewer do.
THICK, _THICK_IF_HELD = 3, 2
#: Thickness is measured along so many rays, in these steps of a cell, and is short by two steps.
_RAYS, _STEP = 300, 1 / 8
#: Two walls face each other if the cosine of their angle is above this. A corner is not thin.
_FACING = 0.85
#: A region is thin if it is so behind this share of its edge.
_THIN_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class _Discs:
    """Small flat discs that cover some facets.

    Attributes:
        facets: For each disc the row of its facet.
        areas: Of the surface that each stands for.
    """

    facets: Ints
    sites: MeshSites
    normals: Floats
    areas: Floats
    radii: Floats


def _discs(mesh: Mesh, facets: Ints, counts: Ints, radii: Floats) -> _Discs:
    """So many discs on each facet (element, side), with their outward normals."""
    reference, d = mesh.reference, mesh.dimension
    rows = np.repeat(np.arange(len(facets)), counts)
    turn = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
    shares = (
        (0.5 + turn[:, None] * _EVEN) % 1 if d == 3 else (turn + 0.5)[:, None] / counts[rows, None]
    )
    if d == 3 and reference.simplex:
        shares = (shares + 5 / 6) % 1
        shares = np.where(shares.sum(axis=1, keepdims=True) > 1, 1 - shares, shares)
    corners = reference.nodes[reference.facet_nodes[facets[rows, 1], :d]]
    sides = corners[:, 1:] - corners[:, :1]
    xi = corners[:, 0] + np.einsum("na,nax->nx", shares, sides)
    nodes = mesh.points[mesh.elements[facets[rows, 0]]]
    jacobian = reference.basis(xi.T)[1:].transpose(2, 0, 1) @ nodes
    tangents = sides @ jacobian
    normals = np.cross(*tangents.swapaxes(0, 1)) if d == 3 else tangents[:, 0, ::-1] * [1, -1]
    outward = ((xi - reference.centre)[:, None] @ jacobian)[:, 0]
    sizes = np.linalg.norm(normals, axis=1)
    normals *= (np.sign((normals * outward).sum(axis=1)) / sizes)[:, None]
    areas = sizes / counts[rows] / (2 if d == 3 and reference.simplex else 1)
    return _Discs(rows, MeshSites(mesh, facets[rows, 0], xi.T), normals, areas, radii[rows])


class BoundaryLayer:
    """That of one region of the structure, which a cell fills."""

    def __init__(self, run: StoredRun, region: int) -> None:
        self._run = run
        self._region = region
        self._mesh = mesh = run.sampler.macro.mesh
        *self._above, fill = chain_of(mesh.fills[region])
        meshes, cells = run.sampler.meshes, run.case.cells
        unit = cells[self._above[-1].name].size[0] if self._above else 1.0
        parent = meshes[self._above[-1].name] if self._above else mesh
        self._placement = Placement(fill, cells[fill.name], meshes[fill.name], unit, parent)
        self._facets = surface_of(mesh, np.flatnonzero(mesh.regions == region))
        ones = np.ones(len(self._facets), dtype=np.int64)
        self._middles = _discs(mesh, self._facets, ones, ones)

    def _places(self, sites: MeshSites) -> Places:
        """Sites of the structure, in what the cell fills."""
        places = Places(sites.points.T, elements=sites.elements)
        return descend(self._run.case, self._run.sampler.meshes, tuple(self._above), places)

    @cached_property
    def _cell_depths(self) -> Floats:
        """For each facet, the cell's extent along its normal. A prism counts as long as wide."""
        axes = self._placement.enter(self._places(self._middles.sites)).axes
        normals = np.pad(self._middles.normals, ((0, 0), (0, 3 - self._mesh.dimension)))
        if axes is not None:
            normals = (normals[:, None] @ axes)[:, 0]
        edges = np.array([*self._placement.mesh.edges, 1.0][:3]) * self._placement.cell.size[0]
        return np.linalg.norm(normals * edges, axis=1)

    @cached_property
    def _mirrors(self) -> list[tuple[int, float, Ints]]:
        """The faces of the bounding box that mirror the part: the axis, place and rows of each."""
        found = []
        points = self._middles.sites.points
        for axis, ends in enumerate(self._run.sampler.macro.bounds.T):
            across = np.abs(self._middles.normals[:, axis]) > 1 - 1e-9
            for end in ends:
                near = np.abs(points[:, axis] - end) < 1e-6 * np.ptp(ends)
                rows = np.flatnonzero(across & near)
                if not len(rows):
                    continue
                if self._run.case.kinematics.revolved and axis == 0:
                    mirrors = abs(end) < 1e-6 * np.ptp(ends)
                else:
                    mirrors = mirrors_part(self._run, self._facets[rows], axis)
                if mirrors:
                    found.append((axis, float(end), rows))
        return found

    @cached_property
    def _depths(self) -> Floats:
        """For each facet, the depth of the largest cell that it does not mirror."""
        sampler, depths = self._run.sampler, self._cell_depths.copy()
        inner = cells_in(self._placement.mesh, sampler.meshes)
        for axis, _, rows in self._mirrors:
            places = self._places(self._middles.sites.take(rows))
            scales = 0 if self._above else mirrors_cells(sampler, self._placement, places, axis)
            if scales == len(sampler.tables):
                depths[rows] = 0
            elif scales:
                depths[rows] = max(max(sampler.tables[name].size) for name in inner)
        return depths

    @cached_property
    def _covers(self) -> list[tuple[Neighbours, _Discs, Floats]]:
        """For each class of like depths: the centres of its discs, the discs and their depths."""
        mesh, areas, covers = self._mesh, self._middles.areas, []
        power = mesh.dimension - 1
        spacing = np.maximum(self._depths / 2, (areas.sum() / _DISCS) ** (1 / power))
        corners = mesh.points[
            mesh.elements[self._facets[:, :1], mesh.reference.facet_nodes[self._facets[:, 1]]]
        ]
        lengths = np.linalg.norm(np.ptp(corners, axis=1), axis=1)
        counts = np.ceil(np.maximum(areas / spacing**power, lengths / spacing)).astype(np.int64)
        radii = 0.7 * np.minimum(spacing, lengths)
        edge = np.flatnonzero(self._depths)
        classes = np.floor(np.log2(self._depths[edge]))
        for kind in np.unique(classes):
            rows = edge[classes == kind]
            discs = _discs(mesh, self._facets[rows], counts[rows], radii[rows])
            depths = self._depths[rows][discs.facets]
            covers.append((Neighbours(discs.sites.points), discs, depths))
        return covers

    def holds(self, points: Floats) -> Bools:
        """Which points (n, d) of the region lie in the layer."""
        found = np.zeros(len(points), dtype=bool)
        for centres, discs, depths in self._covers:
            reach = depths.max() + 2 * discs.radii.max()
            # The nearest centre settles most points.
            gaps, nearest = (one[:, 0] for one in centres.nearest(points, 1, reach))
            near = np.flatnonzero(gaps < reach)
            found[near] |= gaps[near] < depths[nearest[near]]
            near = near[~found[near]]
            if not len(near):
                continue
            gaps, nearest = centres.nearest(points[near], _NEAREST, reach)
            rows, disc = near[np.nonzero(gaps < reach)[0]], nearest[gaps < reach]
            offsets = points[rows] - centres.points[disc]
            height = (offsets * discs.normals[disc]).sum(axis=1)
            aside = np.sqrt(np.maximum((offsets**2).sum(axis=1) - height**2, 0))
            distance = np.hypot(height, np.maximum(aside - discs.radii[disc], 0))
            found[rows[distance < depths[disc]]] = True
        return found

    def thinness(self) -> tuple[float, Floats] | None:
        """If the region is too thin: its thickness in cells, mirror images too, and a place."""
        walls = np.ones(len(self._facets), dtype=bool)
        for _, _, rows in self._mirrors:
            walls[rows] = False
        if not walls.any():
            return None
        middles, walls = self._middles, np.flatnonzero(walls)
        shares = middles.areas[walls] / middles.areas[walls].sum()
        starts = np.random.default_rng(0).choice(walls, _RAYS, p=shares)
        steps = np.arange(_STEP / 2, THICK - 2 * _STEP, _STEP)
        inward = -middles.normals[starts] * self._cell_depths[starts, None]
        points = middles.sites.points[starts, None] + steps[:, None] * inward[:, None]
        bounds = self._run.sampler.macro.bounds
        for axis, end, _ in self._mirrors:
            side = 1 if end == bounds[0, axis] else -1
            points[..., axis] = end + side * np.abs(points[..., axis] - end)
        outside = self._outside(points.reshape(-1, points.shape[2])).reshape(points.shape[:2])
        taken = np.where(outside.any(axis=1), outside.argmax(axis=1), -1)
        exits = points[np.arange(_RAYS), taken]
        # An exit is matched with the wall nearest to it among those that face the start.
        ends = walls[Neighbours(middles.sites.points[walls]).nearest(exits, 8)[1]]
        facing = np.abs((middles.normals[ends] * middles.normals[starts, None]).sum(axis=2))
        gaps = np.abs(
            ((exits[:, None] - middles.sites.points[ends]) * middles.normals[ends]).sum(axis=2)
        )
        nearest = np.arange(_RAYS), gaps.argmin(axis=1)
        held = self._held()
        limit = np.where(held[starts] & held[ends[nearest]], _THICK_IF_HELD, THICK) - 2 * _STEP
        thin = (taken >= 0) & (taken * _STEP < limit) & (facing[nearest] > _FACING)
        if thin.mean() < _THIN_SHARE:
            return None
        typical = np.flatnonzero(thin)[np.argsort(taken[thin])[thin.sum() // 2]]
        return float(taken[typical] * _STEP), middles.sites.points[starts[typical]]

    def _outside(self, points: Floats) -> Bools:
        patch = self._run.sampler.macro.near(points)
        elements = patch.locate(points, strict=True)[0]
        return (elements < 0) | (patch.mesh.regions[elements] != self._region)

    def _held(self) -> Bools:
        """Which facets have their temperature given, and all of their displacement."""
        fields = 1 + self._mesh.dimension * self._run.case.elastic
        held = np.zeros((fields, len(self._facets)), dtype=bool)
        for boundary, on in boundaries_on(self._run, self._facets):
            for row, value in zip(
                held, (boundary.temperature, *boundary.displacement), strict=False
            ):
                row |= on & (value is not None)
        return held.all(axis=0)
