"""Reading tables at many points, which NumPy could only do through large copies.

An index is made unsigned where Numba would otherwise test it for being negative, at some cost.
"""

import numpy as np

from hots_fenicsx.arrays import WIDTH, Floats, Ints
from hots_fenicsx.reconstruct.packed import ROW, Laid
from hots_fenicsx.runtime.lanes import add_product, load, product, repeated, store, sums
from hots_fenicsx.runtime.machine_code import compiled, inner

#: Points are taken this many at a time, to turn them from rows to columns within the cache.
TILE = 64

#: Where n points read a table: the nodes and shape functions of `interpolate`, and the samples
#: (s, n) around each point's temperature and grading, with their weights.
type Stencil = tuple[Ints, Floats, Ints, Floats]
#: The first point of a tile, and how many it has.
type Tile = tuple[int, int]


@inner
def mix_samples(
    table: Floats, at: tuple[Ints, Floats], tile: Tile, work: Floats, out: Floats
) -> None:
    """The first columns of a table (samples, f) at a tile's points, as (columns, TILE).

    Args:
        at: The samples of all points, and their weights.
        work: (samples, TILE).
    """
    (samples, weights), first, size = at, np.uint64(tile[0]), np.uint64(tile[1])
    low, high = samples[0, first], samples[-1, first] + 1
    for q in range(size if len(table) > len(samples) else np.uint64(0)):
        low, high = min(low, samples[0, first + q]), max(high, samples[-1, first + q] + 1)
    if high - low == len(samples):  # The points share one stencil.
        _of_tile(weights, tile, work[low:high])
    else:
        for i in range(low * TILE, high * TILE, WIDTH):
            store(work, i, repeated(0.0))
        for s in range(len(samples)):
            for q in range(size):
                work[np.uint64(samples[s, first + q]), q] = weights[s, first + q]
    for column in range(len(out)):
        for q in range(0, TILE, ROW):
            a = b = c = d = repeated(0.0)
            for s in range(low, high):
                value = repeated(table[np.uint64(s), column])
                a = add_product(a, value, load(work, s * TILE + q))
                b = add_product(b, value, load(work, s * TILE + q + WIDTH))
                c = add_product(c, value, load(work, s * TILE + q + 2 * WIDTH))
                d = add_product(d, value, load(work, s * TILE + q + 3 * WIDTH))
            for n, total in enumerate((a, b, c, d)):
                store(out, column * TILE + q + n * WIDTH, total)


@inner
def _blend(table: Floats, runs: tuple[Ints, Floats], size: int, length: int, out: Floats) -> None:
    """For some points, weighted sums of runs of a table, as the rows of `out` (TILE, n).

    Args:
        runs: Their starts and weights, (runs, TILE).
        length: How much of each is wanted. The runs and n are filled up to a multiple of ROW.
    """
    starts, weights = runs
    for q in range(np.uint64(size)):
        for i in range(0, length, ROW):
            a = b = c = d = repeated(0.0)
            for run in range(len(starts)):
                at, weight = starts[run, q] + i, repeated(weights[run, q])
                a = add_product(a, weight, load(table, at))
                b = add_product(b, weight, load(table, at + WIDTH))
                if length - i > 2 * WIDTH:
                    c = add_product(c, weight, load(table, at + 2 * WIDTH))
                    d = add_product(d, weight, load(table, at + 3 * WIDTH))
            for n, total in enumerate((a, b, c, d)):
                store(out, np.int64(q) * out.shape[1] + i + n * WIDTH, total)


@inner
def _turn(rows: Floats, size: int, out: Floats, start: int) -> None:
    """Put the first entries of some points' rows (TILE, n) into the columns of `out`."""
    for i in range(len(out)):
        for q in range(np.uint64(size)):
            out[i, np.uint64(start) + q] = rows[q, i]


@inner
def _of_tile(values: Floats, tile: Tile, out: Floats) -> None:
    for k in range(len(values)):
        for q in range(np.uint64(tile[1])):
            out[k, q] = values[k, np.uint64(tile[0]) + q]


@inner
def _node_starts(nodes: Ints, length: int, tile: Tile, out: Ints) -> None:
    for k in range(nodes.shape[1]):
        for q in range(np.uint64(tile[1])):
            out[k, q] = nodes[np.uint64(tile[0]) + q, k] * length


