"""Meshing a cell of shapes, with matching faces."""

from dataclasses import replace
from itertools import pairwise, product
from typing import Any

import numpy as np

from hots_fenicsx.arrays import Floats
from hots_fenicsx.case.model import Inclusion, Shapes, Vector, fills_of
from hots_fenicsx.geometry.gmsh_model import raw_mesh, session
from hots_fenicsx.geometry.grid import grid_mesh
from hots_fenicsx.geometry.periodic import periodic_masters
from hots_fenicsx.geometry.raw import convert
from hots_fenicsx.geometry.soundness import tangled
from hots_fenicsx.mesh.mesh import Mesh
from hots_fenicsx.mesh.reference import reference

#: The fewest elements around a circle, however small it is.
_AROUND = 12
_CLOSE = 1e-6


def shapes_mesh(shapes: Shapes, edges: Vector, order: int) -> Mesh:
    """The mesh of a cell from the origin to `edges`, with its voids still in it."""
    if all(shape.shape == "box" and shape.axes is None for shape in shapes.inclusions):
        return replace(_on_grid(shapes, np.array(edges)).with_order(order), edges=edges)
    with session() as gmsh:
        regions = _model(gmsh, shapes, np.array(edges))
        _pair_faces(gmsh, np.array(edges))
        gmsh.option.setNumber("Mesh.MeshSizeMax", shapes.mesh_size * (1 + 1e-9))
        gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", _AROUND)
        gmsh.model.mesh.generate(len(edges))
        gmsh.model.mesh.setOrder(order)
        mesh = convert(raw_mesh(gmsh), regions, len(edges), order)
    return _untangled(replace(mesh, edges=edges))


def _on_grid(shapes: Shapes, edges: Floats) -> Mesh:
    """Boxes on a grid with a line along each of their faces."""
    lines = []
    for axis, edge in enumerate(edges):
        cuts = [
            (box.center[axis] + side * box.radii[axis]) % edge
            for box in shapes.inclusions
            for side in (-1, 1)
        ]
        breaks = [0.0]
        for cut in sorted(cuts):
            breaks += [cut] if breaks[-1] + 1e-9 < cut < edge - 1e-9 else []
        parts = [
            np.linspace(a, b, int(np.ceil((b - a) / shapes.mesh_size - 1e-3)) or 1, endpoint=False)
            for a, b in pairwise([*breaks, edge])
        ]
        lines.append(np.append(np.concatenate(parts), edge))
    centres = np.stack(np.meshgrid(*((x[:-1] + x[1:]) / 2 for x in lines), indexing="ij"), axis=-1)
    fills, labels = fills_of(shapes), np.zeros(centres.shape[:-1], dtype=int)
    for box in shapes.inclusions:
        offsets = (centres - box.center + edges / 2) % edges - edges / 2
        labels[(np.abs(offsets) <= np.array(box.radii) + 1e-12).all(axis=-1)] = fills.index(
            box.fill
        )
    return grid_mesh(lines, labels, fills, shapes.simplex)


def _copies(shape: Inclusion, edges: Floats) -> list[tuple[Floats, Floats, Floats]]:
    """The centre, axes and radii of each periodic image of a shape that may touch the cell."""
    d = len(edges)
    axes = np.eye(d) if shape.axes is None else np.array(shape.axes)[:d, :d]
    centre, radii, endless = (
        np.array(shape.center, dtype=float),
        np.array(shape.radii),
        np.zeros(d, bool),
    )
    if not np.isfinite(radii[-1]):
        endless = np.abs(axes[:, -1]) > 1 - 1e-12
        radii[-1] = edges[endless][0] if endless.any() else np.linalg.norm(edges)
        centre[endless] = edges[endless] / 2
    spans = np.abs(axes) * radii
    reach = spans.sum(axis=1) if shape.shape == "box" else np.linalg.norm(spans, axis=1)
    if shape.shape == "cylinder":
        reach = np.linalg.norm(spans[:, :2], axis=1) + spans[:, 2]
    first = np.where(endless, 0, np.ceil((-centre - reach - _CLOSE) / edges)).astype(int)
    last = np.where(endless, 0, np.floor((edges - centre + reach + _CLOSE) / edges)).astype(int)
    return [
        (centre + edges * shift, axes, radii) for shift in product(*map(range, first, last + 1))
    ]


