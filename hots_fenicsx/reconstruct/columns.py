"""Which samples of a cell's functions a lift has to read.

Many functions keep their shape from one temperature and grading to the next, or nearly so. If all
the samples of a function are mixes of a few of them, the lift reads those few alone.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hots_fenicsx.arrays import Floats, Ints
from hots_fenicsx.errors import SolveError
from hots_fenicsx.tables.families import Family
from hots_fenicsx.tables.interpolation import Grid

#: What is below this share of a function is left out. Tables are far less accurate.
_NEGLIGIBLE = 1e-7
#: A function is mixed from so many samples at most. With more, its stencil is as quick.
_MOST = 3
#: Samples are compared by so many random sums over their nodes.
_SUMS = 8


@dataclass(frozen=True, eq=False)
class ColumnChoice:
    """How some functions are read. One that is nowhere in it is zero.

    Attributes:
        mixed, samples: For each stored column, its function and its sample.
        mix: The share of each column in each sample of its function, (samples, columns).
        varying: The functions that are read from all the samples of a stencil.
    """

    mixed: Ints
    samples: Ints
    mix: Floats
    varying: Ints


def _sketch(families: Sequence[Floats]) -> list[Floats]:
    """Each family (samples, nodes, components, loads) as (loads, sums, samples)."""
    samples, nodes, components, _ = families[0].shape
    factors = np.random.default_rng(0).uniform(-1, 1, (_SUMS, nodes * components))
    return [(factors @ family.reshape(samples, nodes * components, -1)).T for family in families]


def _floors(sizes: Mapping[Family, Floats], grid: Grid) -> Floats:
    """For each function, a size (loads, 1) below which it is lost beside the first order.

    A derived one is multiplied by the change of θ or γ over a cell, which the table bounds.
    """
    first = next((size.min(axis=1) for f, size in sizes.items() if f.kind == "first"), np.zeros(1))
    floors = []
    for family, size in sizes.items():
        span = np.ptp((grid.grading if "graded" in family.needs else grid.temperature).nodes)
        share = _NEGLIGIBLE / span if family.derived and span else 0.0
        # The index of the strain is the fastest. The functions of θ all have one unit.
        floors.append(share * np.resize(first if family.field == "u" else first.min(), len(size)))
    return np.concatenate(floors)[:, None]


def choose_columns(families: Mapping[Family, Floats], grid: Grid) -> ColumnChoice:
    """The fewest columns for some families of one field, as (samples, nodes, components, loads)."""
    sketches = _sketch(list(families.values()))
    if not all(np.isfinite(sketch).all() for sketch in sketches):
        raise SolveError("A cell's table holds a value that is not finite. Make the tables anew.")
    sizes = [np.linalg.norm(sketch, axis=1) for sketch in sketches]
    floors = _floors(dict(zip(families, sizes, strict=True)), grid)
    allowed = _NEGLIGIBLE * np.vstack(sizes) + floors
    sketched, count = np.vstack(sketches), allowed.shape[1]
    left = np.flatnonzero((np.vstack(sizes) > allowed).any(axis=1))
    mixed, samples, mix = [left[:0]], [left[:0]], [np.empty((0, count))]
    for number in range(1, 1 + min(_MOST, count)):
        chosen = np.linspace(0, count - 1, number).round().astype(np.int64)
        whole = sketched[left]
        shares = np.linalg.pinv(whole[..., chosen], _NEGLIGIBLE / 100) @ whole
        misses = np.linalg.norm(whole[..., chosen] @ shares - whole, axis=1)
        fits = (misses <= allowed[left]).all(axis=1)
        mixed.append(np.repeat(left[fits], number))
        samples.append(np.tile(chosen, fits.sum()))
        mix.append(shares[fits].reshape(-1, count))
        left = left[~fits]
    by_sample = np.vstack(mix).T.copy()
    return ColumnChoice(np.concatenate(mixed), np.concatenate(samples), by_sample, left)
