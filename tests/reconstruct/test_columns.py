"""The columns that a lift reads must give back every sample of every function."""

import numpy as np
import pytest

from hots_fenicsx.errors import SolveError
from hots_fenicsx.reconstruct.columns import choose_columns
from hots_fenicsx.tables.families import FAMILIES
from hots_fenicsx.tables.interpolation import Axis, Grid

BY_NAME = {family.name: family for family in FAMILIES}
T = np.linspace(300, 900, 7)
GRID = Grid(Axis(T), Axis(np.zeros(1)))


def family(*profiles):
    """One function for each list of profiles over T, of which each has a random shape."""
    random = np.random.default_rng(0)
    loads = [sum(np.outer(p, random.normal(size=50)) for p in some) for some in profiles]
    return np.stack(loads, axis=2)[:, :, None]


def test_a_function_takes_as_many_columns_as_it_has_shapes():
    powers = [(T / 600) ** n for n in range(4)]
    values = family(powers[:1], [1e-9 / T], powers[:2], powers[:3], powers, [0 * T])
    columns = choose_columns({BY_NAME["M2"]: values}, GRID)
    assert np.bincount(columns.mixed).tolist() == [1, 1, 2, 3]
    assert columns.varying.tolist() == [4]
    for function in range(4):
        own = columns.mixed == function
        rebuilt = columns.mix[:, own] @ values[columns.samples[own], :, 0, function]
        np.testing.assert_allclose(rebuilt, values[..., 0, function], 1e-8)


def test_a_small_sample_is_held_to_its_own_size():
    values = family([np.logspace(0, 12, 7), T == 400])
    assert choose_columns({BY_NAME["M2"]: values}, GRID).varying.tolist() == [0]


@pytest.mark.parametrize(("size", "kept"), [(1e-12, [0, 1]), (1e-8, [0, 1, 2, 3])])
def test_a_slope_is_dropped_only_if_it_cannot_change_its_function(size, kept):
    flat = family([T**0], [T**0])
    columns = choose_columns({BY_NAME["M"]: flat, BY_NAME["dM_dT"]: size * flat}, GRID)
    assert columns.mixed.tolist() == kept


def test_a_function_that_is_not_a_number_is_refused():
    with pytest.raises(SolveError, match="not finite"):
        choose_columns({BY_NAME["M"]: family([T * np.nan])}, GRID)