@compiled
def interpolate(values: Floats, columns: int, nodes: Ints, shape: Floats) -> Floats:
    """The first columns of `padded` nodal values at n points, as (a, columns, n).

    Args:
        nodes: Those of each point's element, (n, k).
        shape: Their shape functions or the slopes of those, (a, k, n).
    """
    assert columns <= values.shape[1] and values.shape[1] % ROW == 0
    count, width = nodes.shape
    out, found = np.empty((len(shape), columns, count)), np.empty((TILE, -(-columns // ROW) * ROW))
    starts, weights = np.empty((width, TILE), np.int64), np.empty((width, TILE))
    for start in range(0, count, TILE):
        size = min(TILE, count - start)
        _node_starts(nodes, values.shape[1], (start, size), starts)
        for a in range(len(shape)):
            _of_tile(shape[a], (start, size), weights)
            _blend(values, (starts, weights), size, columns, found)
            _turn(found, size, out[a], start)
    return out


@inner
def _amplitudes(stack: Floats, factors: Ints, scales: Floats, tile: Tile, out: Floats) -> None:
    """What each column multiplies at a tile's points, (columns, TILE)."""
    first, size = np.uint64(tile[0]), np.uint64(tile[1])
    for c in range(len(factors)):
        a, b = np.uint64(factors[c, 0]), np.uint64(factors[c, 1])
        for q in range(size):
            out[c, q] = stack[a, first + q] * stack[b, first + q] * scales[c, q]


@compiled
def combine(table: Laid, stencil: Stencil, stack: Floats) -> Floats:
    """The sum of `Rows.by_row`, and its gradient, as (1 + d, rows, n)."""
    values, factors, mix, mixed, rows = table
    nodes, shape, samples, weights = stencil
    (count, width), columns = nodes.shape, factors.shape[1]
    varying, pairs = columns - mixed, -(-width * rows // WIDTH) * WIDTH
    scales, work = np.ones((columns, TILE)), np.empty((len(mix), TILE))
    # A point's row has its mixed amplitudes, and then the others times each sample's weight.
    x = np.empty((TILE, mixed + len(samples) * varying))
    places, starts = np.arange(0, x.shape[1], WIDTH), np.zeros(pairs, np.int64)
    found, turned = np.empty((TILE, pairs)), np.empty((width * rows, TILE))
    out = np.empty((len(shape), rows, count))
    for start in range(0, count, TILE):
        size = min(TILE, count - start)
        mix_samples(mix, (samples, weights), (start, size), work, scales[: mix.shape[1]])
        _amplitudes(stack, factors[0], scales, (start, size), x.T)
        for q in range(size):
            p, row = np.uint64(start + q), q * x.shape[1]
            for c in range(mixed, columns, WIDTH):
                amplitude = load(x, row + c)
                for s in range(len(samples)):
                    store(x, row + s * varying + c, product(repeated(weights[s, p]), amplitude))
                    places[np.uint64(s * varying + c) // WIDTH] = samples[s, p] * varying + c
            for k in range(width):
                if q == 0 or nodes[p, k] != nodes[p - np.uint64(1), k]:
                    for r in range(rows):
                        starts[np.uint64(k * rows + r)] = (nodes[p, k] * rows + r) * values.shape[1]
            _dots(values, (starts, places), x, q, found)
        _turn(found, size, turned, 0)
        _contract((shape, start), turned.reshape(width, rows, TILE), out, start, size)
    return out


@inner
def _dots(table: Floats, where: tuple[Ints, Ints], x: Floats, q: int, out: Floats) -> None:
    """out[q] is the product of x[q] with some rows of a table.

    `where` is their starts, and the places in each of the entries, which are WIDTH at a place.
    """
    starts, places = where
    for row in range(0, len(starts), WIDTH):
        first, second = starts[row], starts[row + 1]
        third, fourth = starts[row + 2], starts[row + 3]
        a = b = c = d = repeated(0.0)
        for i in range(len(places)):
            at, factor = places[i], load(x, q * x.shape[1] + i * WIDTH)
            a = add_product(a, factor, load(table, first + at))
            b = add_product(b, factor, load(table, second + at))
            c = add_product(c, factor, load(table, third + at))
            d = add_product(d, factor, load(table, fourth + at))
        store(out, q * len(starts) + row, sums(a, b, c, d))


@inner
def _contract(by: tuple[Floats, int], tile: Floats, out: Floats, start: int, size: int) -> None:
    """out[a, r] = Σ_k factors[a, k] tile[k, r], for the points of one tile.

    `by` is the factors, and where the tile's points begin in them.
    """
    (factors, first), count = by, out.shape[2]
    for a in range(len(out)):
        for r in range(out.shape[1]):
            for q in range(0, size - WIDTH + 1, WIDTH):
                total = repeated(0.0)
                for k in range(len(tile)):
                    factor = load(factors, (a * len(tile) + k) * factors.shape[2] + first + q)
                    total = add_product(
                        total, factor, load(tile, (k * out.shape[1] + r) * TILE + q)
                    )
                store(out, (a * out.shape[1] + r) * count + start + q, total)
            for q in range(size - size % WIDTH, size):
                out[a, r, start + q] = 0
                for k in range(len(tile)):
                    out[a, r, start + q] += factors[a, k, first + q] * tile[k, r, q]


@compiled
def combine_values(table: Laid, stencil: Stencil, stack: Floats, count_of_sums: int) -> Floats:
    """The first few sums of `Rows.by_node`, with no gradient, as (sums, rows, n)."""
    values, factors, mix, mixed, rows = table
    nodes, shape, samples, weights = stencil
    (count, width), columns = nodes.shape, factors.shape[1]
    mixed_part = np.empty((TILE, -(-mixed * rows // ROW) * ROW))
    varying_part = np.empty((TILE, -(-(columns - mixed) * rows // ROW) * ROW))
    starts, basis = np.empty((width, TILE), np.int64), np.empty((width, TILE))
    runs = len(samples) * width if columns > mixed else 0
    sampled, shares = np.empty((runs, TILE), np.int64), np.empty((runs, TILE))
    scales, work = np.ones((columns, TILE)), np.empty((len(mix), TILE))
    turned, amplitudes = np.empty((columns * rows, TILE)), np.empty((count_of_sums, columns, TILE))
    out = np.empty((count_of_sums, rows, count))
    for start in range(0, count, TILE):
        size, first = min(TILE, count - start), np.uint64(start)
        _node_starts(nodes, values.shape[1], (start, size), starts)
        _of_tile(shape[0], (start, size), basis)
        for run in range(runs):
            s, k = np.uint64(run // width), np.uint64(run % width)
            for q in range(np.uint64(size)):
                at = mixed_part.shape[1] + samples[s, first + q] * varying_part.shape[1]
                sampled[run, q], shares[run, q] = (
                    starts[k, q] + at,
                    basis[k, q] * weights[s, first + q],
                )
        _blend(values, (starts, basis), size, mixed * rows, mixed_part)
        _blend(values, (sampled, shares), size, (columns - mixed) * rows, varying_part)
        _turn(mixed_part, size, turned[: mixed * rows], 0)
        _turn(varying_part, size, turned[mixed * rows :], 0)
        mix_samples(mix, (samples, weights), (start, size), work, scales[:mixed])
        for n in range(count_of_sums):
            _amplitudes(stack, factors[n], scales, (start, size), amplitudes[n])
        _contract((amplitudes, 0), turned.reshape(columns, rows, TILE), out, start, size)
    return out


@compiled
def gather(values: Floats, columns: Ints) -> Floats:
    """values[:, columns]. Each row is first read in order, which brings it to the cache sooner."""
    assert len(columns) == 0 or 0 <= columns.min() <= columns.max() < values.shape[1]
    out, near = np.empty((len(values), len(columns))), np.empty(values.shape[1])
    for row in range(len(values)):
        for p in range(len(near)):
            near[p] = values[row, p]
        for p in range(len(columns)):
            out[row, p] = near[np.uint64(columns[p])]
    return out


@compiled
def scatter(target: Floats, rows: Ints, values: Floats) -> None:
    """target[rows] = values.T, which NumPy is slow at if each row is short."""
    assert len(values) == target.shape[1]
    for p in range(len(rows)):
        for column in range(len(values)):
            target[np.uint64(rows[p]), column] = values[column, p]


@compiled
def products(matrices: Floats, which: Ints, vectors: Floats) -> Floats:
    """Each of the vectors (n, b) times one of the matrices (m, a, b), as (n, a)."""
    out = np.empty((len(which), matrices.shape[1]))
    for p in range(len(which)):
        for a in range(matrices.shape[1]):
            total = 0.0
            for b in range(matrices.shape[2]):
                total += matrices[np.uint64(which[p]), a, b] * vectors[p, b]
            out[p, a] = total
    return out
