"""The FFT solver of voxel cells against the assembled one, which shares only the forms with it."""

import logging
from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest
from support.jobs import python_job
from support.tabulated import tabulated

from hots_fenicsx import InputError, build_case, run_offline
from hots_fenicsx.job.prepare import prepare
from hots_fenicsx.offline import choice
from hots_fenicsx.offline.cell import solve_cell
from hots_fenicsx.offline.cell_forms import CellInputs
from hots_fenicsx.tables.store import read_tables
from hots_fenicsx.tables.table import region_of

MATERIALS = {
    "metal": {
        "density": 2.7,
        "specific_heat": 8,
        "conductivity": "18 + 0.02*T",
        "young_modulus": "70 - 0.05*T",
        "poisson_ratio": 0.3,
        "thermal_expansion": 2e-3,
    },
    "fibre": {
        "density": 1.8,
        "specific_heat": 7,
        "conductivity": [9, 1, 2],
        "young_modulus": [230, 15, 20],
        "poisson_ratio": [0.2, 0.25, 0.3],
        "shear_modulus": [24, 20, 6],
        "thermal_expansion": [-1e-4, 1e-3, 2e-3],
        "heat_source_weight": 3,
    },
}


def ball(shape):
    """A turned fibre material in a ball, and a pore that reaches a face."""
    places = np.moveaxis(np.indices(shape) + 0.5, 0, -1) / shape
    image = (np.linalg.norm(places - 0.45, axis=-1) < 0.35).astype(np.uint8)
    image[:2, 1:3, ...][..., -2:] = 2
    return image


def image_case(folder, image, overrides=None):
    np.save(folder / "scan.npy", image)
    turn = 30 if image.ndim == 2 else {"axis": [1, 2, 3], "angle": 30}
    fills = ["metal", {"fill": "fibre", "rotation": turn}, "void"]
    regions = {str(value): fills[value] for value in np.unique(image)}
    data = {
        "dimension": image.ndim,
        "materials": MATERIALS,
        "cells": {"scan": {"size": 1e-3, "image": "scan.npy", "regions": regions}},
        "tables": {"temperature_range": [300, 400]},
        "initial": {"temperature": 300},
    }
    return build_case(data, folder / "case.toml", overrides)


def solver_of(case, way, scratch, *, properties_only=False):
    case = replace(case, solver=replace(case.solver, petsc={"cell_ksp_max_it": "2000"}))
    mesh = prepare(case).cells["scan"]
    cell = case.cells["scan"]
    regions = [region_of(fill, case, {}) for fill in mesh.fills]
    inputs = CellInputs(
        case, cell, mesh, regions, cell.grading_range, properties_only=properties_only
    )
    return choice.make_cell_solver(inputs, way, MPI.COMM_SELF, scratch)


def assert_close(found, expected, tolerance):
    assert np.abs(found - expected).max() <= tolerance * np.abs(expected).max()


def assert_same(found, expected):
    assert found.settling_time == pytest.approx(expected.settling_time, rel=1e-5)
    assert set(found.functions) == set(expected.functions)
    for group, tolerance in (("properties", 1e-8), ("functions", 1e-6), ("sizes", 1e-6)):
        for name, values in getattr(expected, group).items():
            assert_close(getattr(found, group)[name], values, tolerance)


GRADED = {
    "materials.metal.conductivity": "18 + 0.02*T + 9*g",
    "materials.metal.young_modulus": "70 - 0.05*T + 30*g",
    "cells.scan.grading": "x",
    "cells.scan.grading_range": [0, 1],
}


@pytest.mark.parametrize(
    ("shape", "overrides"),
    [
        ((13, 10), GRADED),
        ((9, 12), {"cells.scan.boundary": "dirichlet", "cells.scan.size": [1, 0.5]}),
        ((9, 8), {"dimension": 3}),  # a prism
        ((6, 7, 5), {"cells.scan.size": [1, 0.9, 1.2]}),
        ((6, 7, 5), {"cells.scan.boundary": "dirichlet"}),
    ],
)
def test_every_family_equals_that_of_the_assembled_solver(tmp_path, shape, overrides):
    case = image_case(tmp_path, ball(shape), overrides)
    by_fft, direct = (solver_of(case, way, tmp_path) for way in ("fft", "direct"))
    for state in [(300.0, 0.2), (400.0, 0.7)]:
        assert_same(solve_cell(by_fft, *state), solve_cell(direct, *state))


