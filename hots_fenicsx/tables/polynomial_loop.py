"""The loops over points of `Axis`, as machine code."""

import numpy as np

from hots_fenicsx.arrays import Floats, Ints
from hots_fenicsx.runtime.machine_code import compiled

#: So many points in a row that lie on one piece are worked out together.
_RUN = 256


@compiled
def weigh(nodes: Floats, lengths: Floats, maps: Floats, x: Floats) -> tuple[Ints, Floats]:
    """What `Axis.weights` gives, from each stencil's length and its map to coefficients."""
    width = maps.shape[1]
    index, out = np.empty((width, len(x)), np.int64), np.empty((2, width, len(x)))
    cubics = np.zeros((len(maps), width, 4))
    for power in range(width):
        for piece in range(len(maps)):
            for k in range(width):
                cubics[piece, k, power] = maps[piece, power, k]
    for p in range(len(x)):
        low, high = 0, len(maps) - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if x[p] > nodes[middle + 2] else (low, middle)
        own = np.uint64(low)
        scale = 1 / lengths[own]
        local = (x[p] - nodes[own]) * scale
        for k in range(width):
            a, b = cubics[own, k, 0], cubics[own, k, 1]
            c, d = cubics[own, k, 2], cubics[own, k, 3]
            index[k, p] = low + k
            out[0, k, p] = a + local * (b + local * (c + local * d))
            out[1, k, p] = (b + local * (2 * c + local * 3 * d)) * scale
    return index, out


@compiled
def evaluate(
    nodes: Floats, lengths: Floats, coefficients: Floats, limits: tuple[float, float], x: Floats
) -> Floats:
    """Cubics (pieces, f, 4), each in its stencil's own coordinate, at n points, as (f, n)."""
    out, local = np.empty((coefficients.shape[1], len(x))), np.empty(_RUN)
    start = piece = 0
    while start < len(x):
        while piece > 0 and x[start] <= nodes[piece + 1]:
            piece -= 1
        while piece < len(lengths) - 1 and x[start] > nodes[piece + 2]:
            piece += 1
        low = nodes[piece + 1] if piece > 0 else -np.inf
        high = nodes[piece + 2] if piece < len(lengths) - 1 else np.inf
        size, most, first = 1, min(_RUN, len(x) - start), np.uint64(start)
        while size < most and low < x[np.uint64(start + size)] <= high:
            size += 1
        origin, scale = nodes[piece], 1 / lengths[piece]
        for q in range(np.uint64(size)):
            value = limits[0] if x[first + q] < limits[0] else x[first + q]
            local[q] = ((limits[1] if value > limits[1] else value) - origin) * scale
        for f in range(len(out)):
            a, b = coefficients[piece, f, 0], coefficients[piece, f, 1]
            c, d = coefficients[piece, f, 2], coefficients[piece, f, 3]
            for q in range(np.uint64(size)):
                out[f, first + q] = a + local[q] * (b + local[q] * (c + local[q] * d))
        start += size
    return out
