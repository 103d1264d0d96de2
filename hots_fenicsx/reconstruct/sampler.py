"""From the macro solution down through the cells to the material at each point."""

from collections.abc import Collection, Iterator, Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from hots_fenicsx.arrays import Bools, Floats, Ints, blocks
from hots_fenicsx.case.bodies import Fill
from hots_fenicsx.case.model import Case
from hots_fenicsx.errors import SolveError, place_words
from hots_fenicsx.media import kinematics
from hots_fenicsx.media.medium import Medium
from hots_fenicsx.media.tensors import turned_stress
from hots_fenicsx.mesh.mesh import Mesh
from hots_fenicsx.mesh.placement import Placement, Places, compose, descend, smallest_edge
from hots_fenicsx.reconstruct.drivers import Drivers
from hots_fenicsx.reconstruct.fields import PORE, Fields, blank_fields
from hots_fenicsx.reconstruct.jet import Grading, Jet
from hots_fenicsx.reconstruct.lift import LiftTerms, lift
from hots_fenicsx.reconstruct.macro import Macro, Patch
from hots_fenicsx.reconstruct.packed import CellFunctions
from hots_fenicsx.storage.steps import Step
from hots_fenicsx.tables.table import CellTable

#: By solution, the order of the lift through the cell that fills the structure, and those in it.
LIFTS = {"homogenized": (0, 0), "two-scale": (2, 0), "lower-order": (1, 1), "hots": (2, 2)}
#: By dimension, the points lifted at once: enough to hide Python's overhead. Not powers of two,
#: whose rows would share cache lines.
CHUNK = {2: 32_800, 3: 8200}
#: So many chunks are sorted at a time, by this many bins along each edge of the largest cell.
#: A plane cell's table is small enough for chunks as they come.
_SORTED, _BINS = {2: 1, 3: 8}, 16
#: The points that a rank takes at a time when it writes a file.
BATCH = 32_800


@dataclass(frozen=True, eq=False)
class Spots:
    """Points on their way down, inside the structure or inside one cell.

    Attributes:
        index: Their rows in the result.
        jet: In the structure's axes.
        lifts: The order of the lift through the next cell, and through the cells inside that.
        depth: How many cells they have been lifted into.
    """

    index: Ints
    places: Places
    jet: Jet
    lifts: tuple[int, int]
    depth: int = 0

    def take(self, which: Ints) -> "Spots":
        """Some of the points. A run of neighbours needs no copy of their jet."""
        is_run = len(which) and (np.diff(which) == 1).all()
        jet = self.jet.take(slice(which[0], which[-1] + 1) if is_run else which)
        places = self.places.take(which)
        return replace(self, index=self.index[which], places=places, jet=jet)

    def below(self, places: Places) -> "Spots":
        """The same points at their places in a cell."""
        return replace(self, places=places, lifts=(self.lifts[1], self.lifts[1]))


