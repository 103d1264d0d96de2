"""Screening the whole part, at all stored times, by the linearity of the lift.

To first order the stress at a site is a fixed matrix times the macro strain and τ, and each
stress measure is convex. So the worst macro states lie on the hull of all states, and a few
products of small matrices show the sites at which they are worst. `search` then samples there.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache, lru_cache

import numpy as np

from hots_fenicsx.arrays import Bools, Floats, Ints, blocks
from hots_fenicsx.media import kinematics
from hots_fenicsx.media.tensors import PAIRS, strain_map, turned_stress
from hots_fenicsx.mesh.axes import own_axes
from hots_fenicsx.mesh.placement import axes_along, chain_of
from hots_fenicsx.reconstruct.climb import Move, climb, comparable
from hots_fenicsx.reconstruct.fields import Fields, blank_fields
from hots_fenicsx.reconstruct.lattice import Descent
from hots_fenicsx.reconstruct.layer import BoundaryLayer
from hots_fenicsx.reconstruct.mesh_sites import MeshSites, at_nodes, in_each
from hots_fenicsx.reconstruct.packed import padded, with_all_slopes
from hots_fenicsx.reconstruct.sampler import BATCH, Sampler
from hots_fenicsx.reconstruct.stored_run import StoredRun

#: Takes fields at n points and the numbers (n,) of their sites, and gives (n, quantities). It may
#: read the temperature, the material, the stress in its axes and the invariants of the stress.
type Measure = Callable[[Fields, Ints], Floats]

#: The hull is probed along so many directions, each of which keeps so many states at either end.
_DIRECTIONS, _KEPT = 64, 4
#: The states are thinned to their hull whenever there are more than this.
_MOST_STATES = 20_000
#: Cells whose laws vary are linearized at so many temperatures.
_BANDS = 3
#: The random rows that the climb starts from, and its climbers for each score.
_TRIES, _CLIMBERS = 2000, 2
#: So many of the worst sites under each climber's state are passed on.
_TELLING = 12
#: States are compared to so many digits. The rest is rounding, which differs with the ranks.
_DIGITS = 9


def _rounded_shares(values: Floats, axis: int | None = None) -> Floats:
    """Values over the greatest of them, to `_DIGITS` decimals, so that near ties become ties."""
    return np.round(values / (np.abs(values).max(axis, initial=0) + 1e-300), _DIGITS)


@dataclass(frozen=True, eq=False)
class MacroStates:
    """Macro states in one region.

    Attributes:
        times: Indices of stored steps.
        loads: The strain in the axes of the region's cell, if there is any, and then θ.
        heating: The source and the size of ∇θ, which make hot spots inside cells, (n, 2).
    """

    times: Ints
    points: Floats
    loads: Floats
    heating: Floats
    in_layer: Bools

    def take(self, which: Ints) -> "MacroStates":
        return MacroStates(*(getattr(self, field.name)[which] for field in fields(self)))

    def extremes(self) -> Ints:
        """The hottest, and those that are heated most and least, in the layer and out of it."""
        columns = np.column_stack([self.loads[:, -1], self.heating, -self.heating[:, 0]])
        columns = _rounded_shares(columns, axis=0)
        inner = np.where(self.in_layer[:, None], -np.inf, columns)
        return np.unique([columns.argmax(axis=0), inner.argmax(axis=0)])

    def hull(self) -> "MacroStates":
        """Those that are furthest along some directions, in the layer and out of it."""
        kept = [self.extremes()]
        for rows in (np.flatnonzero(self.in_layer), np.flatnonzero(~self.in_layer)):
            kept.append(rows if len(rows) <= 2 * _KEPT else rows[_outermost(self.loads[rows])])
        return self.take(np.unique(np.concatenate(kept)))


def _joined(parts: Sequence[MacroStates]) -> MacroStates:
    return MacroStates(
        *(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(MacroStates))
    )


def _outermost(loads: Floats) -> Ints:
    loads = np.column_stack([_rounded_shares(loads[:, :-1]), _rounded_shares(loads[:, -1])])
    spread = loads - loads.mean(axis=0)
    spread[:, :-1] /= np.abs(spread[:, :-1]).max(initial=0) + 1e-300
    spread[:, -1] /= np.abs(spread[:, -1]).max() + 1e-300
    # Half of the directions are even among the states' own, so that a small strain counts too.
    variances, axes = np.linalg.eigh(spread.T @ spread)
    directions = np.random.default_rng(0).normal(size=(_DIRECTIONS, len(axes)))
    directions[::2] /= np.sqrt(np.abs(variances) + 1e-4 * variances[-1] + 1e-30)
    along = (directions @ axes.T) @ spread.T
    order = np.argpartition(along, [_KEPT, -_KEPT], axis=1)
    return np.unique([order[:, :_KEPT], order[:, -_KEPT:]])


def _loads(gradient: Floats, axes: Floats | None) -> Floats:
    """The strains (…, n, voigt) along some axes, of displacement gradients (…, n, d, d)."""
    d = gradient.shape[-1]
    if axes is not None:
        gradient = axes[..., :d, :d].swapaxes(-1, -2) @ gradient @ axes[..., :d, :d]
    return gradient.reshape(*gradient.shape[:-2], -1) @ strain_map(d).reshape(-1, d * d).T


def macro_sites(run: StoredRun, region: int) -> MeshSites:
    """The vertices of a region, the hottest node of each step, and at second order the centres."""
    mesh = run.sampler.macro.mesh
    elements = np.flatnonzero(mesh.regions == region)
    if mesh.order == 1:
        return at_nodes(mesh, elements)
    wanted = np.zeros(len(mesh.points), dtype=bool)
    wanted[mesh.elements[elements, : mesh.reference.vertices]] = True
    nodes = np.unique(mesh.elements[elements])
    hottest = [_rounded_shares(run.step(number).T[nodes]).argmax() for number in run.numbers]
    wanted[nodes[hottest]] = True
    return at_nodes(mesh, elements, wanted) + in_each(mesh, elements, mesh.reference.centre[None])


def sweep(run: StoredRun, points: Floats) -> Iterator[tuple[slice, int, Fields]]:
    """The macro fields at all stored times, block by block, from the elements' own gradients."""
    sampler = run.sampler.stopping_at(run.tables).unrecovered()
    for block in blocks(len(points), 4 * BATCH):
        patch = sampler.macro.near(points[block])
        for time, number in enumerate(run.numbers):
            yield block, time, sampler.sample(points[block], run.step(number), "hots", patch)


