"""One rank's elements in blocks, with laws and loads at their quadrature points.

Nothing is kept for each point but gradings and steady loads, so that a mesh with tens of millions
of points costs little more than its matrices.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from mpi4py import MPI  # noqa: F401  (it must come before DOLFINx)

import numpy as np
from dolfinx import fem

from hots_fenicsx.arrays import Floats, Ints, blocks
from hots_fenicsx.case.model import Field
from hots_fenicsx.errors import SolveError, place_words
from hots_fenicsx.fem.distribute import Domain
from hots_fenicsx.media.kinematics import Kinematics
from hots_fenicsx.media.medium import Medium, Region
from hots_fenicsx.mesh.axes import centres_of, orientations_at
from hots_fenicsx.mesh.mesh import Mesh
from hots_fenicsx.online.problem import Problem
from hots_fenicsx.online.step_loops import entries_first, is_sound
from hots_fenicsx.runtime.parallel import Comm

#: The points in a block: few enough for the processor's cache,
_POINTS = 2**14
#: unless that makes more blocks than this.
_BLOCKS = 256
#: A share of the way to an element's centre that tells a side, and changes no smooth field.
_HAIR = 1e-5
_POSITIVE = frozenset({"heat_capacity", "conductivity", "stiffness"})


class Rejected(SolveError):
    """A temperature field from which the iteration must step back."""


class BadLaw(Rejected):
    """A law gave a value that no material has."""


@dataclass(frozen=True, eq=False)
class Block:
    """Local elements of one region. Values at their points are (elements × q, *shape).

    A value that is the same throughout the block has one row only.

    Attributes:
        nodes: The local nodes of each element.
        basis: The basis at the points of one element, (nodes of one, q).
        coordinates: Of all local nodes.
        orientations: The axes of each element, if the mesh gives any to this region.
        degrees: The unit of temperature, for messages.
    """

    region: Region
    cells: Ints
    nodes: Ints
    basis: Floats
    coordinates: Floats
    _kept: dict[object, Floats] = field(default_factory=dict)
    orientations: Floats | None = field(default=None, kw_only=True)
    degrees: str = field(kw_only=True)

    @property
    def entities(self) -> Ints:
        """What a form is integrated over."""
        return self.cells

    @property
    def point_count(self) -> int:
        return len(self.cells) * self.basis.shape[1]

    def gather(self, values: Floats) -> Floats:
        """Nodal values by element, as (elements, nodes of one, ...)."""
        return values.take(self.nodes, axis=0)

    def interpolate(self, values: Floats) -> Floats:
        """A nodal scalar at the points."""
        return (self.gather(values) @ self.basis).ravel()

    def positions(self) -> Floats:
        return (self.basis.T @ self.gather(self.coordinates)).reshape(-1, self.coordinates.shape[1])

    def grading(self) -> Floats | None:
        if self.region.grading is not None and "grading" not in self._kept:
            self._kept["grading"] = self.region.grading(self.positions())
        return self._kept.get("grading")

    @cached_property
    def axes(self) -> Floats | None:
        """The medium's axes at the points, if they vary."""
        if self.orientations is None:
            return self.region.axes_at(self.positions(), None) if self.region.turns else None
        own = np.repeat(self.orientations, self.basis.shape[1], axis=0)
        return self.region.axes_at(self.positions(), own)

    @cached_property
    def medium(self) -> Medium:
        """The region's medium, for all the points in their order."""
        return self.region.at(self.axes)

    def load(self, load: Field, time: float) -> Floats:
        """A load at the points."""
        if id(load) in self._kept:
            return self._kept[id(load)]
        values = load(self.coordinates[:1] if load.uniform else self.positions(), time)
        if load.steady:
            self._kept[id(load)] = values
        return values

    def loads(self, components: Sequence[Field], time: float) -> Floats:
        """A vector load at the points."""
        key = tuple(map(id, components))
        if key in self._kept:
            return self._kept[key]
        values = np.array(np.broadcast_arrays(*(self.load(c, time) for c in components))).T
        if all(c.steady and c.uniform for c in components):
            self._kept[key] = values
        return values

    def law(self, name: str, temperature: Floats) -> Floats:
        """A law at the points, which have these temperatures.

        Raises:
            BadLaw: If a value is not finite, or is not positive where it must be.
        """
        if name in self._kept:
            return self._kept[name]
        medium, grading = self.medium, self.grading()
        if name in medium.constant:
            temperature, grading = temperature[:1], None if grading is None else grading[:1]
        values = medium(name, temperature, grading)
        # A positive diagonal is cheap to see. `require_definite` looks at whole matrices.
        diagonal = values.shape[-1] + 1 if name in _POSITIVE else 0
        entries = entries_first(values)
        values = entries.T.reshape(values.shape)
        if not is_sound(entries, diagonal):
            if not np.isfinite(values.sum()):
                self.refuse(name, temperature, ~np.isfinite(values), "is not a finite number")
            signs = np.diagonal(values, axis1=1, axis2=2) if values.ndim == 3 else values
            self.refuse(name, temperature, signs <= 0, "is not positive")
        if name == "density" and values.min() < 0:
            self.refuse(name, temperature, values < 0, "is negative")
        if name in medium.constant:
            self._kept[name] = values
        return values

    def refuse(self, name: str, temperature: Floats, wrong: Floats, fault: str) -> None:
        """Raise BadLaw for the first point with anything `wrong`."""
        point = int(wrong.reshape(len(wrong), -1).any(axis=1).argmax())
        raise BadLaw(
            f"The {name.replace('_', ' ')} of {self.region.medium.name!r} {fault} at "
            f"T = {temperature[point]:.6g} {self.degrees}, "
            f"reached at {place_words(self.positions()[point])}. "
            "Give a law that holds at that temperature, or check the loads."
        )


