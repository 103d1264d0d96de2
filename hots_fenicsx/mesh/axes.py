"""The axes of a fill within the mesh that it fills, where they vary from point to point.

They are the element's own orientation, if the mesh has any, turned by the fill's `rotation`.
"""

from collections.abc import Collection
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from hots_fenicsx.arrays import Floats, Ints
from hots_fenicsx.case.bodies import Fill
from hots_fenicsx.case.turning import Turning
from hots_fenicsx.mesh.locate import Locator
from hots_fenicsx.mesh.mesh import Mesh
from hots_fenicsx.mesh.outside import neighbours_among

#: Axes that turn by more than this from one element to the next, 25°, jump and do not bend.
JUMP = 0.436
#: Axes that agree to so many decimals are the same.
_DECIMALS = 12
#: What has been worked out for a mesh, for as long as the mesh lives.
_ORIENTED: WeakKeyDictionary[Mesh, frozenset[Fill]] = WeakKeyDictionary()
_LOCATORS: WeakKeyDictionary[Mesh, dict[Fill, Locator]] = WeakKeyDictionary()


def oriented_fills(mesh: Mesh | None) -> frozenset[Fill]:
    """The fills of the regions in which any element has axes of its own."""
    if mesh is None or mesh.orientations is None:
        return frozenset()
    if mesh not in _ORIENTED:
        turned = (np.einsum("nii->ni", mesh.orientations) != 1).any(axis=1)
        _ORIENTED[mesh] = frozenset(mesh.fills[n] for n in np.unique(mesh.regions[turned]))
    return _ORIENTED[mesh]


def centres_of(mesh: Mesh, elements: Ints) -> Floats:
    """The centres (n, d) of some elements."""
    return mesh.positions(mesh.reference.centre[None], elements)[:, 0]


def turns(fill: Fill, mesh: Mesh | None) -> bool:
    """Whether a fill's axes vary over a mesh."""
    return fill.turning is not None or fill in oriented_fills(mesh)


def orientations_at(mesh: Mesh, elements: Ints, count: int = 1) -> Floats | None:
    """The axes of some elements of one region, each so many times. None if the region has none."""
    if not len(elements) or mesh.fills[mesh.regions[elements[0]]] not in oriented_fills(mesh):
        return None
    assert mesh.orientations is not None
    return np.repeat(mesh.orientations[elements], count, axis=0)


def element_at(mesh: Mesh, fill: Fill, points: Floats) -> Ints:
    """The element of a fill's region that holds each point (n, d), or else is nearest to it."""
    from scipy.spatial import cKDTree

    elements = np.flatnonzero(mesh.regions == mesh.fills.index(fill))
    locators = _LOCATORS.setdefault(mesh, {})
    if fill not in locators:
        locators[fill] = Locator(mesh.select(elements)[0])
    points = points[:, : mesh.dimension]
    found = locators[fill].locate(points)[0]
    if (found < 0).any():
        found[found < 0] = cKDTree(locators[fill].centres.T).query(points[found < 0])[1]
    return elements[found]


def own_axes(
    fill: Fill, mesh: Mesh | None, points: Floats, elements: Ints | None = None
) -> Floats | None:
    """The axes of a fill at points (n, d) of the mesh that it fills.

    Args:
        elements: Those that hold the points. They are looked for if they are needed.

    Returns:
        Q (3, 3) if it is fixed, Q (n, 3, 3) if it varies, and None if the fill is not turned.
    """
    own = None if fill.rotation is None else np.array(fill.rotation)
    oriented = fill in oriented_fills(mesh)
    # A cell of first order is solved with one medium in each element.
    by_element = fill.turning is not None and mesh is not None and mesh.edges and mesh.order == 1
    if mesh is not None and elements is None and (oriented or by_element):
        elements = element_at(mesh, fill, points)
    if fill.turning is not None:
        if mesh is not None and elements is not None and by_element:
            points = centres_of(mesh, elements)
        own = fill.turning(points)
    if not oriented:
        return own
    assert mesh is not None and mesh.orientations is not None
    return mesh.orientations[elements] if own is None else mesh.orientations[elements] @ own


