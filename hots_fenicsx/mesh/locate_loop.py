"""The loops over points of `Locator`, as machine code."""

from typing import NamedTuple

import numpy as np

from hots_fenicsx.arrays import Floats, Ints
from hots_fenicsx.runtime.machine_code import compiled, inner

_NEWTON_STEPS = 8
#: Shape functions are worked out for this many points at a time, within the cache.
_TILE = 64


class Bins(NamedTuple):
    """A grid of bins. Those elements that reach bin b are `candidates[starts[b]:starts[b+1]]`."""

    origin: Floats
    width: Floats
    counts: Ints
    starts: Ints
    candidates: Ints


class Maps(NamedTuple):
    """The maps from a mesh's elements to the reference one.

    Attributes:
        centres, inverse: Of each element's straightened map, (elements, d) and (elements, d, d).
        reach: How far outside that a point of a bent element can seem to be; 0 for a straight one.
        rows: For a bent element, its row in `polynomials`.
        polynomials: Its true map, as the coefficients (rows, monomials, d) of `powers`.
    """

    centres: Floats
    inverse: Floats
    reach: Floats
    rows: Ints
    polynomials: Floats
    powers: Ints
    middle: Floats
    simplex: bool


@inner
def _excess(xi: Floats, d: int, simplex: bool) -> float:  # noqa: FBT001
    """How far a point lies outside the reference element."""
    excess = total = 0.0
    for a in range(d):
        value = xi[a]
        total += value
        excess += max(-value, 0.0) + (0.0 if simplex else max(value - 1, 0.0))
    return excess + (max(total - 1, 0.0) if simplex else 0.0)


@compiled
def _newton(polynomial: Floats, powers: Ints, x: Floats, xi: Floats) -> None:
    """Move xi until a bent element's map takes it to x, or else far outside."""
    d = len(x)
    slopes, gap = np.empty((3, 3)), np.zeros(3)
    monomials = np.ones((d, 4))  # By axis: 0, 1, ξ and ξ², so that a slope reads one place lower.
    monomials[:, 0] = 0
    for _ in range(_NEWTON_STEPS):
        slopes[:] = 0
        slopes[2, 2] = 3 - d
        for a in range(d):
            gap[a] = x[a]
            monomials[a, 2] = xi[a]
            monomials[a, 3] = xi[a] ** 2
        for m in range(len(powers)):
            for by in range(-1, d):
                term = 1.0 if by < 0 else float(powers[m, by])
                for a in range(d):
                    term *= monomials[a, powers[m, a] + (a != by)]
                for i in range(d):
                    if by < 0:
                        gap[i] -= term * polynomial[m, i]
                    else:
                        slopes[by, i] += term * polynomial[m, i]
        volume, largest = _triple(slopes[0], slopes[1], slopes[2]), 0.0
        for a in range(d):  # By Cramer's rule.
            step = _triple(gap, slopes[(a + 1) % 3], slopes[(a + 2) % 3]) / volume
            step = step if np.isfinite(step) else 1.0
            xi[a] = min(max(xi[a] + step, -2.0), 3.0)
            largest = max(largest, abs(step))
        if largest < 1e-7:
            return
    xi[:] = -2.0


@inner
def _triple(a: Floats, b: Floats, c: Floats) -> float:
    first = a[0] * (b[1] * c[2] - b[2] * c[1])
    return first + a[1] * (b[2] * c[0] - b[0] * c[2]) + a[2] * (b[0] * c[1] - b[1] * c[0])


@compiled
def find(
    points: Floats, bins: Bins, maps: Maps, nudge: tuple[float, ...], slack: float
) -> tuple[Ints, Floats]:
    """What `Locator.locate` gives. The nudge decides between elements that share a point.

    As a tuple it also fixes the dimension, so that the compiler unrolls the loops over axes.
    """
    count, d = len(points), len(nudge)
    found, places = np.full(count, -1), np.empty((d, count))
    centres, inverse, reach, middle = maps.centres, maps.inverse, maps.reach, maps.middle
    starts, candidates = bins.starts, bins.candidates
    x, xi = np.empty(d), np.empty(d)
    for p in range(count):
        number = 0
        for a in range(d):
            index = (points[p, a] - bins.origin[a]) / bins.width[a]
            number = number * bins.counts[a] + (
                int(min(index, bins.counts[a] - 1)) if index > 0 else 0
            )
        least, cursor, end = slack, starts[number], starts[number + 1]
        # Each candidate is tried with the nudged point, and last the best with the point itself.
        while cursor < end or (cursor == end and found[p] >= 0):
            element = candidates[cursor] if cursor < end else found[p]
            for a in range(d):
                x[a] = points[p, a] + (nudge[a] if cursor < end else 0.0)
            for a in range(d):
                xi[a] = middle[a]
                for i in range(d):
                    xi[a] += inverse[element, a, i] * (x[i] - centres[element, i])
            if reach[element] > 0 and _excess(xi, d, maps.simplex) < reach[element]:
                _newton(maps.polynomials[maps.rows[element]], maps.powers, x, xi)
            excess = _excess(xi, d, maps.simplex)
            if cursor < end and excess < least:
                least, found[p] = excess, element
            cursor = end if cursor < end and excess == 0 else cursor + 1
        for a in range(d):
            places[a, p] = xi[a] if found[p] >= 0 else middle[a]
    return found, places


@compiled
def shapes(lines: Floats, factors: Ints, xi: Floats, inverse: Floats) -> Floats:
    """What `Locator.shape_functions` gives, from `Reference.factors` and ∂ξ/∂x (d, d, n)."""
    d, count = xi.shape
    out = np.empty((1 + d, len(factors), count))
    at, tile = np.empty((len(lines), 1 + d, _TILE)), np.empty((1 + d, _TILE))
    for start in range(0, count, _TILE):
        size, first = min(_TILE, count - start), np.uint64(start)
        # Each line's value and gradient, and then their products by Leibniz's rule.
        for m in range(len(lines)):
            for x in range(1 + d):
                for q in range(_TILE):
                    at[m, x, q] = 0 if x else lines[m, 0]
            for a in range(d):
                slope = lines[m, 1 + a]
                if not slope:
                    continue
                for q in range(np.uint64(size)):
                    at[m, 0, q] += slope * xi[a, first + q]
                for x in range(d):
                    for q in range(np.uint64(size)):
                        at[m, 1 + x, q] += slope * inverse[a, x, first + q]
        for k in range(len(factors)):
            m = factors[k, 0]
            for x in range(1 + d):
                for q in range(_TILE):
                    tile[x, q] = at[m, x, q]
            for j in range(1, factors.shape[1]):
                m = factors[k, j]
                for x in range(1, 1 + d):
                    for q in range(_TILE):
                        tile[x, q] = tile[x, q] * at[m, 0, q] + tile[0, q] * at[m, x, q]
                for q in range(_TILE):
                    tile[0, q] *= at[m, 0, q]
            for x in range(1 + d):
                for q in range(np.uint64(size)):
                    out[x, k, first + q] = tile[x, q]
    return out