def macro_states(run: StoredRun, region: int, layer: BoundaryLayer) -> MacroStates:
    """The hull of the states that a region has, over all its sites and all stored times."""
    case, sampler = run.case, run.sampler
    sites = macro_sites(run, region)
    points, fill = np.clip(sites.points, *sampler.macro.bounds), sites.mesh.fills[region]
    axes = own_axes(fill, sites.mesh, points, sites.elements)
    if fill.within:
        along = axes_along(case, sampler.meshes, chain_of(fill))
        axes = along(points) if callable(along) else along
    in_layer = layer.holds(points)
    pile: list[MacroStates] = []
    for block, time, now in sweep(run, points):
        loads = now.temperature[:, None]
        if now.displacement_gradient is not None:
            own = axes if axes is None or axes.ndim == 2 else axes[block]
            loads = np.hstack([_loads(now.displacement_gradient, own), loads])
        source = case.loads.heat_source
        heat = source(points[block], now.time) if source else np.zeros(len(loads))
        heating = np.column_stack([heat, np.linalg.norm(now.temperature_gradient, axis=1)])
        states = MacroStates(
            np.full(len(loads), time), points[block], loads, heating, in_layer[block]
        )
        pile.append(states.take(np.flatnonzero(now.region_index[:, 0] == region)))
        if sum(len(part.times) for part in pile) > _MOST_STATES:
            pile = [_joined(pile).hull()]
    whole = _joined(pile)
    return whole.hull() if len(whole.times) else whole


