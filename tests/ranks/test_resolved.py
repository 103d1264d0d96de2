"""`compare` and the zoom, where some rank lacks the loaded end of a strip of cells."""

from pathlib import Path

import pytest
from support.bar import BODY, ELEMENTS, TIP
from support.commands import columns
from support.jobs import on_ranks
from support.same_runs import assert_same_history, assert_same_run, assert_same_steps

from hots_fenicsx import Run, build_case, compare
from hots_fenicsx.job import patches

CELLS = 6


def strip(shape, degree):
    """A row of cells. Those in 2D are solved in time, and their blocks have an interface."""
    d, simplex = ELEMENTS[shape]
    element = {"degree": degree, "element": "simplex" if simplex else "auto"}
    block = {"shape": "box", "min": [0] * d, "max": [0.5] * d, "fill": "tip"}
    cell = {"size": 1, "fill": "body", "mesh_size": 0.5, "inclusions": [block]}
    end = {"on": "xmax", "convection": {"coefficient": 2, "ambient": 330}, "pressure": 2}
    data = {
        "dimension": d,
        "plane": "strain",
        "materials": {"body": BODY, "tip": TIP},
        "cells": {"cell": cell | element},
        "tables": {"temperature_range": [280, 340], "tolerance": 0.01},
        "structure": {"size": [CELLS, 1, 1][:d], "elements": [3, 1, 1][:d], "fill": "cell"},
        "initial": {"temperature": 300},
        "boundary": [{"on": "xmin", "temperature": 300, "displacement": [0] * d}, end],
        "time": {"steady": True},
    }
    data["structure"] |= element
    if d == 2:
        data["interfaces"] = [{"between": ["body", "tip"], "conductance": 20}]
        data |= {"time": {"end": 100, "step": 50, "inertia": False}, "output": {"every": 2}}
    return data


def compare_and_zoom(shape, folder):
    # So that the patches have cut faces, although the whole of so small a part would be cheap.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(patches, "_CHEAP", {2: 0, 3: 0})
        for degree in (1, 2):
            case = build_case(strip(shape, degree))
            run = compare(case, Path(folder, f"run_{degree}"))
            at = [CELLS - 0.5, 0.5, 0.5][: case.dimension]
            run.zoom(Path(folder, f"zoom_{degree}"), at=at, tolerance=0.5)


@pytest.mark.parametrize("shape", ELEMENTS)
def test_compare_and_zoom(tmp_path, shape):
    one = tmp_path / "1"
    compare_and_zoom(shape, one)
    for ranks in (2, 3):
        many = tmp_path / str(ranks)
        on_ranks(ranks, compare_and_zoom, shape, many)
        for degree in (1, 2):
            run, zoom = f"run_{degree}", f"zoom_{degree}"
            assert_same_run(many / run, one / run)
            assert_same_steps(many / run / "resolved", one / run / "resolved")
            assert_same_history(many / run / "resolved", one / run / "resolved")
            found, expected = (columns(folder / run / "errors.csv") for folder in (many, one))
            for norm in ("T_rise_L2", "T_H1", "u_L2", "stress_L2"):  # They have six digits.
                assert found[norm] == pytest.approx(expected[norm], rel=1e-5)

            assert_same_steps(many / zoom, one / zoom)
            found, expected = (Run(folder / zoom).summary["zoom"] for folder in (many, one))
            assert expected["patches"][-1]["box"][0][0] > 0, "the patch has no cut face"
            assert found["error"] == pytest.approx(expected["error"], rel=1e-6)
