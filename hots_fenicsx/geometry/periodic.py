"""Pairing the opposite faces of a cell."""

from dataclasses import replace

import numpy as np

from hots_fenicsx.arrays import Bools, Floats, Ints
from hots_fenicsx.errors import InputError
from hots_fenicsx.geometry.facets import face_groups, facet_vertices
from hots_fenicsx.mesh.mesh import Mesh, unique_rows

#: Nodes this close, in units of the first edge, are one: text files round to about six digits.
TOLERANCE = 2e-5


def on_cell_boundary(mesh: Mesh) -> Bools:
    """Which nodes are on a face of the cell."""
    return ((mesh.points < TOLERANCE) | (mesh.points > np.array(mesh.edges) - TOLERANCE)).any(
        axis=1
    )


def _nearest(mesh: Mesh, axis: int, high: bool) -> tuple[Ints, Ints, Floats]:
    """The nodes on one face, for each the nearest on the opposite face, and the gap."""
    from scipy.spatial import cKDTree

    x, across = mesh.points[:, axis], np.delete(mesh.points, axis, axis=1)
    faces = np.flatnonzero(x < TOLERANCE), np.flatnonzero(x > mesh.edges[axis] - TOLERANCE)
    here, there = faces[::-1] if high else faces
    if not len(there):
        return here, here, np.full(len(here), np.inf)
    gaps, index = cKDTree(across[there]).query(across[here])
    return here, there[index], gaps


def periodic_masters(mesh: Mesh) -> Ints:
    """For each node, the one node that stands for all its periodic images."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    found = [_nearest(mesh, axis, True) for axis in range(mesh.dimension)]
    pairs = np.hstack([np.array([here, there])[:, gaps < TOLERANCE] for here, there, gaps in found])
    graph = sparse.coo_array((np.ones(pairs.shape[1]), tuple(pairs)), (len(mesh.points),) * 2)
    kind = connected_components(graph, directed=False)[1]
    return np.unique(kind, return_index=True)[1][kind]


def snapped(mesh: Mesh) -> Mesh:
    """The cell with its face nodes exactly on the faces, and exactly opposite their images."""
    edges, points = np.array(mesh.edges), mesh.points[periodic_masters(mesh)]
    points = np.where(mesh.points > edges - TOLERANCE, edges, points)
    return replace(mesh, points=np.where(mesh.points < TOLERANCE, 0.0, points))


def require_matching_faces(mesh: Mesh) -> None:
    """Refuse a cell with a node on one face that the opposite face lacks.

    A node with only a pore opposite it is free, and needs no partner.
    """
    from hots_fenicsx.mesh.locate import Locator

    for axis in range(mesh.dimension):
        gaps: list[float] = []
        for high in (False, True):
            nodes, _, gap = _nearest(mesh, axis, high)
            images = mesh.points[nodes[gap >= TOLERANCE]]
            images[:, axis] = 0 if high else mesh.edges[axis]
            if len(images):
                gaps += gap[gap >= TOLERANCE][Locator(mesh).locate(images, 1e-3)[0] >= 0].tolist()
        if gaps:
            cause = (
                f"the faces normal to {'xyz'[axis]} do not match: {len(gaps)} nodes have no partner, "
                f"and the worst gap is {max(gaps):.3g} of the first edge. Mesh the cell "
                'periodically, or set boundary = "dirichlet"'
            )
            raise InputError(None, None, cause)


def periodic_seams(mesh: Mesh) -> Ints:
    """The pairs of elements that meet across the cell's faces."""
    groups = face_groups(mesh, np.array([np.zeros(mesh.dimension), mesh.edges]))
    facets = np.vstack([*groups.values(), np.empty((0, 2), dtype=np.int64)])
    if not len(facets):
        return facets
    first, kind = unique_rows(np.sort(periodic_masters(mesh)[facet_vertices(mesh, facets)], axis=1))
    return np.column_stack([facets[:, 0], facets[first[kind], 0]])