class Screen:
    """The first-order lift of one run, as a matrix for each site."""

    def __init__(self, sampler: Sampler) -> None:
        self._sampler = sampler
        self._matrices = cache(self._site_matrices)
        self._recovered_chi = lru_cache(_BANDS)(self._recover_chi)

    def _site_matrices(self, name: str, sites: MeshSites, temperature: float) -> Floats:
        """From a cell's strain and τ to those of the cell at each site, or to a material's stress.

        Both are in the axes of what fills the site. The result is (sites, outputs, loads).
        """
        table, mesh = self._sampler.tables[name], sites.mesh
        d, voigt = table.dimension, len(PAIRS[table.dimension])
        T, g = np.array([temperature]), table.grid.grading.nodes.mean(keepdims=True)
        gradient = np.zeros((voigt + 1, len(sites), d, d))
        gradient[:voigt] = (strain_map(d) / strain_map(d).sum(axis=(1, 2), keepdims=True))[:, None]
        fill = mesh.fills[mesh.regions[sites.elements[0]]]
        if "chi" in table.functions:
            gradient += self._slopes(
                name, sites, temperature, smooth=fill.name in self._sampler.tables
            )
        axes, tau = own_axes(fill, mesh, sites.points, sites.elements), np.eye(voigt + 1)[-1]
        if fill.name in self._sampler.tables:
            rise = np.broadcast_to(tau[:, None, None], (voigt + 1, len(sites), 1))
            return np.concatenate([_loads(gradient, axes), rise], axis=2).transpose(1, 2, 0)
        medium, columns = self._sampler.medium(fill.name, axes), []
        T, g = np.repeat(T, len(sites)), np.repeat(g, len(sites))
        for load, rise in zip(gradient, tau, strict=True):
            stress = kinematics.stress(medium, T, g, load.transpose(1, 2, 0), temperature - rise)
            columns.append(stress if axes is None else turned_stress(stress, axes.swapaxes(-1, -2)))
        return np.stack(columns, axis=2)

    def _slopes(self, name: str, sites: MeshSites, temperature: float, *, smooth: bool) -> Floats:
        """∇χ (loads, sites, d, d), recovered if a lift into another cell would take it so."""
        from hots_fenicsx.reconstruct.loops import interpolate

        cell, mesh = self._sampler.cell(name), sites.mesh
        d = cell.table.dimension
        shape = with_all_slopes(cell.locator.shape_functions(sites.elements, sites.xi), d, axis=0)
        loads = len(PAIRS[d]) + 1
        if smooth:
            nodal, nodes = self._recovered_chi(name, temperature), cell.recovery[0][sites.elements]
            slopes = interpolate(nodal, d * d * loads, nodes, shape[:1])
        else:
            nodes = mesh.elements[sites.elements].astype(np.int64)
            slopes = interpolate(padded(self._chi(name, temperature)), d * loads, nodes, shape[1:])
        return slopes.reshape(d, d, loads, -1).transpose(2, 3, 1, 0)

    def _chi(self, name: str, temperature: float) -> Floats:
        """χ by node. A graded cell is taken at its middle."""
        table = self._sampler.tables[name]
        T, g = np.array([temperature]), table.grid.grading.nodes.mean(keepdims=True)
        chi = table.functions["chi"].reshape(table.settling_time.size, -1)
        return table.grid.interpolate(chi, T, g).reshape(len(table.mesh.points), -1)

    def _recover_chi(self, name: str, temperature: float) -> Floats:
        """Its recovered gradient by split node, `padded`."""
        cell, chi = self._sampler.cell(name), self._chi(name, temperature)
        parts = (cell.recovery[1] @ chi).reshape(-1, (1 + cell.table.dimension) * chi.shape[1])
        return padded(parts[:, chi.shape[1] :])

    def worst(
        self, descent: Descent, states: MacroStates, sites: Sequence[MeshSites], measure: Measure
    ) -> tuple[Ints, Ints]:
        """Where each quantity is largest to first order.

        Returns:
            Rows of a state and a site in each cell, and the sites of the last cell that are
            nearly as bad under those states.
        """
        from hots_fenicsx.reconstruct.loops import products

        case = self._sampler.case
        names = [fill.name for fill in descent.fills[:-1]]
        table = self._sampler.tables[names[0]]
        theta = states.loads[:, -1]
        fixed = {"stiffness", "thermal_modulus"} <= table.medium.constant
        levels = np.linspace(theta.min(), theta.max(), 1 if fixed else _BANDS)
        levels = np.unique(levels.clip(*table.medium.limits).round(3))
        bands = np.abs(theta[:, None] - levels).argmin(axis=1)
        matrices = [
            np.ascontiguousarray(np.vstack([self._matrices(name, some, T) for T in levels]))
            for name, some in zip(names, sites, strict=True)
        ]
        loads = states.loads.copy()
        loads[:, -1] -= case.stress_free_temperature or 0.0
        blank = blank_fields(case, 0.0, states.points[:0])
        material = self._sampler.materials.index(descent.material)

        def score(rows: Floats) -> Floats:
            state, *places = rows.T.astype(np.int64)
            stress = loads[state]
            for matrix, site, some in zip(matrices, places, sites, strict=True):
                stress = products(matrix, bands[state] * len(some) + site, stress)
            linear = replace(
                blank,
                material_index=np.full(len(rows), material),
                temperature=theta[state],
                stress=stress,
                material_stress=stress,
            )
            return by_zone(measure(linear, places[-1]), states.in_layer[state])

        counts = [len(theta), *map(len, sites)]
        moves = [_any_of(column, count) for column, count in enumerate(counts)]
        rows = np.random.default_rng(0).integers(counts, size=(_TRIES, len(counts))).astype(float)
        values, places = climb(score, rows, moves[::-1], _CLIMBERS)
        ends = np.unique(places[values > -np.inf], axis=0)
        telling = [ends[:, -1]]
        for row in ends:
            rows = np.repeat(row[None], counts[-1], axis=0)
            rows[:, -1] = np.arange(counts[-1])
            scores = comparable(score(rows))[:, (places == row).all(axis=2).any(axis=1)]
            telling.append(np.argsort(-scores, axis=0)[:_TELLING].ravel())
        return ends.astype(np.int64), np.unique(np.concatenate(telling)).astype(np.int64)


def _any_of(column: int, count: int) -> Move:
    options = np.arange(count, dtype=float)[:, None]
    return slice(column, column + 1), lambda row: options


def by_zone(values: Floats, in_layer: Bools) -> Floats:
    """Values (n, q) as scores (n, 2q): anywhere, and then outside the boundary layer."""
    values = np.where(np.isnan(values), -np.inf, values)
    return np.hstack([values, np.where(in_layer[:, None], -np.inf, values)])
