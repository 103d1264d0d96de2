"""Choosing the temperatures and gradings of a table."""

from collections.abc import Iterator, Mapping, Sequence
from math import ceil

import numpy as np

from hots_fenicsx.arrays import Bools, Floats, blocks
from hots_fenicsx.media.medium import Medium
from hots_fenicsx.offline.cell import Sample
from hots_fenicsx.offline.symbols import is_fixed
from hots_fenicsx.tables.families import FAMILIES
from hots_fenicsx.tables.interpolation import Axis, Grid

#: An axis is not refined past this many nodes, or below this share of its range.
MOST_NODES, _FINEST = 200, 1e-4
_PROBES = np.arange(1, 8) / 8
#: Cell functions are compared this many nodes at a time, which keeps the sums in the cache.
_BLOCK = 2**11


def split(nodes: Floats, errors: Floats, tolerance: float) -> Floats:
    """The nodes with a new one in the middle of each interval whose error is too large."""
    rough = (errors > tolerance) & (np.diff(nodes) > _FINEST * np.ptp(nodes))
    worst = np.argsort(-errors, kind="stable")[: min(len(errors), max(MOST_NODES - len(nodes), 0))]
    middles = (nodes[:-1] + nodes[1:]) / 2
    return np.sort(np.concatenate([nodes, middles[worst[rough[worst]]]]))


def _relative(error: Floats, exact: Floats) -> Floats:
    """Errors (n, f) against the size of a property there, or a tenth of its largest."""
    size = np.abs(exact).max(axis=1)
    return np.abs(error).max(axis=1) / np.maximum(size, 0.1 * size.max() + 1e-300)


def is_new(nodes: Floats, known: Floats) -> Bools:
    """Which intervals between the nodes lie outside the range of those that are `known`."""
    return (nodes[1:] > known.max(initial=-np.inf)) | (nodes[:-1] < known.min(initial=np.inf))


def _spread(span: tuple[float, float], intervals: int, known: Floats) -> Floats:
    """Even nodes over the span; or the `known` ones, and beyond them others no further apart."""
    if not len(known):
        return np.linspace(*span, intervals + 1)
    step = (span[1] - span[0]) / intervals
    below = np.linspace(span[0], known[0], ceil((known[0] - span[0]) / step) + 1)
    above = np.linspace(known[-1], span[1], ceil((span[1] - known[-1]) / step) + 1)
    return np.concatenate([below[:-1], known, above[1:]])


def first_temperatures(
    media: Sequence[tuple[Medium, float | None]],
    span: tuple[float, float],
    tolerance: float,
    known: Floats,
) -> Floats:
    """Temperatures that resolve the laws of a cell's fills, each at a typical grading.

    Laws are cheap, so a narrow peak in one is found here, before solves could step over it.
    The `known` temperatures are among them. Others come in between only if the new ones beside
    them, as at a kink, would spoil the interpolation there.
    """
    fixed = all(is_fixed(medium) for medium, _ in media)
    # With fixed matrices all results are linear in the other laws, so two nodes may do.
    nodes = _spread(span, 1 if fixed else 3, known)
    knots = [knot for medium, _ in media for knot in medium.knots if span[0] < knot < span[1]]
    while True:
        probes = np.append(nodes[:-1, None] + np.diff(nodes)[:, None] * _PROBES, knots)
        grid, errors = Grid(Axis(nodes), Axis(np.zeros(1))), np.zeros(len(nodes) - 1)
        for medium, grading in media:
            for law in set(medium.laws) - medium.constant:
                values, exact = (
                    medium(law, x, None if grading is None else np.full(len(x), grading)).reshape(
                        len(x), -1
                    )
                    for x in (nodes, probes)
                )
                error = _relative(grid.interpolate(values, probes, None) - exact, exact)
                np.maximum.at(errors, np.searchsorted(nodes, probes) - 1, np.nan_to_num(error))
        finer = split(nodes, errors, tolerance)
        if len(finer) == len(nodes):
            return nodes
        nodes = finer


def interval_errors(nodes: Floats, lines: Sequence[Sequence[Sample]]) -> Floats:
    """For each interval of an axis, a bound on the relative error of its interpolation.

    Each inner node is predicted from its neighbours. That takes no extra solve, and for smooth
    data it overstates the error with the node in place about four times.

    Args:
        lines: For each node of the other axis, the samples along this one.
    """
    errors = np.zeros(len(nodes))
    if len(nodes) < 4:
        return errors[1:]
    for node in range(1, len(nodes) - 1):
        others = np.delete(np.arange(len(nodes)), node)
        index, weights = Axis(nodes[others]).weights(nodes[node : node + 1])
        stencil = {node: -1.0} | dict(zip(others[index[:, 0]], weights[0, :, 0], strict=True))
        errors[node] = max(error for line in lines for error in _misses(line, stencil, node))
    return np.maximum(errors[:-1], errors[1:])


def _misses(line: Sequence[Sample], stencil: Mapping[int, float], node: int) -> Iterator[float]:
    for law in line[node].properties:
        values = np.array([sample.properties[law] for sample in line]).reshape(len(line), -1)
        miss = np.zeros_like(values)
        miss[node] = sum(weight * values[i] for i, weight in stencil.items())
        yield _relative(miss, values)[node]
    # Slopes of tabulated laws have kinks that no spacing resolves, and they enter the lift only
    # times the change of temperature over one cell. So derived families are not judged.
    for name in (family.name for family in FAMILIES if not family.derived):
        sizes = [sample.sizes[name] for sample in line if name in sample.sizes]
        terms = [
            (w, line[i].functions[name]) for i, w in stencil.items() if name in line[i].functions
        ]
        if not (terms and sizes):
            continue
        size = np.maximum(np.max(sizes, axis=0), 1e-300)
        for block in blocks(len(terms[0][1]), _BLOCK):
            yield (np.abs(sum(weight * values[block] for weight, values in terms)) / size).max()
