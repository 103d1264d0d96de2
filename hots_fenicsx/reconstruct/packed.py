"""A cell's functions, laid out for lifting."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hots_fenicsx.arrays import WIDTH, Floats, Ints
from hots_fenicsx.mesh.locate import Locator
from hots_fenicsx.mesh.recover import recovery
from hots_fenicsx.reconstruct.columns import choose_columns
from hots_fenicsx.reconstruct.drivers import DRIVERS, SLOW_GRADIENT, layout_of
from hots_fenicsx.tables.families import FAMILIES, Family
from hots_fenicsx.tables.table import CellTable

#: The numbers in the four vector registers that `loops.blend` fills at once.
ROW = 4 * WIDTH
#: A table of more bytes than this stays on disk, where ranks share it, and is read as needed.
_COPIED_BYTES = 2**28


def padded(array: Floats) -> Floats:
    """A contiguous copy whose last axis is filled up with zeros to a multiple of ROW."""
    length = array.shape[-1]
    longer = np.zeros((*array.shape[:-1], length + -length % ROW))
    longer[..., :length] = array
    return longer


def with_all_slopes(array: Floats, dimension: int, axis: int) -> Floats:
    """A value and its slopes along `axis`, with the zero slope along z that a prism lacks."""
    if array.shape[axis] == 1 + dimension:
        return array
    return np.insert(array, array.shape[axis], 0.0, axis=axis)


class Laid(NamedTuple):
    """The columns of a `ColumnChoice` side by side, so that a point reads long runs of numbers.

    The mixed ones come first. The varying ones follow, sample after sample.

    Attributes:
        values: In the layout of `Rows.by_row` or `Rows.by_node`.
        factors: The rows of a stack whose product each column multiplies, (sums, columns, 2).
        mix: That of the `ColumnChoice`.
        mixed: How many columns come first.
        rows: The parts times the components.
    """

    values: Floats
    factors: Ints
    mix: Floats
    mixed: int
    rows: int


@dataclass(frozen=True, eq=False)
class Rows:
    """Some families of one field.

    Attributes:
        families: Each as (samples, nodes, components, loads).
        recovering: The operator of `recovery`, if they are to come with their gradients.
        shape: The parts, which are the value and any such gradient, and the components.
    """

    table: CellTable
    families: Mapping[Family, Floats]
    recovering: sparse.csr_array | None
    shape: tuple[int, int]

    def _gathered(self, functions: Ints, samples: Ints | int, out: Floats) -> None:
        """Put samples of functions first in an array (nodes, components, n), w₂ times ζ."""
        start, samples = 0, np.broadcast_to(samples, functions.shape)
        for family, array in self.families.items():
            factor = self.table.size[0] if family.kind == "second" else 1.0
            own = (start <= functions) & (functions < start + array.shape[-1])
            for sample in np.unique(samples[own]):
                chosen = np.flatnonzero(own & (samples == sample))
                out[..., chosen] = factor * array[sample].take(functions[chosen] - start, axis=2)
            start += array.shape[-1]

    def _with_gradients(self, values: Floats) -> Floats:
        """Nodal values (nodes, components, n) as (nodes, rows, n)."""
        if self.recovering is None:
            return values
        recovered = self.recovering @ values.reshape(len(values), -1)
        return recovered.reshape(len(recovered) // self.shape[0], prod(self.shape), values.shape[2])

    @cached_property
    def by_row(self) -> Laid:
        """For w₁·d₁ + ζ w₂·d₂, with values (nodes × rows, n).

        Both kinds of columns are filled up to a multiple of WIDTH.
        """
        samples, nodes, components, _ = next(iter(self.families.values())).shape
        columns = choose_columns(self.families, self.table.grid)
        x = layout_of(self.table.dimension).factors()
        kinds = columns.mixed, columns.varying
        mixed, varying = (len(kind) + -len(kind) % WIDTH for kind in kinds)
        nodal = np.zeros((nodes, components, mixed + samples * varying))
        self._gathered(columns.mixed, columns.samples, nodal)
        for sample in range(samples):
            self._gathered(columns.varying, sample, nodal[..., mixed + sample * varying :])
        values = self._with_gradients(nodal)
        values = values.reshape(prod(values.shape[:2]), values.shape[2])
        pairs = [DRIVERS[family.driver](x).reshape(-1, 2) for family in self.families]
        # The filling takes the last pair, which is zero.
        order = np.hstack([np.pad(k, (0, -len(k) % WIDTH), constant_values=-1) for k in kinds])
        factors = np.vstack([*pairs, x["zero"]])[None, order]
        return Laid(values, np.ascontiguousarray(factors), columns.mix, mixed, prod(self.shape))

    @cached_property
    def by_node(self) -> Laid:
        """For the slow changes of w₁·d₁ along each axis, and last in time, with values (nodes, n).

        The mixed columns, and each sample of the others, are a `padded` block of columns × rows.
        """
        samples, nodes, components, _ = next(iter(self.families.values())).shape
        columns = choose_columns(self.families, self.table.grid)
        x = layout_of(self.table.dimension).factors()

        def block(functions: Ints, sample: Ints | int) -> Floats:
            nodal = np.empty((nodes, components, len(functions)))
            self._gathered(functions, sample, nodal)
            values = self._with_gradients(nodal).swapaxes(1, 2)
            return padded(values.reshape(len(values), prod(values.shape[1:])))

        def pairs(family: Family) -> Ints:
            in_space = SLOW_GRADIENT[family.name](x)
            in_time = x["e_t"] if family.name == "chi" else x["zero"]
            return np.vstack([in_space, np.broadcast_to(in_time, in_space[:1].shape)])

        parts = [
            block(columns.varying, sample) for sample in range(samples) if len(columns.varying)
        ]
        values = np.hstack([block(columns.mixed, columns.samples), *parts])
        order = np.concatenate([columns.mixed, columns.varying])
        factors = np.hstack([*map(pairs, self.families)]).take(order, axis=1)
        return Laid(values, factors, columns.mix, len(columns.mixed), prod(self.shape))


@dataclass(frozen=True, eq=False)
class Packed:
    """The functions of one field. A table of them is made when it is first read.

    Attributes:
        first_order, both_orders: w₁, and w₁ with w₂.
        with_slopes: w₁ with its slopes in θ and γ.
    """

    first_order: Rows
    both_orders: Rows
    with_slopes: Rows


class CellFunctions:
    """A cell's table, made ready for lifting."""

    def __init__(self, table: CellTable) -> None:
        self.table = table
        self.locator = Locator(table.mesh)

    @cached_property
    def element_keys(self) -> Ints:
        """Numbers that sort the elements by region, and then nearly by their own numbers.

        They have 16 bits, which NumPy sorts in linear time.
        """
        regions = self.table.mesh.regions
        keys = np.empty(len(regions), dtype=np.uint16)
        keys[np.argsort(regions, kind="stable")] = np.linspace(0, 2**16 - 1, len(regions))
        return keys

    def for_elements(self, elements: Ints, *, smooth: bool) -> tuple[Ints, dict[str, Packed]]:
        """The nodes (n, k) of some elements, and by field the functions that those index.

        Args:
            smooth: Whether they come with recovered gradients.
        """
        if smooth:
            return self.recovery[0].take(elements, axis=0), self._recovered
        nodes = self.table.mesh.elements.take(elements, axis=0).astype(np.int64)
        if sum(array.nbytes for array in self.table.functions.values()) <= _COPIED_BYTES:
            return nodes, self._raw
        used, numbers = np.unique(nodes, return_inverse=True)
        return numbers.reshape(nodes.shape), self._packed(used)

    def _packed(
        self, nodes: Ints | slice, recovering: sparse.csr_array | None = None
    ) -> dict[str, Packed]:
        stored, d = self.table.functions, self.table.dimension
        present = {
            family: stored[family.name].reshape(-1, *stored[family.name].shape[2:])[:, nodes]
            for family in FAMILIES
            if family.name in stored
        }

        def rows(field: str, *kinds: str) -> Rows:
            chosen = {f: a for f, a in present.items() if f.field == field and f.kind in kinds}
            shape = 1 if recovering is None else 1 + d, 1 if field == "T" else d
            return Rows(self.table, chosen, recovering, shape)

        return {
            field: Packed(*(rows(field, "first", more) for more in ("", "second", "slope")))
            for field in "Tu"
        }

    @cached_property
    def _raw(self) -> dict[str, Packed]:
        return self._packed(slice(None))

    @cached_property
    def recovery(self) -> tuple[Ints, sparse.csr_array]:
        """The `recovery` of its mesh, with gradients as long as its tensors."""
        return recovery(self.table.mesh, dimension=self.table.dimension)

    @cached_property
    def _recovered(self) -> dict[str, Packed]:
        return self._packed(slice(None), self.recovery[1])
