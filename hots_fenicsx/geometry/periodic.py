"""Pairing the opposite faces of a cell."""

from dataclasses import replace

import numpy as np

from hots_fenicsx.arrays import Bools, Floats, Ints
from hots_fenicsx.errors import InputError
from hots_fenicsx.geometry.facets import components, face_groups, facet_points
from hots_fenicsx.mesh.locate import Locator
from hots_fenicsx.mesh.mesh import Mesh
from hots_fenicsx.mesh.neighbours import Neighbours

#: Nodes of a finished cell that are this close, in units of its first edge, are at one place.
TOLERANCE = 1e-7
#: The same before it is snapped: text files round to about six digits.
_NOISE = 2e-5


def on_cell_boundary(mesh: Mesh) -> Bools:
    """Which nodes are on a face of the cell."""
    return ((mesh.points < TOLERANCE) | (mesh.points > np.array(mesh.edges) - TOLERANCE)).any(
        axis=1
    )


def _nearest(mesh: Mesh, axis: int, tolerance: float, *, high: bool) -> tuple[Ints, Ints, Floats]:
    """The nodes on one face, for each the nearest on the opposite face, and the gap."""
    x, across = mesh.points[:, axis], np.delete(mesh.points, axis, axis=1)
    faces = np.flatnonzero(x < tolerance), np.flatnonzero(x > mesh.edges[axis] - tolerance)
    here, there = faces[::-1] if high else faces
    if not len(there):
        return here, here, np.full(len(here), np.inf)
    gaps, index = Neighbours(across[there]).nearest(across[here], 1)
    return here, there[index[:, 0]], gaps[:, 0]


def periodic_masters(mesh: Mesh, tolerance: float = TOLERANCE) -> Ints:
    """For each node, the one node that stands for all its periodic images and its twins."""
    found = [_nearest(mesh, axis, tolerance, high=True) for axis in range(mesh.dimension)]
    pairs = np.hstack([np.array([here, there])[:, gaps < tolerance] for here, there, gaps in found])
    if mesh.origins is not None:
        pairs = np.hstack([pairs, [np.arange(len(mesh.points)), mesh.origins]])
    kind = components(pairs.T, len(mesh.points))
    return np.unique(kind, return_index=True)[1][kind]


def snapped(mesh: Mesh) -> Mesh:
    """The cell with its face nodes exactly on the faces, and exactly opposite their images."""
    sides = np.diff(mesh.points[mesh.elements[:, mesh.reference.topology[1]]], axis=2)
    noise = np.clip(0.1 * np.linalg.norm(sides, axis=3).min(), TOLERANCE, _NOISE)
    edges, points = np.array(mesh.edges), mesh.points[periodic_masters(mesh, noise)]
    points = np.where(mesh.points > edges - noise, edges, points)
    return replace(mesh, points=np.where(mesh.points < noise, 0.0, points))


def require_matching_faces(mesh: Mesh) -> None:
    """Refuse a cell with a node on one face that the opposite face lacks.

    A node with only a pore opposite it is free, and needs no partner.
    """
    if mesh.voxels:
        return
    for axis in range(mesh.dimension):
        gaps: list[float] = []
        for high in (False, True):
            nodes, _, gap = _nearest(mesh, axis, TOLERANCE, high=high)
            images = mesh.points[nodes[gap >= TOLERANCE]]
            images[:, axis] = 0 if high else mesh.edges[axis]
            if len(images):
                gaps += gap[gap >= TOLERANCE][Locator(mesh).locate(images, 1e-3)[0] >= 0].tolist()
        if gaps:
            cause = (
                f"the faces normal to {'xyz'[axis]} do not match: {len(gaps)} nodes have no "
                f"partner, and the worst gap is {max(gaps):.3g} of the first edge. Mesh the cell "
                'periodically, or set boundary = "dirichlet"'
            )
            raise InputError(None, None, cause)


def periodic_seams(mesh: Mesh) -> Ints:
    """Rows of an element on a high face, the one that it meets on the low face, and the axis."""
    if mesh.voxels:
        return mesh.voxels.seams()
    groups = face_groups(mesh, np.array([np.zeros(mesh.dimension), mesh.edges]))
    locator, seams = Locator(mesh), []
    for axis, name in enumerate("xyz"[: mesh.dimension]):
        facets = groups.get(f"{name}max", np.empty((0, 2), dtype=np.int64))
        images = facet_points(mesh, facets)
        images[:, axis] = 0
        found = np.column_stack(
            [facets[:, 0], locator.locate(images)[0], np.full(len(facets), axis)]
        )
        seams.append(found[found[:, 1] >= 0])
    return np.vstack(seams)
