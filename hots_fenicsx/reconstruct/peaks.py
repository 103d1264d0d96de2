"""The worst temperature and stress in each material, over the part and the stored times."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hots_fenicsx.arrays import Floats, blocks
from hots_fenicsx.mesh.mesh import unique_rows
from hots_fenicsx.parallel import Comm, shared_out
from hots_fenicsx.reconstruct.lattice import (
    Descent,
    descents,
    in_boundary_layer,
    in_own_regions,
    inner_nodes,
    trace,
)
from hots_fenicsx.reconstruct.sampler import Sampler
from hots_fenicsx.reconstruct.search import Search
from hots_fenicsx.reconstruct.stored import StoredRun

#: Attributes of `Fields`.
QUANTITIES = ("temperature", "von_mises", "principal_stress")


@dataclass(frozen=True)
class Peak:
    """The highest value of a quantity in a material.

    Attributes:
        quantity: "temperature", "von_mises" or "principal_stress".
        cell_mean: Its mean over the material in the smallest cell that holds the peak. A stress
            at a corner grows as the mesh is refined, and this does not. None outside any cell.
        in_boundary_layer: Whether it lies within one largest cell of the edge of its region.
        window: The lowest and highest corner of a box around the spot.
        resolution: That of a window as fine as the cell's mesh.
    """

    material: str
    quantity: str
    value: float
    time: float
    point: tuple[float, ...]
    cell_mean: float | None
    in_boundary_layer: bool
    window: tuple[tuple[float, ...], tuple[float, ...]]
    resolution: int


def sites(descent: Descent, quantity: str) -> Floats:
    """Where a quantity is looked at: at the nodes, if it is continuous.

    A cell's stress jumps between elements. It is looked at in each element, and from every
    element's side at the vertices on the material's surface, where it gathers.
    """
    mesh = descent.mesh
    if quantity == "temperature" or not descent.lattices:
        return inner_nodes(mesh, descent.region)
    reference, inside = mesh.reference, np.flatnonzero(mesh.regions == descent.region)
    facets = mesh.elements[inside][:, reference.facet_nodes].reshape(
        -1, reference.facet_nodes.shape[1]
    )
    _, kind = unique_rows(np.sort(facets, axis=1))
    surface = facets[np.bincount(kind)[kind] == 1]
    edges, corners = descent.lattices[-1].edges, mesh.points[surface]
    on_face = (np.abs(corners - edges / 2) > edges / 2 - 1e-9).all(axis=1).any(axis=1)
    touching = np.isin(mesh.elements[inside, : reference.vertices], surface[~on_face])
    vertices = reference.nodes[: reference.vertices]
    near = mesh.positions(vertices + 1e-3 * (reference.centre - vertices), inside)[touching]
    within = mesh.positions(reference.quadrature(2 * mesh.order - 2 or 1)[0], inside)
    constant = reference.simplex and mesh.order == 1
    return np.vstack([within.reshape(-1, mesh.dimension), near[: 0 if constant else None]])


def find_peaks(run: StoredRun, comm: Comm) -> list[Peak]:
    """The peaks of a run, material by material. Collective."""
    sampler, numbers = run.sampler, run.numbers
    step = lru_cache(256)(lambda index: run.step(numbers[index]))

    def values(material: str, quantity: str, index: int, points: Floats) -> Floats:
        parts = []
        for block in blocks(len(points), 2**16):
            fields = sampler.sample(points[block], step(index), "hots", strict=True)
            wanted = fields.material_index == sampler.materials.index(material)
            parts.append(np.where(wanted, getattr(fields, quantity), -np.inf))
        return np.concatenate(parts)

    def search(task: tuple[Descent, str]) -> Peak | None:
        descent, quantity = task

        def score(index: int, points: Floats) -> Floats:
            return values(descent.material, quantity, index, points)

        value, index, point = Search(descent, sites(descent, quantity), len(numbers), score).best()
        if value == -np.inf:
            return None
        mean, window, resolution = _surroundings(sampler, point, lambda x: score(index, x))
        layer = in_boundary_layer(sampler, point)
        return Peak(
            descent.material,
            quantity,
            value,
            step(index).time,
            tuple(point.tolist()),
            mean,
            layer,
            window,
            resolution,
        )

    quantities = QUANTITIES if sampler.case.elastic else QUANTITIES[:1]
    tasks = [(descent, quantity) for descent in descents(sampler) for quantity in quantities]
    found = sorted(filter(None, shared_out(comm, search, tasks)), key=lambda peak: peak.value)
    highest = {(peak.material, peak.quantity): peak for peak in found}
    keys = [(material, quantity) for material in sampler.materials for quantity in quantities]
    return comm.bcast([highest[key] for key in keys if key in highest])


def _surroundings(
    sampler: Sampler, point: Floats, score: Callable[[Floats], Floats]
) -> tuple[float | None, tuple[tuple[float, ...], tuple[float, ...]], int]:
    """The mean over the phase in the point's cell, and a window around it with its resolution."""
    descent, indices = trace(sampler, point)
    mesh, bounds, d = descent.mesh, sampler.macro.bounds, len(point)
    mean, resolution = None, 4
    if descent.lattices:
        phase = [n for n, fill in enumerate(mesh.fills) if fill.name == descent.material]
        y, weights = mesh.quadrature(
            2 * mesh.order - 1, np.flatnonzero(np.isin(mesh.regions, phase))
        )
        y = y.reshape(-1, d)
        scores = score(descent.join(indices, y))
        inside = np.isfinite(scores) & in_own_regions(sampler, descent, indices, y)
        mean = (
            float(np.average(scores[inside], weights=weights.ravel()[inside]))
            if inside.any()
            else None
        )
        edges = descent.lattices[-1].edges
        reach = 1 if d == 2 else 0
        corners = np.array(list(np.ndindex((2,) * d))) * (1 + 2 * reach) - reach
        around = descent.join(indices, corners * edges)
        resolution = mesh.order * round(
            (len(mesh.points) / mesh.order**d / edges.prod()) ** (1 / d) - 1
        )
    else:
        around = point + np.outer([-1, 1], bounds[1] - bounds[0]) / 10
        if sampler.smallest:
            around = np.clip(around, point - 10 * sampler.smallest, point + 10 * sampler.smallest)
    low, high = np.clip([around.min(axis=0), around.max(axis=0)], *bounds).tolist()
    return mean, (tuple(low), tuple(high)), max(resolution, 4)
