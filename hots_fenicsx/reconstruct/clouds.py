"""Looking between the sites, by clouds of points that shrink.

Where the part's edge cuts a cell, or the macro field is as sharp as a cell is small, a peak need
not lie at any of the sites that the search repeats from cell to cell.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from hots_fenicsx.arrays import Floats
from hots_fenicsx.reconstruct.finder import Finder, Found, highest
from hots_fenicsx.reconstruct.mesh_sites import for_stress
from hots_fenicsx.reconstruct.quantities import Quantity

#: A cloud has so many points, and is halved in size so many times.
_CLOUD, _HALVINGS = 32, 9
#: The points of a cloud around a spot where the edge may cut a sliver off a cell.
_WIDE_CLOUD = 200
#: The narrowest such cloud, as a share of the smallest cell.
_NARROW = 0.15
#: So many of those clouds are followed, for each material and quantity.
_FOLLOWED = 3
#: So many clouds look for a true place that shows a material's peak at a nominal one. The peak
#: moves there if it loses no more than this share of its stress.
_NOMINAL_CLOUDS, _NOMINAL_LOSS = 6, 0.003

#: Where a cloud begins, and its radius.
type Start = tuple[Found, float]


def polished(finder: Finder, quantities: Sequence[Quantity], found: Sequence[Found]) -> list[Found]:
    """Values of one time, raised by looking around them, and near the part's corners."""
    worst = _worst_by_material(finder, found)
    starts = [(entry, _element_size(finder, entry)) for entry in found]
    for entry in worst:
        if finder.descents[entry.descent].nominal:
            starts += [(entry, _cell_size(finder, entry) / 2)] * _NOMINAL_CLOUDS
    starts += _in_cut_cells(finder, quantities, worst)

    cornered = [new for entry in worst for new in _at_corners(finder, quantities, entry)]
    known = {entry.key: entry for entry in highest([*found, *cornered])}
    for entry in highest(_followed(finder, quantities, starts)):
        old = known.get(entry.key, entry)
        least = old.value
        if finder.descents[entry.descent].nominal and not quantities[entry.quantity].continuous:
            least -= _NOMINAL_LOSS * abs(old.value)
        if entry.value >= least:
            known[entry.key] = replace(entry, copies=_copies_at(finder, entry))
    return list(known.values())


def _at_corners(finder: Finder, quantities: Sequence[Quantity], found: Found) -> list[Found]:
    """A peak's worst site at each corner of the part, if any site may lie at any point.

    The search puts a site only where a copy of the lattice has it, up to a cell from the corner.
    """
    way, quantity = finder.descents[found.descent], quantities[found.quantity]
    if not (way.lattices and way.lattices[0].nominal) or quantity.continuous:
        return []
    mesh = way.meshes[-1]
    sites = for_stress(mesh, np.flatnonzero(mesh.regions == way.regions[-1])).points
    nominal = way.join(found.copies, sites)[1]
    best = []
    for corner in product(*finder.sampler.macro.bounds.T):
        fields = finder.sample(found.time, np.tile(corner, (len(sites), 1)), nominal)
        values = np.where(way.holds(fields), quantity.of(fields), -np.inf)
        best.append(replace(found, value=values.max(), point=np.array(corner)))
    return best


def _worst_by_material(finder: Finder, found: Sequence[Found]) -> list[Found]:
    worst = {}
    for entry in sorted(found, key=lambda entry: entry.value):
        if not entry.interior:
            worst[finder.descents[entry.descent].material, entry.quantity] = entry
    return list(worst.values())


def _clouds(finder: Finder, centres: Floats, radii: Floats, count: int, seed: int) -> Floats:
    """Points (centres, count, d) in a box around each centre.

    They have no more digits than are printed, so that a printed place is on the same side of an
    interface. They are clipped to the part's bounds, which puts many on its faces and corners.
    """
    offsets = np.random.default_rng(seed).uniform(-1, 1, (len(centres), count, centres.shape[1]))
    points = centres[:, None] + offsets * radii[:, None, None]
    unit = 10.0 ** (np.floor(np.log10(np.abs(points) + 1e-200)) - 6)
    return np.clip(np.round(points / unit) * unit, *finder.sampler.macro.bounds)


