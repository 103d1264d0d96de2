"""The resolved problem has the structure's boundaries and loads, though its surface differs."""

import numpy as np
import pytest
from support.commands import columns, final_errors

import hots_fenicsx as hots

RING = """Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {2, 0, 0};
Point(4) = {0, 2, 0}; Point(5) = {0, 1, 0};
Line(1) = {2, 3}; Circle(2) = {3, 1, 4}; Line(3) = {4, 5}; Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1}; Mesh.MeshSizeMax = 0.3;
Physical Surface("body") = {1}; Physical Curve("inner") = {4};
"""
MIRRORS = [{"on": "xmin", "ux": 0}, {"on": "ymin", "uy": 0}]


def compared(folder, structure, boundaries, d=2, **cell):
    (folder / "ring.geo").write_text(RING)
    laws = {"conductivity": 1, "young_modulus": 1, "poisson_ratio": 0.25, "thermal_expansion": 1e-3}
    data = {
        "dimension": d,
        "plane": "stress",
        "materials": {"a": laws},
        "cells": {"z": {"size": 0.125, "fill": "a", "mesh_size": 0.25} | cell},
        "tables": {"temperature_range": [200, 500]},
        "structure": structure,
        "initial": {"temperature": 300},
        "boundary": boundaries,
        "time": {"steady": True},
    }
    overrides = {"plane": None} if d == 3 else {}
    return hots.compare(hots.build_case(data, folder / "case.toml", overrides), folder / "out")


def totals(run, column):
    return [columns(run.directory / side / "history.csv")[column][-1] for side in ("", "resolved")]


def test_a_ring_that_touches_its_box_expands_freely(tmp_path):
    """Closed form: u = α ΔT x on any mesh, with no stress and no gradient of temperature."""
    ring = {"mesh": "ring.geo", "regions": {"body": "z"}}
    run = compared(tmp_path, ring, [{"on": "all", "temperature": 400}, *MIRRORS])
    errors = final_errors(run.directory)["hots"]
    assert max(errors[norm] for norm in ("T_H1", "u_L2", "u_H1", "stress_L2")) < 1e-8


def test_a_stepped_hole_takes_the_flux_and_pressure_of_the_round_one(tmp_path):
    ring = {"mesh": "ring.geo", "regions": {"body": "z"}}
    loaded = {"on": "inner", "heat_flux": 10, "pressure": 0.01}
    run = compared(tmp_path, ring, [loaded, {"on": "xmin", "temperature": 300}, *MIRRORS])
    assert totals(run, "heat_flow_inner") == pytest.approx([10 * np.pi / 2] * 2, rel=0.01)
    assert totals(run, "force_x_inner") == pytest.approx([0.01] * 2, rel=0.01)


@pytest.mark.parametrize("d", [2, 3])
def test_a_face_that_pores_open_onto_takes_the_same_totals(tmp_path, d):
    pore = {"shape": "box", "min": [-0.25] * d, "max": [0.25] * d, "fill": "void"}
    held = {"on": "xmin", "temperature": 300, "displacement": [0] * d}
    boundaries = [held, {"on": "xmax", "heat_flux": 20, "pressure": 0.01}]
    box = {"size": 0.5, "elements": 2, "fill": "z"}
    run = compared(tmp_path, box, boundaries, d, inclusions=[pore])
    area = 0.5 ** (d - 1)
    assert totals(run, "heat_flow_xmax") == pytest.approx([20 * area] * 2)
    assert totals(run, "force_x_xmax") == pytest.approx([-0.01 * area] * 2)
    assert any(f"has {1 - 0.5 ** (d - 1):.0%} of the structure's area" in w for w in run.warnings)


def test_a_box_that_ends_inside_a_cell_of_triangles_keeps_its_faces(tmp_path):
    """Closed form: in one material the temperature is linear, up to a jagged end of one element."""
    circle = {"shape": "circle", "center": [0.5, 0.5], "radius": 0.3, "fill": "a"}
    boundaries = [{"on": "xmin", "temperature": 300}, {"on": "xmax", "temperature": 400}, *MIRRORS]
    box = {"size": [0.93, 0.43], "elements": 2, "fill": "z"}
    run = compared(tmp_path, box, boundaries, inclusions=[circle])
    assert final_errors(run.directory)["hots"]["T_rise_L2"] < 0.125 / 4 / 0.93