def spin_of(turning: Turning, points: Floats, step: float) -> Floats:
    """Qᵀ ∂Q/∂x_k at points (n, d), as (k, n, 3, 3), by differences over a step.

    The smaller of the differences to both sides counts, since an expression may jump or end.
    """
    inverse = turning(points).swapaxes(1, 2)
    spins = []
    for shift in step * np.eye(points.shape[1]):
        ahead = inverse @ turning.or_nan(points + shift) - np.eye(3)
        behind = np.eye(3) - inverse @ turning.or_nan(points - shift)
        sizes = np.nan_to_num(np.abs([ahead, behind]).sum(axis=(2, 3)), nan=np.inf)
        change = np.nan_to_num(np.where((sizes[0] < sizes[1])[:, None, None], ahead, behind))
        spins.append((change - change.swapaxes(1, 2)) / (2 * step))
    return np.array(spins)


def element_axes(mesh: Mesh, elements: Ints) -> Floats:
    """The axes (n, 3, 3) of their fills at the centres of some elements."""
    axes = np.tile(np.eye(3), (len(elements), 1, 1))
    regions = mesh.regions[elements]
    for region in np.unique(regions):
        some = elements[regions == region]
        own = own_axes(mesh.fills[region], mesh, centres_of(mesh, some), some)
        if own is not None:
            axes[regions == region] = own
    return axes


def turn_between(first: Floats, second: Floats) -> Floats:
    """The angles, in radians, between two sets of axes (n, 3, 3)."""
    return np.arccos(((np.einsum("nij,nij->n", first, second) - 1) / 2).clip(-1, 1))


def smooth_regions(mesh: Mesh) -> Ints:
    """The mesh's regions, divided wherever the axes jump, as they do between plies or tows."""
    regions = np.array(mesh.regions, dtype=np.int64)
    for region, fill in enumerate(mesh.fills):
        if turns(fill, mesh) and not fill.within:
            from scipy import sparse
            from scipy.sparse.csgraph import connected_components

            elements = np.flatnonzero(mesh.regions == region)
            axes, pairs = element_axes(mesh, elements), neighbours_among(mesh, elements)
            pairs = pairs[turn_between(axes[pairs[:, 0]], axes[pairs[:, 1]]) < JUMP]
            graph = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(elements),) * 2)
            regions[elements] = regions.max() + 1 + connected_components(graph, directed=False)[1]
    return regions


def frozen_fill(mesh: Mesh, element: int) -> Fill:
    """The fill of an element with fixed axes. If it is a cell, it has the element's own lattice."""
    fill = mesh.fills[mesh.regions[element]]
    if not turns(fill, mesh):
        return fill
    return with_axes(fill, element_axes(mesh, np.array([element]))[0])


def with_axes(fill: Fill, axes: Floats) -> Fill:
    """A fill with these fixed axes in the place of its own."""
    return replace(fill, rotation=tuple(map(tuple, axes.tolist())), turning=None)


def frozen_mesh(mesh: Mesh, materials: Collection[str]) -> Mesh:
    """The mesh with a region of fixed axes for each that its elements have, for unfolding.

    A plain material that only an expression turns stays as it is, since it has no lattice.
    """
    frozen = [
        number
        for number, fill in enumerate(mesh.fills)
        if fill in oriented_fills(mesh) or (fill.turning and fill.name not in materials)
    ]
    if not frozen:
        return mesh if mesh.orientations is None else replace(mesh, orientations=None)
    elements = np.flatnonzero(np.isin(mesh.regions, frozen))
    axes = element_axes(mesh, elements)
    rows = np.column_stack([mesh.regions[elements], axes.reshape(-1, 9).round(_DECIMALS) + 0.0])
    _, first, kinds = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    fills = [
        *mesh.fills,
        *(with_axes(mesh.fills[mesh.regions[elements[n]]], axes[n]) for n in first),
    ]
    regions = np.array(mesh.regions, dtype=np.int64)
    regions[elements] = len(mesh.fills) + kinds.ravel()
    numbers: dict[Fill, int] = {}
    renumbered = np.zeros(len(fills), dtype=np.int32)
    for region in np.unique(regions):
        renumbered[region] = numbers.setdefault(fills[region], len(numbers))
    return replace(mesh, regions=renumbered[regions], fills=tuple(numbers), orientations=None)
