"""The search among few points, against SciPy's tree."""

import numpy as np
import pytest
from scipy.spatial import cKDTree

from hots_fenicsx.mesh.neighbours import Neighbours


@pytest.mark.parametrize("count", [3, 100, 1000])
def test_the_nearest_points_within_a_distance(count):
    random = np.random.default_rng(0)
    points, queries = random.random((count, 2)), random.random((50, 2))
    distances, rows = Neighbours(points).nearest(queries, 4, within=0.3)
    expected, their_rows = cKDTree(points).query(queries, min(4, count), distance_upper_bound=0.3)
    np.testing.assert_allclose(distances, expected)
    np.testing.assert_array_equal(rows[expected < 0.3], their_rows[expected < 0.3])