@dataclass(frozen=True, eq=False)
class Part:
    """One rank's share of the structure.

    Attributes:
        mesh: The whole mesh, which stays on disk.
        points: The coordinates of the local nodes, ghosts last.
        degree: Of the quadrature.
        size: The longest side of the structure's bounding box.
    """

    mesh: Mesh
    domain: Domain
    comm: Comm
    kinematics: Kinematics
    regions: Sequence[Region]
    points: Floats
    degree: int
    blocks: Sequence[Block]
    centre: Floats
    size: float

    @cached_property
    def stand_in(self) -> fem.Function:
        """A function for DOLFINx to hold in place of the inputs of a form."""
        return fem.Function(self.domain.scalar)

    @cached_property
    def sided_points(self) -> Floats:
        """`points`, with those on an interface a hair to their own side, to read a temperature."""
        mesh, nodes = self.mesh, self.domain.nodes
        if mesh.origins is None:
            return self.points
        # Each node's element is chosen in the whole mesh, so that all ranks choose the same.
        element_of = np.empty(len(mesh.points), dtype=np.int64)
        element_of[mesh.elements] = np.arange(len(mesh.elements))[:, None]
        split = np.bincount(mesh.origins)[mesh.origins[nodes]] > 1
        points = self.points.copy()
        points[split] += _HAIR * (centres_of(mesh, element_of[nodes[split]]) - points[split])
        return points

    def varies(self, *names: str) -> bool:
        """Whether any of these laws may depend on temperature, anywhere in the structure."""
        return any(name not in r.medium.constant for r in self.regions for name in names)


def divide(problem: Problem, domain: Domain, comm: Comm) -> Part:
    """Sort this rank's elements into blocks. Collective."""
    mesh, regions = problem.mesh, problem.regions
    degree = 2 * mesh.order
    points = np.asarray(mesh.points[domain.nodes])
    basis = mesh.reference.basis(mesh.reference.quadrature(degree)[0].T)[0]
    size = max(_POINTS // basis.shape[1], len(domain.elements) // _BLOCKS)
    fills = mesh.regions[domain.elements]
    nodes = domain.scalar.dofmap.list
    parts = []
    for number, region in enumerate(regions):
        cells = np.flatnonzero(fills == number).astype(np.int32)
        for some in blocks(len(cells), size):
            own = cells[some]
            axes = orientations_at(mesh, domain.elements[own])
            block = Block(
                region, own, nodes[own], basis, points, orientations=axes, degrees=problem.degrees
            )
            parts.append(block)
    low = np.min(comm.allgather(points.min(axis=0, initial=np.inf)), axis=0)
    high = np.max(comm.allgather(points.max(axis=0, initial=-np.inf)), axis=0)
    extent = float((high - low).max())
    centre = (low + high) / 2
    return Part(
        mesh, domain, comm, problem.kinematics, regions, points, degree, parts, centre, extent
    )
