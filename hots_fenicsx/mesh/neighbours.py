"""Finding the nearest of some points."""

from functools import cached_property
from typing import Any

import numpy as np

from hots_fenicsx.arrays import Floats, Ints

#: So few points and queries are compared in far less time than it takes to load SciPy's trees.
_FEW_POINTS, _FEW_QUERIES = 128, 512


class Neighbours:
    """Points (n, d) that can be searched."""

    def __init__(self, points: Floats) -> None:
        self.points = points

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import cKDTree

        return cKDTree(self.points)

    def nearest(self, queries: Floats, count: int, within: float = np.inf) -> tuple[Floats, Ints]:
        """For each query (m, d), the distances and the rows of its nearest points, (m, count).

        There are no more columns than points. Beyond `within`, a distance is infinite and its row
        is of no use.
        """
        count = min(count, len(self.points))
        if len(self.points) > _FEW_POINTS or len(queries) > _FEW_QUERIES:
            return self._tree.query(queries, [*range(1, 1 + count)], distance_upper_bound=within)
        distances = np.linalg.norm(queries[:, None] - self.points, axis=2)
        distances[distances >= within] = np.inf
        rows = np.argsort(distances, axis=1, kind="stable")[:, :count]
        return np.take_along_axis(distances, rows, axis=1), rows
