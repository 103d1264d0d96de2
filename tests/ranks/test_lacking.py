"""Runs in which some rank lacks a part of the problem give the results of one rank."""

from functools import cache
from pathlib import Path

from mpi4py import MPI

import pytest
from support.bar import ELEMENTS, LENGTH, bar, one_element
from support.commands import ROOT, columns, hots
from support.jobs import on_ranks
from support.same_runs import assert_same_run

from hots_fenicsx import Run, build_case, run
from hots_fenicsx.fem.distribute import distribute
from hots_fenicsx.storage.folder import Solution
from hots_fenicsx.storage.steps import read_structure

pytestmark = pytest.mark.parametrize("ranks", [2, 3])


def test_a_bar_that_is_cooled_at_one_end(tmp_path, ranks):
    """The bar's resistance L/k equals the air's 1/h, so each takes half of the 100 K."""
    hots("run", ROOT / "tests/data/faults/cooled-bar/case.toml", "-o", tmp_path, "-n", ranks)
    assert Run(tmp_path).sample([[1, 0.05, 0.05]]).temperature == pytest.approx([350], rel=1e-10)
    history = columns(tmp_path / "history.csv")
    assert history["heat_flow_xmin"] == pytest.approx([25], rel=1e-8)
    assert history["heat_flow_xmax"] == pytest.approx([-25], rel=1e-8)


def solve_each(cases, folder):
    """Run the cases, and check that the first of them leaves some rank without each feature."""
    for name, (data, overrides) in cases.items():
        run(build_case(data, overrides=overrides), Path(folder, name))
    comm = MPI.COMM_WORLD
    if comm.size > 1:
        mesh = read_structure(Solution(Path(folder, next(iter(cases)))))
        x = mesh.points[distribute(mesh, comm, curved=False).nodes, 0]
        assert not all(comm.allgather((x == 0).any())), "all have a part of the support"
        assert not all(comm.allgather((x >= LENGTH - 1).any())), "all have a part of the tip"


@pytest.fixture(scope="module")
def folder_of(tmp_path_factory):
    """Gives a named folder, which is the same for all the tests here."""
    return cache(tmp_path_factory.mktemp)


def solved(cases, folder, ranks):
    """The folder of the cases' runs on so many ranks. They are one job, which is run once."""
    runs = folder / str(ranks)
    if not runs.exists():
        runs.mkdir()
        solve_each(cases, runs) if ranks == 1 else on_ranks(ranks, solve_each, cases, runs)
    return runs


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("shape", ELEMENTS)
def test_each_element(folder_of, shape, degree, ranks):
    """A rank lacks the support, or the tip with its region, interface, loads, pin and probe."""
    folder = folder_of(f"{shape}{degree}")
    linear = "direct" if degree == 1 else "multigrid"
    cases = {
        "bar": (bar(folder, shape, degree), {"time.end": 2}),
        "single": (one_element(folder, shape, degree), {"time.end": 1, "solver.linear": linear}),
    }
    one, many = solved(cases, folder, 1), solved(cases, folder, ranks)
    for name in cases:
        assert_same_run(many / name, one / name)


#: With no support, and a pull across the bar at the pin's own x, which has no moment about it.
_PINNED = {
    "boundary.0.displacement": None,
    "boundary.1.pressure": None,
    "boundary.1.traction": [0, 3],
    "loads.gravity": None,
}
_GRADED_TIP = {
    "materials.tip.specific_heat": "3 + g + T/300",
    "cells.graded": {"size": 0.01, "fill": "tip", "mesh_size": 0.5, "grading": "log(x - 10)"},
    "tables.temperature_range": [250, 400],
    "structure.regions.tip": "graded",
    "interfaces": None,
}
_ADAPTIVE = {"time": {"end": 0.5, "tolerance": 0.1, "inertia": False}}
#: Changes to the bar of triangles of degree 1, each of which takes other ways through the solver.
VARIANTS = {
    "steady": {
        "time": {"steady": True},
        "loads.heat_source": 0.2,
        "boundary.0.temperature": 300,
        "boundary.1.traction": [3, 1],
    },
    "multigrid": {"solver.linear": "multigrid"},
    "implicit": {"solver.coupling": "implicit"},
    "adaptive_with_inertia": {"time": {"end": 0.2, "tolerance": 0.05}},
    "free_with_inertia": _PINNED | {"boundary.2": None},
    "pinned_at_rest": _PINNED | {"time.inertia": False},
    "generalized": {"plane": "generalized"},
    "axisymmetric": {"plane": "axisymmetric", "boundary.0": None},
    "given_temperature": {
        "loads": {"temperature": "300 + x*t"},
        "initial.temperature": None,
        "boundary": [{"on": "xmin", "displacement": [0, 0]}, {"on": "xmax", "pressure": 2}],
    },
    "latent_heat": _ADAPTIVE | {"materials.tip.specific_heat": "3 + 30*exp(-(T - 312)^2)"},
    "graded_only_at_the_tip": _ADAPTIVE | _GRADED_TIP,
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_each_kind_of_run(folder_of, variant, ranks):
    folder = folder_of("variants")
    data = bar(folder, "triangle", 1)
    cases = {name: (data, overrides) for name, overrides in VARIANTS.items()}
    assert_same_run(solved(cases, folder, ranks) / variant, solved(cases, folder, 1) / variant)
