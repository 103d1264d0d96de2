"""The macro jet at any points, from a stored step."""

from functools import cached_property
from pathlib import Path

import numpy as np
from scipy import sparse

from hots_fenicsx.arrays import Bools, Floats, Ints, blocks
from hots_fenicsx.case.model import Case, Field
from hots_fenicsx.errors import InputError
from hots_fenicsx.mesh.axis import axis_tolerance
from hots_fenicsx.mesh.locate import Locator
from hots_fenicsx.mesh.mesh import Mesh
from hots_fenicsx.mesh.recover import REACH, recovery
from hots_fenicsx.reconstruct.jet import Jet
from hots_fenicsx.reconstruct.packed import padded
from hots_fenicsx.reconstruct.section import along_z, around_y
from hots_fenicsx.storage.steps import Step

#: A mesh with more nodes is never loaded whole, only around the points that are asked for.
LARGE = 60_000
#: A point may be this share of an element outside a faceted boundary that stands for a curved one.
_SLACK = 0.05
#: The recovered fields of this many bytes' worth of steps are kept.
_KEPT_BYTES = 2**27


def _differentiated(components: int) -> Ints:
    """Where θ, u and u_t are among θ, u, θ_t, u_tt and u_t, if a vector has so many components."""
    return np.r_[: 1 + components, 2 + 2 * components : 2 + 3 * components]


class Patch:
    """Some or all elements of the structure, with their recovered fields."""

    def __init__(self, macro: "Macro", elements: Ints | None, core: Ints | None = None) -> None:
        """If only a `core` of its elements holds points, the others serve the recovery alone."""
        self._core = core
        whole = macro.mesh
        #: Its elements and nodes among the structure's.
        self.elements = slice(None) if elements is None else elements
        self.nodes: Ints | slice
        mesh, self.nodes = (whole, slice(None)) if elements is None else whole.select(elements)
        self.mesh = mesh
        self._bounds = macro.bounds
        self._resolved = macro.resolved
        self.locator = Locator(mesh)
        #: What it has of each field at a node: the value, and any recovered gradient.
        self._parts = 1 if self._resolved else 1 + mesh.dimension
        self._recovered: dict[float, Floats] = {}

    def locate(self, points: Floats, *, strict: bool = False) -> tuple[Ints, Floats]:
        """The element of each point, -1 outside the structure, and its place (d, n) there.

        Unless `strict`, a point just outside a facet counts as inside.
        """
        points = points[:, : self.mesh.dimension]  # A section is the same at every z.
        elements, xi = self.locator.locate(points, 1e-6 if strict else _SLACK)
        low, high = self._bounds
        slack = 1e-6 * (high - low).max()
        for x, least, most in zip(points.T, low - slack, high + slack, strict=True):
            elements[(x < least) | (x > most)] = -1
        return elements, xi

    @cached_property
    def _recovery(self) -> tuple[Ints, sparse.csr_array]:
        if self._resolved:
            same = sparse.eye_array(len(self.mesh.points), format="csr")
            return self.mesh.elements.astype(np.int64), same
        return recovery(self.mesh, self._core)

    def _fields(self, step: Step) -> Floats:
        """By split node, `padded`: any recovered ∇θ, ∇u and ∇u_t, and then θ, u, θ_t, u_tt, u_t."""
        if step.time not in self._recovered:
            count, d = len(self.mesh.points), 0 if step.u is None else step.u.shape[1]
            parts = ((step.T, 1), (step.u, d), (step.T_t, 1), (step.u_tt, d), (step.u_t, d))
            columns = [np.zeros((count, n)) if f is None else f[self.nodes] for f, n in parts]
            fields = self._recovery[1] @ np.column_stack(columns)
            fields = fields.reshape(-1, self._parts, fields.shape[1])
            gradients = fields[:, 1:, _differentiated(d)].swapaxes(1, 2)
            fields = padded(np.hstack([gradients.reshape(len(fields), -1), fields[:, 0]]))
            if len(self._recovered) * fields.nbytes > _KEPT_BYTES:
                self._recovered.clear()
            self._recovered[step.time] = fields
        return self._recovered[step.time]

    def jet(self, case: Case, step: Step, points: Floats, elements: Ints, xi: Floats) -> Jet:
        """The jet at located points."""
        from hots_fenicsx.reconstruct.loops import interpolate

        count, d = len(points), self.mesh.dimension
        points = points[:, :d]
        vector = case.kinematics.dimension
        m = vector if case.elastic else 0
        fields, nodes = self._fields(step), self._recovery[0].take(elements, axis=0)
        shape = self.locator.shape_functions(elements, xi)
        first = (1 + 2 * m) * (self._parts - 1)
        # Only a body of revolution needs the velocity itself.
        columns = first + 2 + (3 if case.kinematics.revolved else 2) * m
        at = interpolate(fields, columns, nodes, shape[:1])[0]
        value = at[first:]
        if self._resolved:
            slopes = interpolate(fields, 2 + 3 * m, nodes, shape[1:])
            gradient = slopes.swapaxes(0, 1)[_differentiated(m)]
            hessian = np.zeros((1 + m, d, d, count))
        else:
            gradient = at[:first].reshape(1 + 2 * m, d, count)
            slopes = interpolate(fields, (1 + m) * d, nodes, shape[1:])
            slopes = slopes.reshape(d, 1 + m, d, count).swapaxes(0, 1)
            hessian = np.add(slopes, slopes.swapaxes(1, 2), order="C")
            hessian *= 0.5

        def load(components: tuple[Field | None, ...] | None, rows: int) -> Floats:
            values = np.zeros((rows, count))
            for row, field in zip(values, components or (), strict=False):
                row += field(points, step.time) if field else 0
            return values

        acceleration, velocity = value[2 + m : 2 + 2 * m], value[2 + 2 * m :]
        jet = Jet(
            value[: 1 + m],
            gradient[: 1 + m],
            hessian,
            value[1 + m],
            gradient[1 + m :] if m else np.zeros((vector, d, count)),
            (acceleration if m else 0) - load(case.loads.gravity, vector),
            load((case.loads.heat_source,), 1)[0],
            load(case.loads.body_force, vector),
        )
        if case.kinematics.revolved:
            return around_y(jet, velocity, points[:, 0], self._beside_axis[elements])
        return along_z(jet, step) if case.kinematics.stretches else jet

    @cached_property
    def _beside_axis(self) -> Bools:
        """Which elements touch x = 0."""
        radii = self.mesh.points[self.mesh.elements, 0]
        return np.any(radii <= axis_tolerance(self.mesh), axis=1)