class Sampler:
    """The fields of a stored solution, at any points and in any of the four orders.

    Cells that are unfolded in the structure (`Fill.within`) only place a point, and do not lift it.
    """

    def __init__(
        self,
        case: Case,
        tables: Mapping[str, CellTable],
        structure: Mesh,
        window: Floats | None = None,
        part: Mesh | None = None,
    ) -> None:
        """`window` and `part` are those of `Macro`."""
        self.case = case
        self.tables = tables
        self.macro = _macro(case, structure, window, part)
        self._folded: Collection[str] = ()
        self._sites: Mapping[str, Floats] = {}
        self._way: tuple[int, ...] = ()
        self.materials = tuple(case.materials)
        # Once a block this large has been freed, glibc keeps our work arrays, where it would
        # hand each back to the system and fault its pages in again for the next chunk.
        np.empty(30 * 2**20, dtype=np.uint8)
        self.cell = cache(lambda name: CellFunctions(tables[name]))
        self._media: dict[tuple[str, bytes | None], Medium] = {}
        self._stress_free = case.stress_free_temperature or 0.0
        self.meshes = {name: table.mesh for name, table in tables.items()}
        self.smallest = smallest_edge(case, structure, self.meshes)

    def on(self, structure: Mesh) -> "Sampler":
        """A sampler of another mesh of the same part, which shares what this one has prepared."""
        other = copy(self)
        other.macro = _macro(self.case, structure, None, None)
        return other

    def stopping_at(self, cells: Collection[str]) -> "Sampler":
        """A sampler that does not enter these cells. In them it gives θ, u and their gradients."""
        other = copy(self)
        other._folded = cells
        return other

    def unrecovered(self) -> "Sampler":
        """A sampler of the elements' own gradients, which are quick but cannot be lifted."""
        other = copy(self)
        other.macro = self.macro.unrecovered
        return other

    def at_sites(self, sites: Mapping[str, Floats]) -> "Sampler":
        """A sampler that puts its n points at these sites (n, d) of some cells, by name.

        A lattice that turns has no true place, so any site of its cell may lie at any point.
        """
        other = copy(self)
        other._sites = sites
        return other

    def along(self, regions: tuple[int, ...]) -> "Sampler":
        """A sampler that drops the points outside these regions, one for each scale down."""
        other = copy(self)
        other._way = regions
        return other

    def _wanted(self, regions: Ints, depth: int) -> Bools:
        """Which of some regions, at one scale, are not dropped."""
        if depth < len(self._way):
            return regions == self._way[depth]
        return np.ones(len(regions), dtype=bool)

    def sample(
        self,
        points: Floats,
        step: Step,
        order: str,
        patch: Patch | None = None,
        *,
        strict: bool = False,
    ) -> Fields:
        """The fields at points (n, d). Those outside the structure are marked OUTSIDE."""
        out = blank_fields(self.case, step.time, points)
        if not len(points):
            return out
        patch = patch or self.macro.near(points)
        lifts = LIFTS[order if step.time > 0 or self.case.elastic else "homogenized"]
        for rows in self._chunks(points, lifted=bool(lifts[0])):
            x = points.take(rows, axis=0)
            elements, xi = patch.locate(x, strict=strict)
            inside, missed = np.flatnonzero(elements >= 0), rows[elements < 0]
            out.material_index[missed[self.macro.in_pores(points[missed])]] = PORE
            inside = inside[self._wanted(patch.mesh.regions[elements[inside]], 0)]
            if not len(inside):
                continue
            if len(inside) < len(rows):
                x, elements, xi = x[inside], elements[inside], xi.take(inside, 1)
            jet = patch.jet(self.case, step, x, elements, xi)
            if step.time == 0 and self.case.time and self.case.time.inertia:
                # The forces have not yet come on.
                jet = replace(jet, force=0 * jet.force, acceleration=0 * jet.acceleration)
            places = Places(self.nudged(patch, x, elements), elements=elements)
            spots = Spots(rows[inside], places, jet, lifts)
            self._share_out(spots, patch.mesh, out)
        return out

    def _chunks(self, points: Floats, *, lifted: bool) -> Iterator[Ints]:
        """The rows of the points that are lifted together.

        Those that are near each other in the largest cell go together, since reading its table
        from all over the memory would take longer than all else.
        """
        d = self.case.kinematics.dimension
        size = CHUNK[d]
        fills = [fill for fill in self.macro.mesh.fills if fill.name in self.tables]
        fills = [fill for fill in fills if not fill.within and fill.name not in self._folded]
        for batch in blocks(len(points), _SORTED[d] * size):
            rows = np.arange(batch.start, batch.stop)
            if lifted and fills and len(rows) > size:
                cell, mesh = self.case.cells[fills[0].name], self.meshes[fills[0].name]
                placement = Placement(replace(fills[0], turning=None), cell, mesh, 1.0)
                y = placement.to_cell(points.shape[1])[: mesh.dimension] @ points[batch].T
                bins = (y / np.array(mesh.edges)[:, None] * _BINS).astype(np.int64) % _BINS
                keys = _BINS ** np.arange(len(bins))[::-1] @ bins
                rows = rows[np.argsort(keys.astype(np.uint16), kind="stable")]
            for block in blocks(len(rows), size):
                yield rows[block]

    def nudged(self, patch: Patch, points: Floats, elements: Ints) -> Floats:
        """Points (n, d) moved a hair towards the centres of their elements, as (d, n).

        That settles, for all scales at once, which side of an interface a point is on, and keeps
        a point on the outer boundary inside.
        """
        inward = patch.locator.centres.take(elements, 1) - points.T
        inward *= 1e-8 * (self.smallest or 0) / (np.abs(inward).max(axis=0) + 1e-300)
        return points.T + inward

    def _share_out(self, spots: Spots, mesh: Mesh, out: Fields) -> None:
        """Send the points in the elements of a mesh on to the fills of their regions."""
        regions = mesh.regions[spots.places.elements]
        out.region_index[spots.index, spots.depth] = regions
        for number in np.flatnonzero(np.bincount(regions)):
            which = np.flatnonzero(regions == number)
            part = spots if len(which) == len(regions) else spots.take(which)
            fill, parent = mesh.fills[number], mesh
            if fill.within:
                part = part.below(descend(self.case, self.meshes, fill.within, part.places))
                parent = self.meshes[fill.within[-1].name]
                fill = replace(fill, within=())
            if fill.name in self._folded:
                _store_unknowns(part, out)
            elif fill.name in self.case.cells:
                self._enter(part, fill, parent, out)
            else:
                self._finish(part, fill, parent, out)

    def _enter(self, spots: Spots, fill: Fill, parent: Mesh, out: Fields) -> None:
        """Lift points through the cell that fills their region, and send them on down."""
        functions = self.cell(fill.name)
        mesh = functions.table.mesh
        placement = Placement(fill, self.case.cells[fill.name], mesh, spots.places.unit, parent)
        places = placement.enter(spots.places)
        if fill.name in self._sites:
            places.position[: mesh.dimension] = self._sites[fill.name][spots.index].T
        elements, xi = functions.locator.locate(places.position[: mesh.dimension].T)
        inner = replace(spots.below(replace(places, elements=elements)), depth=spots.depth + 1)
        out.material_index[spots.index[elements < 0]] = PORE
        holds_cells = np.array([f.name in self.case.cells for f in mesh.fills])
        nested = holds_cells[mesh.regions[elements]]
        solid = (elements >= 0) & self._wanted(mesh.regions[elements], inner.depth)
        for smooth in (False, True):
            which = np.flatnonzero(solid & (nested == smooth))
            if not len(which):
                continue
            # In the order of their elements, points read the tables from the processor's cache.
            which = which[np.argsort(functions.element_keys[elements[which]], kind="stable")]
            part = inner.take(which)
            if spots.lifts[0]:
                self._check(functions.table.medium, part, out)
                terms = LiftTerms(
                    second=spots.lifts[0] == 2,
                    smooth=smooth,
                    balance=self.case.solver.balance_hessian,
                    # At the start the stress has settled, but the temperature is the given one.
                    temperature=out.time > 0,
                )
                drivers = self._drivers(part, placement, spots.places.take(which))
                jet = lift(functions, drivers, elements[which], xi.take(which, 1), terms)
                part = replace(part, jet=jet.out_of(part.places.axes))
            self._share_out(part, mesh, out)

    def _drivers(self, spots: Spots, placement: Placement, outer: Places) -> Drivers:
        """What drives a cell at points inside it, which have the places `outer` in its parent."""
        jet = spots.jet.into(spots.places.axes)
        if placement.fill.turning and jet.hessian is not None:
            d = jet.dimension
            jet = jet.following(placement.spin(outer)[:d, :d, :d])
        grading = None
        if spots.places.grading is not None:
            grading = Grading(spots.places.grading, placement.grading_slope(outer)[: jet.dimension])
        return Drivers(jet, grading, self._stress_free)

    def _finish(self, spots: Spots, fill: Fill, parent: Mesh, out: Fields) -> None:
        """Store the fields of points that have reached a material."""
        jet, rows = spots.jet, spots.index
        axes = compose(spots.places.axes, spots.places.own_axes(fill, parent))
        medium = self.medium(fill.name, axes)
        self._check(medium, spots, out)
        T, grading, stress = jet.value[0], spots.places.grading, None
        flux = kinematics.flux(medium, T, grading, jet.gradient[0])
        if self.case.elastic:
            stress = kinematics.stress(medium, T, grading, jet.gradient[1:], self._stress_free)
        sound = np.isfinite(flux.sum(axis=1) + (0 if stress is None else stress.sum(axis=1)))
        if not sound.all():
            cause = f"a law of {fill.name} is not finite there; check it at that temperature"
            raise self._failure(spots, int(np.argmin(sound)), out, cause)
        out.material_index[rows] = self.materials.index(fill.name)
        _store_unknowns(spots, out)
        _store(out.flux, rows, flux.T)
        if stress is not None:
            assert out.stress is not None and out.material_stress is not None
            _store(out.stress, rows, stress.T)
            local = stress if axes is None else turned_stress(stress, axes.swapaxes(-1, -2))
            _store(out.material_stress, rows, local.T)

    def medium(self, material: str, axes: Floats | None) -> Medium:
        """A material with one set of axes, or with one for each point."""
        if axes is not None and axes.ndim == 3:
            return self.case.materials[material].medium(axes)
        key = (material, None if axes is None else axes.tobytes())
        if key not in self._media:
            self._media[key] = self.case.materials[material].medium(axes)
        return self._media[key]

    def _check(self, medium: Medium, spots: Spots, out: Fields) -> None:
        temperature = spots.jet.value[0]
        if medium.outside(temperature).any():
            low, high = medium.limits
            worst = int(np.argmax(np.maximum(low - temperature, temperature - high)))
            span = f"{low:g} to {self.case.units.degrees(high)}"
            cause = f"{medium.name} is known from {span} only; {medium.remedy}"
            raise self._failure(spots, worst, out, cause)

    def _failure(self, spots: Spots, which: int, out: Fields, cause: str) -> SolveError:
        where = f"At t = {out.time:g} and {place_words(out.points[spots.index[which]])}"
        temperature = self.case.units.degrees(spots.jet.value[0, which])
        return SolveError(f"{where} the local temperature is {temperature}, but {cause}.")


def _macro(case: Case, structure: Mesh, window: Floats | None, part: Mesh | None) -> Macro:
    unfolded = any(fill.within for fill in structure.fills)
    holds_cells = any(fill.name in case.cells for fill in structure.fills)
    return Macro(structure, window, part, resolved=unfolded and not holds_cells)


def _store_unknowns(spots: Spots, out: Fields) -> None:
    """Store θ and u, with their gradients."""
    jet, rows = spots.jet, spots.index
    out.temperature[rows] = jet.value[0]
    _store(out.temperature_gradient, rows, jet.gradient[0])
    if out.displacement is not None and out.displacement_gradient is not None:
        _store(out.displacement, rows, jet.value[1:])
        _store(out.displacement_gradient, rows, jet.gradient[1:])


def _store(field: Floats, rows: Ints, values: Floats) -> None:
    """Put values that have the points last into some rows of a field."""
    from hots_fenicsx.reconstruct.loops import scatter

    flat = np.ascontiguousarray(values.reshape(-1, len(rows)))
    scatter(field.reshape(len(field), -1), rows, flat)
