"""The grid on which a window or a plane is sampled. It is made block by block, never whole."""

from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import Path

import numpy as np

from hots_fenicsx.arrays import Floats, Ints
from hots_fenicsx.case.limits import WINDOW_ELEMENTS
from hots_fenicsx.case.model import Window
from hots_fenicsx.errors import InputError
from hots_fenicsx.reconstruct.macro import Macro


@dataclass(frozen=True, eq=False)
class WindowGrid:
    """Equal boxes, numbered with the last axis fastest. `counts` is 0 along a plane's normal."""

    low: Floats
    spacing: Floats
    counts: Ints

    @property
    def shape(self) -> str:
        return "quadrilateral" if np.count_nonzero(self.counts) == 2 else "hexahedron"

    @property
    def node_count(self) -> int:
        return prod((self.counts + 1).tolist())

    @property
    def element_count(self) -> int:
        return prod(np.maximum(self.counts, 1).tolist())

    def _index(self, block: slice, shape: Ints) -> Ints:
        return np.transpose(np.unravel_index(np.arange(block.start, block.stop), tuple(shape)))

    def nodes(self, block: slice) -> Floats:
        return self.low + self._index(block, self.counts + 1) * self.spacing

    def centres(self, block: slice) -> Floats:
        return self.low + (self._index(block, np.maximum(self.counts, 1)) + 0.5) * self.spacing

    def elements(self, block: slice) -> Ints:
        """The nodes of some elements, in Basix's order."""
        corners = np.array(list(product(*[range(1 + (n > 0)) for n in self.counts[::-1]])))[:, ::-1]
        index = self._index(block, np.maximum(self.counts, 1))[:, None] + corners
        return np.ravel_multi_index(tuple(index.T), tuple(self.counts + 1)).T


def window_grid(
    window: Window, macro: Macro, smallest: float | None, source: Path | None, key: str
) -> WindowGrid:
    """Lay a window over a structure whose smallest cell has that edge.

    `source` and `key` say where the user gave it.
    """
    bounds, mesh = macro.bounds, macro.mesh
    low, high = (
        np.array([edge if x is None else x for x, edge in zip(corner, limit, strict=True)])
        for corner, limit in zip((window.low, window.high), bounds, strict=True)
    )
    extent = bounds[1] - bounds[0]
    slack = 1e-6 * extent.max()
    if (np.minimum(low, high) < bounds[0] - slack).any() or (
        np.maximum(low, high) > bounds[1] + slack
    ).any():
        raise InputError(source, key, f"reaches outside the structure, {macro.extent}")
    edge = smallest or (extent.prod() / len(mesh.elements)) ** (1 / mesh.dimension)
    counts = np.where(
        high > low, np.maximum(np.round((high - low) / edge * window.resolution), 1), 0
    )
    if np.count_nonzero(counts) < 2:
        raise InputError(source, key, "has no area; its max must lie above its min")
    if np.maximum(counts, 1).prod() > WINDOW_ELEMENTS:
        cause = (
            f"has {np.maximum(counts, 1).prod():.3g} elements, and the limit is {WINDOW_ELEMENTS:,}"
        )
        raise InputError(source, key, f"{cause}; make it smaller or lower its resolution")
    return WindowGrid(low, (high - low) / np.maximum(counts, 1), counts.astype(np.int64))