def _followed(finder: Finder, quantities: Sequence[Quantity], starts: list[Start]) -> list[Found]:
    """Where each cloud ends, when it moves to its best point whenever it shrinks."""
    entries = [entry for entry, _ in starts]
    radii = np.array([radius for _, radius in starts])
    centres = np.array([entry.point for entry in entries])
    descents = np.repeat([entry.descent for entry in entries], _CLOUD)
    columns = np.repeat([e.quantity + len(quantities) * e.interior for e in entries], _CLOUD)
    for halvings in range(_HALVINGS):
        points = _clouds(finder, centres, radii * 0.5**halvings, _CLOUD, seed=halvings + 1)
        points[:, 0] = centres
        fields = finder.sample(entries[0].time, points.reshape(-1, points.shape[2]))
        values = np.column_stack([quantity.of(fields) for quantity in quantities])
        scores = finder.scores(descents, fields, values)
        scores = scores[np.arange(len(columns)), columns].reshape(points.shape[:2])
        centres = points[np.arange(len(points)), scores.argmax(axis=1)]
    ends = zip(entries, scores.max(axis=1), centres, strict=True)
    return [replace(entry, value=value, point=point) for entry, value, point in ends]


def _in_cut_cells(
    finder: Finder, quantities: Sequence[Quantity], worst: list[Found]
) -> list[Start]:
    """The best of some clouds, as wide as each cell and narrower, at the corners and the peaks."""
    sampler = finder.sampler
    if not worst or not any(way.lattices for way in finder.descents):
        return []
    spots = np.unique([*product(*sampler.macro.bounds.T), *(e.point for e in worst)], axis=0)
    sizes = sorted({max(table.size) for table in sampler.tables.values()})
    sizes.append(_NARROW * sizes[0])
    centres = np.tile(spots, (len(sizes), 1))
    points = _clouds(finder, centres, np.repeat(sizes, len(spots)), _WIDE_CLOUD, seed=0)
    fields = finder.sample(worst[0].time, points.reshape(-1, points.shape[2]))
    descents = finder.descents_of(fields)
    starts = []
    for entry in worst:
        own = fields.material == finder.descents[entry.descent].material
        values = np.where(own, quantities[entry.quantity].of(fields), -np.inf)
        values = values.reshape(points.shape[:2])
        for cloud in np.argsort(-values.max(axis=1), kind="stable")[:_FOLLOWED]:
            row = cloud * _WIDE_CLOUD + values[cloud].argmax()
            if own[row]:
                start = replace(entry, descent=int(descents[row]), point=fields.points[row])
                starts.append((start, _cell_size(finder, start) / 2))
    return starts


def _cell_size(finder: Finder, found: Found) -> float:
    """The longest edge of its smallest cell, or else the size of the structure's elements."""
    lattices = finder.descents[found.descent].lattices
    return max(lattices[-1].placement.cell.size) if lattices else _element_size(finder, found)


def _element_size(finder: Finder, found: Found) -> float:
    """The mean size of the elements of the mesh that its material fills."""
    way = finder.descents[found.descent]
    mesh = way.meshes[-1]
    extent = mesh.edges if way.lattices else np.ptp(finder.sampler.macro.bounds, axis=0)
    size = (np.prod(extent) / len(mesh.elements)) ** (1 / mesh.dimension)
    return float(size * (way.lattices[-1].placement.cell.size[0] if way.lattices else 1))


def _copies_at(finder: Finder, found: Found) -> list[Floats]:
    way, point = finder.descents[found.descent], found.point[None]
    if not way.lattices:
        return []
    patch = finder.sampler.macro.near(point)
    return way.split(finder.sampler.nudged(patch, point, patch.locate(point)[0]).T)