class Macro:
    """The structure's mesh, of which only the part near the points is read if it is large.

    Attributes:
        window: That of a zoom, as its lowest and highest corner (2, d). Points beyond it count as
            outside, since the rest of a patch is only a buffer.
        resolved: Whether all cells are unfolded in the mesh. Nothing is lifted from such a mesh,
            so its gradients are the elements' own, as in its XDMF file, and are not recovered.
        part: If the mesh has cells unfolded, the structure that it was made from.
    """

    def __init__(
        self,
        mesh: Mesh,
        window: Floats | None = None,
        part: Mesh | None = None,
        *,
        resolved: bool = False,
    ) -> None:
        self.part: Macro | None = None if part is None else Macro(part, window)
        self.mesh = mesh
        self.window = window
        self.resolved = resolved
        #: The lowest and the highest corner, (2, d).
        self.bounds = np.array([mesh.points.min(axis=0), mesh.points.max(axis=0)])
        if window is not None:
            self.bounds = np.clip(window, *self.bounds)

    @cached_property
    def unrecovered(self) -> "Macro":
        """The same with the elements' own gradients."""
        if self.resolved:
            return self
        other = Macro(self.mesh, self.window, resolved=True)
        if len(self.mesh.points) > LARGE:
            other._spheres = self._spheres
        return other

    @cached_property
    def _whole(self) -> Patch:
        return Patch(self, None)

    @cached_property
    def _spheres(self) -> tuple[Floats, Floats]:
        """The centre and a generous radius of each element."""
        mesh = self.mesh
        centres, radii = (
            np.empty((len(mesh.elements), mesh.dimension)),
            np.empty(len(mesh.elements)),
        )
        for block in blocks(len(radii), 2**14):
            nodes = mesh.points[mesh.elements[block]]
            centres[block] = nodes.mean(axis=1)
            radii[block] = 1.2 * np.linalg.norm(nodes - centres[block, None], axis=2).max(axis=1)
        return centres, radii

    def near(self, points: Floats) -> Patch:
        """A patch that gives the same fields at these points as the whole mesh would."""
        return self._whole if len(self.mesh.points) <= LARGE else self.around(points)

    def around(self, points: Floats) -> Patch:
        """The least such patch. It is quicker than the whole mesh where many steps are read."""
        from scipy.spatial import cKDTree

        centres, radii = self._spheres
        points = points[:, : self.mesh.dimension]
        low, high, reach = points.min(axis=0), points.max(axis=0), radii.max()
        chosen = np.flatnonzero(((centres > low - reach) & (centres < high + reach)).all(axis=1))
        tree = cKDTree(points, balanced_tree=False)
        distance = tree.query(centres[chosen], distance_upper_bound=reach)[0]
        core = chosen = chosen[distance <= radii[chosen]]
        if not len(core):
            return Patch(self, np.arange(1))
        for _ in range(0 if self.resolved else REACH[self.mesh.order]):
            chosen = np.flatnonzero(self._touching(chosen))
        return Patch(self, chosen, chosen.searchsorted(core))

    def in_pores(self, points: Floats) -> Bools:
        """Which of some points (n, d) that the mesh lacks are in pores of its unfolded cells."""
        if self.part is None or not len(points):
            return np.zeros(len(points), dtype=bool)
        return self.part.near(points).locate(points, strict=True)[0] >= 0

    def require_inside(self, points: Floats, source: Path | None, key: str | None) -> None:
        """Refuse points (n, d) that are not in the structure. `source` and `key` gave them."""
        for block in blocks(len(points), 2**17):
            outside = self.near(points[block]).locate(points[block])[0] < 0
            outside[outside] = ~self.in_pores(points[block][outside])
            if outside.any():
                first = block.start + int(np.argmax(outside))
                place = ", ".join(f"{x:.9g}" for x in points[first])
                boxed = (np.clip(points[first], *self.bounds) == points[first]).all()
                where = "in a hole or beyond the facets of its mesh" if boxed else self.extent
                cause = f"point {first + 1}, ({place}), is outside the structure, {where}"
                raise InputError(source, key, cause)

    @property
    def extent(self) -> str:
        """The bounding box, as the end of a message."""
        subject = "which spans " if self.window is None else "of which this zoom holds "
        return subject + " by ".join(f"[{a:.9g}, {b:.9g}]" for a, b in self.bounds.T)

    def _touching(self, elements: Ints) -> Bools:
        marked = np.zeros(len(self.mesh.points), dtype=bool)
        marked[self.mesh.elements[elements]] = True
        rows = blocks(len(self.mesh.elements), 2**16)
        return np.concatenate([marked[self.mesh.elements[block]].any(axis=1) for block in rows])