def _solid(occ: Any, kind: str, centre: Floats, axes: Floats, radii: Floats) -> tuple[int, int]:
    from scipy.spatial.transform import Rotation

    d, turn = len(centre), np.eye(3)
    turn[:d, :d] = axes
    if kind == "box":
        tag = (
            occ.addBox(*-radii, *2 * radii) if d == 3 else occ.addRectangle(*-radii, 0, *2 * radii)
        )
    elif kind == "cylinder":
        tag = occ.addCylinder(0, 0, -radii[2], 0, 0, 2 * radii[2], radii[0])
    elif d == 2:
        long_axis = [1, 0, 0] if radii[0] >= radii[1] else [0, 1, 0]
        tag = occ.addDisk(0, 0, 0, radii.max(), radii.min(), zAxis=[0, 0, 1], xAxis=long_axis)
    else:
        tag = occ.addSphere(0, 0, 0, radii[0])
        if np.ptp(radii) > 0:
            occ.dilate([(3, tag)], 0, 0, 0, *radii / radii[0])
    vector = Rotation.from_matrix(turn * [1, 1, np.linalg.det(turn)]).as_rotvec()
    if vector.any():
        occ.rotate([(d, tag)], 0, 0, 0, *vector, np.linalg.norm(vector))
    occ.translate([(d, tag)], *np.append(centre, 0)[:3])
    return d, tag


def _model(gmsh: Any, shapes: Shapes, edges: Floats) -> dict[str, Any]:
    """Build the cell, and return the fill of each physical group."""
    occ, d, fills = gmsh.model.occ, len(edges), fills_of(shapes)
    cell = _solid(occ, "box", edges / 2, np.eye(d), edges / 2)
    # Images that only touch the cell are kept in the cut, for they mark the opposite face.
    solids = [
        (s.fill, _solid(occ, s.shape, *copy))
        for s in shapes.inclusions
        for copy in _copies(s, edges)
    ]
    everything, (inside, *parts) = occ.fragment([cell], [solid for _, solid in solids])
    occ.remove([part for part in everything if part not in inside], recursive=True)
    occ.synchronize()
    owner = dict.fromkeys(inside, shapes.fill)
    for (fill, _), part in zip(solids, parts, strict=True):
        owner |= {piece: fill for piece in part if piece in owner}
    regions = {str(number): fill for number, fill in enumerate(fills, 1) if fill in owner.values()}
    for number, fill in regions.items():
        gmsh.model.addPhysicalGroup(
            d, [tag for (_, tag), f in owner.items() if f == fill], int(number)
        )
    return regions


def _pair_faces(gmsh: Any, edges: Floats) -> None:
    """Make each piece of a high face a copy of the piece opposite it."""
    occ, d = gmsh.model.occ, len(edges)
    tags = np.array([tag for _, tag in gmsh.model.getEntities(d - 1)])
    marks = np.array([[*occ.getCenterOfMass(d - 1, t)[:d], occ.getMass(d - 1, t)] for t in tags])
    for axis, edge in enumerate(edges):
        low, high = (np.flatnonzero(np.abs(marks[:, axis] - x) < _CLOSE) for x in (0, edge))
        shift, across = np.eye(4), np.delete(marks, axis, axis=1)
        shift[axis, 3] = edge
        for image in high:
            gaps = np.abs(across[low] - across[image]).max(axis=1)
            if gaps.min() < 1e-4:
                gmsh.model.mesh.setPeriodic(
                    d - 1, [tags[image]], [tags[low[gaps.argmin()]]], shift.ravel()
                )


def _untangled(mesh: Mesh) -> Mesh:
    """The mesh with straight edges on those elements that their curved ones turn inside out."""
    if mesh.order == 1:
        return mesh
    blend, straight = (
        reference(mesh.shape, 1).basis(mesh.reference.nodes.T)[0].T,
        mesh.points.copy(),
    )
    straight[mesh.elements] = blend @ mesh.points[mesh.elements[:, : mesh.reference.vertices]]
    masters = periodic_masters(mesh)
    for _ in range(20):
        moved = np.isin(masters, masters[mesh.elements[tangled(mesh)]])
        if not moved.any():
            break
        mesh = replace(mesh, points=np.where(moved[:, None], straight, mesh.points))
    return mesh
