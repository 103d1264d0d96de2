"""The first guess of a step."""

from mpi4py import MPI

import numpy as np

from hots_fenicsx.online.integrator import Past, Unknown


def test_nodes_with_one_past_get_one_guess_to_the_last_bit():
    """A ghost is never set to its owner, so any gap between them would grow from step to step."""
    for level in np.random.default_rng(0).uniform(1, 2, 40):
        past = Past((0.0,), np.zeros((1, 23)))
        for step in range(8):
            past = past.extended(np.full(23, np.sin(level + 0.3 * step)), 0.3, 7)
        unknown = Unknown(np.empty(23), past)
        unknown.guess(0.3, MPI.COMM_SELF)
        assert np.ptp(unknown.values) == 0
        assert abs(unknown.values[0] - np.sin(level + 2.4)) < 0.05
