"""A small three-scale case in 3D gives one answer on any number of ranks."""

import numpy as np
import pytest
from support.commands import assert_same_fields, columns, config, hots, read_xdmf, settings

from hots_fenicsx import Run
from hots_fenicsx.reconstruct import macro

BLOCK = {
    "cells.micro.mesh_size": 0.25,
    "cells.meso.mesh_size": 0.2,
    "structure.elements": [6, 6, 6],
    "structure.degree": 1,
    "time.end": 0.03,
    "output.every": 1,
    "probes.0.plane.resolution": 4,
}


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    found = {ranks: tmp_path_factory.mktemp("block") for ranks in (1, 2, 3)}
    for ranks, folder in found.items():
        hots("run", config("example3"), "-o", folder, "-n", ranks, *settings(BLOCK))
    return found


@pytest.mark.parametrize("ranks", [2, 3])
def test_ranks_agree(folders, ranks):
    one, many = folders[1], folders[ranks]
    assert Run(many).summary["ranks"] == ranks
    assert_same_fields(one / "probes/line.csv", many / "probes/line.csv")
    for name in ("macro.xdmf", "probes/plane.xdmf"):
        (times, a), (same_times, b) = read_xdmf(one / name), read_xdmf(many / name)
        assert times == same_times and a.array_names == b.array_names
        for field in a.array_names:
            assert np.abs(a[field] - b[field]).max() <= 1e-6 * np.ptp(a[field]), (name, field)


def test_the_probes_cross_all_three_materials(folders):
    line = columns(folders[1] / "probes/line.csv")
    assert set(line["material"]) == {"m1", "m2"}
    assert set(read_xdmf(folders[1] / "probes/plane.xdmf")[1]["material"]) == {0, 1, 2}
    assert list(line)[:9] == ["t", "x", "y", "z", "material", "T", "ux", "uy", "uz"]


def test_a_large_structure_is_read_in_part_with_the_same_result(folders, monkeypatch):
    points = np.array([[0, 0, 0], [0.0012, 0.0007, 0.0016], [0.01 / 6, 0, 0.001]])
    whole = Run(folders[1]).sample(points)
    monkeypatch.setattr(macro, "LARGE", 0)
    run = Run(folders[1])
    assert len(run._stored.sampler.macro.near(points).mesh.elements) < 6**3
    assert run.sample(points).stress == pytest.approx(whole.stress, rel=1e-10)
