"""Piecewise cubic interpolation over temperature and grading.

Each interval takes the polynomial through its four nearest nodes. That is local, so a lift reads
four temperatures of a large table however many it has.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hots_fenicsx.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Axis:
    """Rising nodes. With fewer than four the degree is lower."""

    nodes: Floats

    @property
    def width(self) -> int:
        """The nodes in a stencil."""
        return min(4, len(self.nodes))

    @cached_property
    def _stencils(self) -> tuple[Floats, Floats]:
        """By first node: the stencil's length, and the map from its values to coefficients."""
        windows = np.lib.stride_tricks.sliding_window_view(self.nodes, self.width)
        length = np.ptp(windows, axis=1) if self.width > 1 else np.ones(1)
        local = (windows - windows[:, :1]) / length[:, None]
        return length, np.linalg.inv(local[..., None] ** np.arange(self.width))

    def weights(self, x: Floats) -> tuple[Ints, Floats]:
        """The stencil's nodes (width, n) for each value, and their weights (2, width, n).

        The second weights give the slope in x.
        """
        from hots_fenicsx.tables.polynomial_loop import weigh  # Numba is slow to load.

        return weigh(np.array(self.nodes, float), *self._stencils, np.array(x, float))

    def through(self, values: Floats, limits: tuple[float, float]) -> Callable[[Floats], Floats]:
        """The interpolant of values (nodes, f), for many calls. It is level beyond the limits.

        It gives (n, f), with each entry's values together in memory, as the assembly reads them.
        """
        lengths, maps = self._stencils
        windows = np.lib.stride_tricks.sliding_window_view(values, self.width, axis=0)
        cubics = np.zeros((*windows.shape[:2], 4))
        cubics[..., : self.width] = windows @ maps.swapaxes(1, 2)
        nodes = np.array(self.nodes, float)

        def at(x: Floats) -> Floats:
            from hots_fenicsx.tables.polynomial_loop import evaluate  # Numba is slow to load.

            return evaluate(nodes, lengths, cubics, limits, np.array(x, float)).T

        return at


@dataclass(frozen=True, eq=False)
class Grid:
    """The temperatures and gradings of a table. With no grading that axis has a single node."""

    temperature: Axis
    grading: Axis

    def weights_and_slopes(
        self, temperature: Floats, grading: Floats | None
    ) -> tuple[Ints, Floats]:
        """The samples (k, n) that each state is made from, gradings fastest, and their weights.

        Those are (2 or 3, k, n): for the value, its slope in θ, and that in any grading.
        """
        return self._weights(temperature, grading, 3)

    def _weights(
        self, temperature: Floats, grading: Floats | None, kinds: int
    ) -> tuple[Ints, Floats]:
        """`weights_and_slopes`, with only the first few kinds of weight."""
        index, weights = self.temperature.weights(temperature)
        if grading is None:
            return index, weights[:kinds]
        columns, shares = self.grading.weights(grading)
        index = index[:, None] * len(self.grading.nodes) + columns
        count = self.temperature.width * self.grading.width
        products = weights[[0, 1, 0][:kinds], :, None] * shares[[0, 0, 1][:kinds], None]
        return index.reshape(count, -1), products.reshape(kinds, count, -1)

    def interpolate(self, values: Floats, temperature: Floats, grading: Floats | None) -> Floats:
        """Values (samples, f) at n states, as (n, f)."""
        samples, weights = self._weights(temperature, grading, 1)
        return blend(values, samples, weights[0])


def blend(values: Floats, rows: Ints, weights: Floats) -> Floats:
    """Σ_k weights[k, n] values[rows[k, n]], as (n, f), with no gathered copy of the rows."""
    from scipy import sparse

    width, count = rows.shape
    starts = np.arange(0, rows.size + 1, width)
    matrix = sparse.csr_array((weights.T.ravel(), rows.T.ravel(), starts), (count, len(values)))
    return matrix @ values
