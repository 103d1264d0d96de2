"""A cell that is spread over ranks has the tables of one that is factorised on a single rank."""

from pathlib import Path

import pytest
from support.bar import ELEMENTS
from support.commands import config
from support.jobs import on_ranks
from support.ranked_cells import cell_case, solve_across_ranks
from support.same_runs import assert_same_tables

from hots_fenicsx import build_case, load_case, run_offline
from hots_fenicsx.offline import choice


def solve_each(cases, folder):
    for name, data in cases.items():
        solve_across_ranks(data, Path(folder, name))


def assert_ranks_agree(cases, folder):
    for name, data in cases.items():
        run_offline(build_case(data), folder / "1" / name)
    for ranks in (2, 3):
        on_ranks(ranks, solve_each, cases, folder / str(ranks))
        for name in cases:
            assert_same_tables(folder / str(ranks) / name, folder / "1" / name)


@pytest.mark.parametrize("shape", ELEMENTS)
def test_a_rank_lacks_a_region_and_its_interface(tmp_path, shape):
    assert_ranks_agree({f"degree_{n}": cell_case(shape, n) for n in (1, 2)}, tmp_path)


def test_a_rank_lacks_any_element_or_the_region_that_is_graded_or_turned(tmp_path):
    def changed(**keys):
        data = cell_case("quadrilateral", 2, interface=False)
        data["cells"]["long"] |= keys
        return data

    def block(fill, **keys):
        return [{"shape": "box", "min": [0, 0], "max": [1 / 8, 1 / 8], "fill": fill} | keys]

    two = changed(size=0.01, mesh_size=1, inclusions=block("tip", max=[0.5, 1]))
    turned = changed(inclusions=block({"fill": "tip", "rotation": {"angle": "200*x"}}))
    turned["materials"] = turned["materials"] | {
        "tip": turned["materials"]["tip"] | {"conductivity": [1, 5, 5]}
    }
    graded = changed(inclusions=block("inner"))
    graded["materials"] = graded["materials"] | {
        "tip": graded["materials"]["tip"] | {"conductivity": "1 + g"}
    }
    graded["cells"]["inner"] = {"size": 1e-3, "fill": "tip", "mesh_size": 1, "grading": "x"}
    held = changed(boundary="dirichlet")
    assert_ranks_agree({"two": two, "turned": turned, "graded": graded, "held": held}, tmp_path)


def solve_as_a_large_cell(overrides, folder):
    choice.LARGE[3] = 0
    run_offline(load_case(config("example3"), overrides), folder)


@pytest.mark.slow
def test_a_cell_in_3d_whose_laws_vary(tmp_path):
    overrides = {"cells.micro.mesh_size": 0.125, "cells.meso": None, "structure.fill": "micro"}
    run_offline(load_case(config("example3"), overrides), tmp_path / "one")
    on_ranks(2, solve_as_a_large_cell, overrides, tmp_path / "two")
    assert_same_tables(tmp_path / "two", tmp_path / "one")