@pytest.mark.parametrize("contrast", [1e-6, 1e6])
def test_a_far_weaker_or_stronger_fill_is_solved_as_well_as_the_rest(tmp_path, contrast):
    laws = {"conductivity": 20 * contrast, "young_modulus": 60 * contrast, "poisson_ratio": 0.1}
    case = image_case(tmp_path, ball((16, 16)), {"materials.fibre": MATERIALS["metal"] | laws})
    found, expected = (
        solve_cell(solver_of(case, way, tmp_path), 300.0, 0.0) for way in ("fft", "direct")
    )
    for name in ("conductivity", "stiffness", "thermal_modulus"):
        assert_close(found.properties[name], expected.properties[name], 1e-7)
    for name in ("M", "chi", "M2", "N2"):
        assert_close(found.functions[name], expected.functions[name], 1e-5)


def test_turning_every_voxel_its_own_way(tmp_path):
    regions = {"0": "metal", "1": {"fill": "fibre", "rotation": "90*x*y + 30*x"}, "2": "void"}
    case = image_case(tmp_path, ball((13, 10)), {"cells.scan.regions": regions})
    assert_same(*(solve_cell(solver_of(case, w, tmp_path), 300.0, 0.0) for w in ("fft", "direct")))


def test_the_iterations_do_not_grow_with_the_grid_and_fall_from_a_warm_start(tmp_path):
    counts = []
    for repeats in (2, 8):
        image = ball((12, 12)).repeat(repeats, 0).repeat(repeats, 1)
        solver = solver_of(image_case(tmp_path, image), "fft", tmp_path, properties_only=True)
        solve_cell(solver, 300.0, 0.0)
        counts.append(solver.iterations["chi"])
    assert counts[1] < 1.3 * counts[0]
    solve_cell(solver, 301.0, 0.0)
    assert solver.iterations["chi"] < 0.8 * counts[1]


def test_a_grid_is_known_in_any_numbering_and_other_meshes_are_not(tmp_path):
    mesh = prepare(image_case(tmp_path, ball((6, 5)))).cells["scan"]
    order = np.random.default_rng(0).permutation(len(mesh.points))
    turned = order.argsort()[mesh.elements][:, [1, 3, 0, 2]]
    shuffled = replace(mesh, points=mesh.points[order], elements=turned)
    assert shuffled.voxels.shape == (6, 5)
    assert np.array_equal(shuffled.voxels.element_sites, mesh.voxels.element_sites)
    moved = mesh.points.copy()
    moved[20] += 0.01
    cracked = mesh.elements.copy()
    cracked[-1, 0] = len(mesh.points)
    doubled = np.vstack([mesh.points, mesh.points[mesh.elements[-1, 0]]])
    assert replace(mesh, points=moved).voxels is None
    assert replace(mesh, points=doubled, elements=cracked).voxels is None
    assert mesh.with_order(2).voxels is None


def test_a_cell_on_which_the_fft_stalls_is_solved_with_matrices(tmp_path, monkeypatch, caplog):
    image = ball((10, 10))
    expected = tabulated(image_case(tmp_path, image))[1]["scan"].properties["stiffness"]
    monkeypatch.setitem(choice.LARGE_GRID, 2, 0)
    with caplog.at_level(logging.INFO, "hots"):
        case = image_case(tmp_path, image, {"solver.petsc": {"cell_ksp_max_it": 3}})
        found = tabulated(case)[1]["scan"].properties["stiffness"]
    assert "slow to converge" in caplog.text
    assert found == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("ranks", [2, 3])
def test_ranks_share_the_load_cases(tmp_path, ranks):
    """Of three ranks, one has neither of the two thermal load cases."""
    case = image_case(tmp_path, ball((13, 10)))
    expected = tabulated(case)[1]["scan"]
    script = f"""
import hots_fenicsx as hots
from hots_fenicsx.offline import choice
choice.LARGE_GRID[2] = 0
choice.AssembledCell = None
overrides = {{"solver.petsc": {{"cell_ksp_max_it": 2000}}}}
hots.run_offline(hots.build_case({case.document!r}, overrides=overrides), "out")
"""
    done = python_job(ranks, "-c", script, cwd=tmp_path).finish()
    assert done.returncode == 0, done.stderr
    found = read_tables(tmp_path / "out/tables.h5").cells["scan"]
    for name, values in expected.functions.items():
        assert_close(found.functions[name], values, 1e-6)
    assert not (tmp_path / "out/tables.h5.samples").exists()


def test_a_scan_that_cannot_fit_is_refused_before_it_is_solved(tmp_path, monkeypatch):
    monkeypatch.setattr("hots_fenicsx.job.plan.available_to", lambda comm: 1e6)
    case = image_case(tmp_path, ball((12, 12, 12)))
    with pytest.raises(InputError, match="cells.scan: needs .* GB of memory.*--properties-only"):
        run_offline(case, tmp_path / "out")
    assert not (tmp_path / "out").exists()
