"""Finding the element that holds a point, and the shape functions there."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hots_fenicsx.arrays import Floats, Ints, inverse
from hots_fenicsx.mesh.mesh import Mesh

if TYPE_CHECKING:  # Numba is slow to load, and is left until a point is looked for.
    from hots_fenicsx.mesh.locate_loop import Maps

#: A point on a facet goes to the element on this side of it, whichever is tried first.
_TIE_BREAK = np.array([1.0, 0.61, 0.37])
#: Bounding boxes grow by this share, for curved elements and for points just outside.
_PADDING = 0.05
#: A bend moves a point at most twice as far as it moves a node, and `excess` counts that twice.
_BEND = 4.0


class Locator:
    """A grid of bins over a mesh. Each lists the elements that reach into it, nearest first."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        reference = mesh.reference
        nodes = mesh.points[mesh.elements]
        basis = reference.basis(reference.centre[:, None])[..., 0]
        linear = np.einsum("an,enx->xae", basis, nodes, optimize=True)
        #: The centres of the elements, (d, elements).
        self.centres = np.ascontiguousarray(linear[:, 0])
        self._coordinates = np.ascontiguousarray(mesh.points.T)
        self._inverse = np.ascontiguousarray(inverse(linear[:, 1:]))
        low, high = nodes.min(axis=1), nodes.max(axis=1)
        offsets = reference.nodes - reference.centre
        affine = self.centres.T[:, None] + offsets @ linear[:, 1:].transpose(2, 1, 0)
        self._bent = np.abs(affine - nodes).max(axis=(1, 2)) > 1e-10 * (high - low).max(axis=1)
        moved = np.abs((affine - nodes) @ self._inverse.transpose(2, 1, 0)).sum(axis=2)
        #: How far outside its straightened element a point of a bent one can seem to be.
        self._reach = np.minimum(_BEND * moved.max(axis=1) + 2 * _PADDING, 4.0)
        self._nudge = tuple((1e-9 * np.median(high - low) * _TIE_BREAK[: mesh.dimension]).tolist())
        self._fill_bins(low, high)

    def _fill_bins(self, low: Floats, high: Floats) -> None:
        self._origin, extent = low.min(axis=0), high.max(axis=0) - low.min(axis=0)
        padding, width = _PADDING * (high - low), np.median(high - low, axis=0) / 2
        budget = max(1e6, 16 * len(low))
        while True:
            self._bins = np.maximum(np.round(extent / width), 1).astype(np.int64)
            self._width = extent / self._bins
            first = self._bin(low - padding)
            span = self._bin(high + padding) - first + 1
            counts = span.prod(axis=1)
            if max(counts.sum(), self._bins.prod()) <= budget:
                break
            width = width * 1.3
        element = np.repeat(np.arange(len(low)), counts)
        rest = np.arange(len(element)) - np.repeat(np.cumsum(counts) - counts, counts)
        number, distance = np.zeros_like(element), np.zeros(len(element))
        for axis, bins in enumerate(self._bins):
            rest, index = np.divmod(rest, span[element, axis])
            index += first[element, axis]
            number = number * bins + index
            centre = (self.centres[axis] - self._origin[axis]) / self._width[axis]
            distance += (index + 0.5 - centre[element]) ** 2
        self._candidates = element[np.argsort(number + distance / (1 + distance))]
        self._starts = np.append(0, np.cumsum(np.bincount(number, minlength=self._bins.prod())))

    def _bin(self, points: Floats) -> Ints:
        return np.clip((points - self._origin) / self._width, 0, self._bins - 1).astype(np.int64)

    def locate(self, points: Floats, slack: float = 1e-6) -> tuple[Ints, Floats]:
        """The element (n,) of each point (n, d), or -1, and the point's place (d, n) in it.

        A point in no element goes to the nearest, if it is within `slack` of that one's size.
        """
        from hots_fenicsx.mesh.locate_loop import Bins, find

        bins = Bins(self._origin, self._width, self._bins, self._starts, self._candidates)
        return find(np.array(points, float, order="C"), bins, self._maps, self._nudge, float(slack))

    @cached_property
    def _maps(self) -> "Maps":
        from hots_fenicsx.mesh.locate_loop import Maps

        mesh = self.mesh
        powers, coefficients = mesh.reference.monomials
        return Maps(
            centres=np.ascontiguousarray(self.centres.T),
            inverse=np.ascontiguousarray(self._inverse.transpose(2, 0, 1)),
            reach=self._reach * self._bent,
            rows=np.cumsum(self._bent) - 1,
            polynomials=coefficients[0].T @ mesh.points[mesh.elements[self._bent]],
            powers=np.ascontiguousarray(powers),
            middle=mesh.reference.centre,
            simplex=mesh.reference.simplex,
        )

    def shape_functions(self, elements: Ints, xi: Floats) -> Floats:
        """The value and the gradient of each node's function, (1 + d, nodes of an element, n)."""
        from hots_fenicsx.mesh.locate_loop import shapes

        mesh, slopes = self.mesh, self._inverse.take(elements, 2)
        bent = np.flatnonzero(self._bent[elements])
        if len(bent):
            nodes = self._coordinates.take(mesh.elements.take(elements[bent], 0).T, 1)
            basis = mesh.reference.basis(xi.take(bent, 1))[1:]
            slopes[..., bent] = inverse(np.einsum("akn,xkn->xan", basis, nodes))
        return shapes(*mesh.reference.factors, np.ascontiguousarray(xi, float), slopes)
