"""What a mesh must be for a solve on it to mean anything."""

import numpy as np

from hots_fenicsx.arrays import Bools, Floats, blocks
from hots_fenicsx.errors import InputError
from hots_fenicsx.geometry.facets import facet_points, outer_facets, pieces
from hots_fenicsx.geometry.periodic import on_cell_boundary, periodic_seams
from hots_fenicsx.mesh.locate import Locator
from hots_fenicsx.mesh.mesh import Mesh


def _place(point: Floats) -> str:
    return "(" + ", ".join(f"{x:.5g}" for x in point) + ")"


def tangled(mesh: Mesh) -> Bools:
    """Which elements are flat, or turn inside out somewhere."""
    xi = mesh.reference.quadrature(2 * mesh.order + 1)[0]
    if mesh.reference.simplex and mesh.order == 1:
        xi = xi[:1]
    slopes, found = mesh.reference.basis(xi.T)[1:].transpose(2, 0, 1), []
    for block in blocks(len(mesh.elements), 2**13):
        jacobian = slopes @ mesh.points[mesh.elements[block]][:, None]
        volume = np.linalg.det(jacobian)
        least = 1e-10 * np.linalg.norm(jacobian, axis=3).prod(axis=2)
        found.append(~((volume > least).all(axis=1) | (volume < -least).all(axis=1)))
    return np.concatenate(found)


def require_untangled(mesh: Mesh) -> None:
    bad = np.flatnonzero(tangled(mesh))
    if len(bad):
        place = _place(mesh.points[mesh.elements[bad[0]]].mean(axis=0))
        raise InputError(
            None, None, f"{len(bad)} elements are flat or tangled, the first at {place}"
        )


def require_shared_interfaces(mesh: Mesh) -> None:
    """Refuse regions that touch or overlap with no nodes in common. A crack in one may stay."""
    facets = outer_facets(mesh)
    points = facet_points(mesh, facets, beyond=0.02)
    inner, other = facets[:, 0], Locator(mesh).locate(points)[0]
    if not (other >= 0).any():
        return
    piece = pieces(mesh)
    apart = (other >= 0) & (
        (piece[inner] != piece[other]) | (mesh.regions[inner] != mesh.regions[other])
    )
    if apart.any():
        first = int(np.argmax(apart))
        a, b = (mesh.fills[mesh.regions[side[first]]].name for side in (inner, other))
        cause = (
            f"the regions of {a} and {b} share no nodes where they meet, as at "
            f"{_place(points[first])}. Merge their interface: in gmsh, by BooleanFragments"
        )
        raise InputError(None, None, cause)


def require_one_solid(mesh: Mesh, periodic: bool) -> None:
    """Refuse a cell with a piece that nothing holds."""
    piece = pieces(mesh, periodic_seams(mesh) if periodic else None)
    touching = on_cell_boundary(mesh)[mesh.elements].sum(axis=1) >= mesh.dimension
    held = [np.bincount(piece).argmax()] if periodic else piece[touching]
    loose = np.flatnonzero(~np.isin(piece, held))
    if len(loose):
        name = mesh.fills[mesh.regions[loose[0]]].name
        place = _place(mesh.points[mesh.elements[loose[0]]].mean(axis=0))
        cause = (
            f"{len(np.unique(piece[loose]))} pieces of the solid share no facet with the rest, such "
            f"as the {name} at {place} in units of the first edge. Join them, or make them void"
        )
        raise InputError(None, None, cause)
