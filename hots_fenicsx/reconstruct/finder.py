"""The stages of the search for peaks in one run: the screen, and then the climb."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache

import numpy as np

from hots_fenicsx.arrays import Bools, Floats, Ints
from hots_fenicsx.mesh.mesh import Mesh
from hots_fenicsx.reconstruct import mesh_sites
from hots_fenicsx.reconstruct.climb import climb
from hots_fenicsx.reconstruct.fields import Fields
from hots_fenicsx.reconstruct.lattice import descents
from hots_fenicsx.reconstruct.layer import BoundaryLayer
from hots_fenicsx.reconstruct.mesh_sites import MeshSites
from hots_fenicsx.reconstruct.screen import Measure, Screen, by_zone, macro_states, sweep
from hots_fenicsx.reconstruct.search import Candidates
from hots_fenicsx.reconstruct.stored_run import StoredRun

#: By dimension, the climbers for each score of a material that sits in few places.
_CLIMBERS = {2: 4, 3: 3}
#: A material in more places than this has one climber in each, which tries fewer moves. Each place
#: is then small, and the screen leaves little to find.
_FEW_PLACES = 3
#: By dimension, the random candidates for each climber. Where a curved surface cuts the lattice,
#: the best copy is unlike its neighbours, and is met by chance.
_TRIES = {2: 600, 3: 10_000}
#: The same for a material that sits in many places.
_LIGHT_TRIES = 300
#: So many of the worst sites of a plain region are sampled again, with recovered gradients.
_WORST_SITES = 32


@dataclass(frozen=True, eq=False)
class Found:
    """The highest value that is known of one quantity on one descent.

    Attributes:
        descent: An index into those of the finder.
        quantity: Its column in the measure.
        interior: Whether only points outside the boundary layer count.
        time: An index into the stored steps.
        copies: Those (1, d) that hold the point, in each lattice.
    """

    descent: int
    quantity: int
    value: float
    time: int
    point: Floats
    copies: Sequence[Floats] = ()
    interior: bool = False

    @property
    def key(self) -> tuple[int, int, bool]:
        """What it is the highest value of."""
        return self.descent, self.quantity, self.interior


class Finder:
    """What the searches in one run share. Nothing here is collective."""

    def __init__(self, run: StoredRun) -> None:
        self.run = run
        self.sampler = run.sampler
        self.descents = descents(run.sampler)
        self.step = lru_cache(256)(lambda time: run.step(run.numbers[time]))
        self._screen = Screen(run.sampler)
        self._layer = cache(lambda region: BoundaryLayer(run, region))
        self._states = cache(lambda region: macro_states(run, region, self._layer(region)))
        self._sites = cache(self._sites_of)
        self.quadrature = cache(_quadrature)
        self._places = Counter(descent.material for descent in self.descents)

    def sample(
        self,
        time: int,
        points: Floats,
        sites: dict[str, Floats] | None = None,
        regions: tuple[int, ...] = (),
    ) -> Fields:
        """The fields at points.

        Args:
            sites: Those in the cells whose lattices are nominal.
            regions: If given, only the points in these are worked out.
        """
        sampler = self.sampler.at_sites(sites or {}).along(regions)
        return sampler.sample(points, self.step(time), "hots", strict=True)

    def in_layer(self, descent: int, points: Floats) -> Bools:
        """Which points of a descent lie in the boundary layer."""
        way = self.descents[descent]
        if not way.lattices:
            return np.zeros(len(points), dtype=bool)
        return self._layer(way.regions[0]).holds(points)

    @cached_property
    def _slivers(self) -> Bools | None:
        macro = self.sampler.macro
        return mesh_sites.slivers(macro.mesh) if macro.window is not None else None

    def descents_of(self, fields: Fields) -> Ints:
        """The descent of each sampled point. It is -1 where there is no solid, and in a sliver."""
        numbers = np.full(len(fields.points), -1)
        for number, way in enumerate(self.descents):
            numbers[way.holds(fields)] = number
        numbers[self._in_slivers(fields, numbers >= 0)] = -1
        return numbers

    def _in_slivers(self, fields: Fields, solid: Bools) -> Bools:
        found = np.zeros(len(solid), dtype=bool)
        if self._slivers is not None and solid.any():
            patch = self.sampler.macro.near(fields.points[solid])
            found[solid] = self._slivers[patch.elements][patch.locate(fields.points[solid])[0]]
        return found

    def scores(self, descent: int | Ints, fields: Fields, values: Floats) -> Floats:
        """Values (n, q) at sampled points as `by_zone` gives them, and -inf off their descents."""
        if isinstance(descent, int):
            counts = self.descents[descent].holds(fields)
            counts &= ~self._in_slivers(fields, counts)
        else:
            counts = self.descents_of(fields) == descent
        in_layer = np.zeros(len(values), dtype=bool)
        for region in np.unique(fields.region_index[counts, 0]).tolist():
            if self.sampler.macro.mesh.fills[region].name in self.sampler.tables:
                rows = counts & (fields.region_index[:, 0] == region)
                in_layer[rows] = self._layer(region).holds(fields.points[rows])
        return by_zone(np.where(counts[:, None], values, -np.inf), in_layer)

    def _sites_of(self, mesh: Mesh, region: int) -> MeshSites:
        elements = np.flatnonzero(mesh.regions == region)
        macro = self.sampler.macro
        if mesh is macro.mesh and macro.resolved:
            return mesh_sites.at_all_vertices(mesh, elements)
        if (
            mesh is macro.mesh
            or mesh.fills[region].name in self.sampler.tables
            or not self.run.case.elastic
        ):
            return mesh_sites.at_nodes(mesh, elements)
        return mesh_sites.for_stress(mesh, elements)

    def search(self, descent: int, measure: Measure, sites: MeshSites | None = None) -> list[Found]:
        """The highest values on one descent, anywhere and outside the boundary layer.

        Args:
            sites: Where to look in its last mesh, if not at the usual sites.
        """
        way = self.descents[descent]
        sites = self._sites(way.meshes[-1], way.regions[-1]) if sites is None else sites
        if not way.lattices:
            return self._search_plain(descent, measure, sites)
        states = self._states(way.regions[0])
        if not len(states.times):  # The region lies outside a zoom's window.
            return []
        above = map(self._sites, way.meshes[1:-1], way.regions[1:-1])
        thorough = self._places[way.material] <= _FEW_PLACES
        candidates = Candidates(way, [*above, sites], states, len(self.run.numbers), thorough)

        def score(rows: Floats) -> Floats:
            parts, order = [], np.argsort(rows[:, 0], kind="stable")
            for now in np.split(rows[order], np.flatnonzero(np.diff(rows[order, 0])) + 1):
                fields = self.sample(int(now[0, 0]), *candidates.join(now), regions=way.regions)
                values = measure(fields, now[:, 1].astype(np.int64))
                parts.append(self.scores(descent, fields, values))
            return np.vstack(parts)[np.argsort(order)]

        screened = np.zeros((len(states.extremes()), len(way.meshes)), dtype=np.int64)
        screened[:, 0] = states.extremes()
        telling = np.empty(0, dtype=np.int64)
        if self.run.case.elastic:
            worst, telling = self._screen.worst(way, states, candidates.sites, measure)
            screened = np.vstack([worst, screened])
        d = self.run.case.kinematics.dimension
        climbers = _CLIMBERS[d] if thorough else 1
        tries = _TRIES[d] * climbers if thorough else _LIGHT_TRIES
        starts = candidates.starts(screened, telling, tries)
        values, rows = climb(score, starts, candidates.moves(starts, telling), climbers)
        found = []
        for column in np.flatnonzero(values.max(axis=1) > -np.inf):
            row = rows[column, values[column].argmax()][None]
            interior, quantity = divmod(int(column), len(values) // 2)
            point = candidates.join(row)[0][0]
            entry = Found(descent, quantity, values[column].max(), int(row[0, 0]), point)
            found.append(replace(entry, copies=candidates.copies(row), interior=bool(interior)))
        return found

    def _search_plain(self, descent: int, measure: Measure, sites: MeshSites) -> list[Found]:
        """A material of the structure needs no lift, so every site is visited at every time."""
        points = np.clip(sites.points, *self.sampler.macro.bounds)
        numbers = np.flatnonzero(self._in_window[sites.elements])
        if not len(numbers):
            return []
        pile = []
        for block, time, fields in sweep(self.run, points[numbers]):
            values = measure(fields, numbers[block])
            scores = self.scores(descent, fields, values)[:, : values.shape[1]]
            pile.append(np.column_stack([np.full(len(values), time), numbers[block], scores]))
            rows = np.vstack(pile)
            order = np.argpartition(-rows[:, 2:], min(_WORST_SITES, len(rows) - 1), axis=0)
            pile = [rows[np.unique(order[:_WORST_SITES])]]
        times, worst = pile[0][:, :2].T.astype(np.int64)

        found = []
        for time in np.unique(times).tolist():
            some = worst[times == time]
            fields = self.sample(time, points[some])
            values = measure(fields, some)
            scores = self.scores(descent, fields, values)
            for quantity in range(values.shape[1]):
                row = scores[:, quantity].argmax()
                value, point = scores[row, quantity], fields.points[row]
                found.append(Found(descent, quantity, value, time, point))
        return highest(found)

    @cached_property
    def _in_window(self) -> Bools:
        """The elements that reach into a zoom's window, or else all. Sites are clipped to it."""
        macro = self.sampler.macro
        if macro.window is None:
            return np.ones(len(macro.mesh.elements), dtype=bool)
        corners = macro.mesh.points[macro.mesh.elements[:, : macro.mesh.reference.vertices]]
        low, high = macro.bounds
        return ((corners.max(axis=1) > low) & (corners.min(axis=1) < high)).all(axis=1)


def _quadrature(mesh: Mesh, material: str) -> tuple[Floats, Floats, list[int]]:
    """Points (n, d) and weights (n,) for a mean over a material in a cell, and its regions."""
    regions = [n for n, fill in enumerate(mesh.fills) if fill.name == material]
    y, weights = mesh.quadrature(2 * mesh.order - 1, np.flatnonzero(np.isin(mesh.regions, regions)))
    return y.reshape(-1, mesh.dimension), weights.ravel(), regions


def highest(found: Sequence[Found]) -> list[Found]:
    """The highest for each descent, quantity and zone. Of equals it is the first."""
    best: dict[tuple[int, int, bool], Found] = {}
    for entry in found:
        if entry.value > (best[entry.key].value if entry.key in best else -np.inf):
            best[entry.key] = entry
    return list(best.values())
