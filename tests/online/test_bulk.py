"""The multigrid of thick bodies, against the factorisation and a closed form."""

import numpy as np
import pytest
from support.marching import ELASTIC, Run, block, finish, launch, solve

from hots_fenicsx.fem.bulk_multigrid import BulkMultigrid
from hots_fenicsx.storage.folder import Solution

PLANES = [{"on": f"{axis}min", f"u{axis}": 0} for axis in "xyz"]
HEATED = {"on": "xmax", "temperature": "300 + 100*y"}
CASES = {
    "clamped": ([{"on": "xmin", "displacement": 0}, HEATED | {"traction": [0, 1, 0]}], {}),
    "free": ([HEATED, {"on": "all", "pressure": 1}], {}),
    "renewed": (
        [*PLANES, HEATED | {"temperature": "300 + 1e4*t*y"}],
        {"time": {"end": 1e-4, "tolerance": 0.2}},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_it_agrees_with_the_factorisation(tmp_path, monkeypatch, name):
    boundary, tables = CASES[name]
    data = block(ELASTIC | {"young_modulus": "500 - T"}, boundary, 3, **tables)
    data["structure"]["elements"] = [10, 7, 7]
    renewals, renew = [], BulkMultigrid.renew
    monkeypatch.setattr(BulkMultigrid, "renew", lambda *given: renewals.append(renew(*given)))
    monkeypatch.setattr("hots_fenicsx.online.system._BULKY", 1.0)
    bulk = solve(data, tmp_path / "bulk", {"solver.linear": "multigrid"})
    assert len(renewals) > (name == "renewed")
    direct = solve(data, tmp_path / "direct", {"solver.linear": "direct"}).step().u
    np.testing.assert_allclose(bulk.step().u, direct, 0, 1e-8 * np.ptp(direct))


def test_a_thick_cube_on_two_ranks_expands_freely(tmp_path):
    """Between planes of symmetry, u = α ΔT x."""
    data = block(ELASTIC, PLANES, 3, loads={"temperature": 400})
    data["structure"]["elements"] = 38
    assert finish(launch(data, tmp_path, 2)) == (0, "")
    run = Run(Solution(tmp_path))
    np.testing.assert_allclose(run.step().u, 1e-3 * 100 * run.mesh.points, atol=1e-9)
