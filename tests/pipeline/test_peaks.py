"""Peaks where cells are cut by an interface or by the part's curved edge."""

import numpy as np
import pytest

import hots_fenicsx as hots

COMMON = {"dimension": 2, "time": {"steady": True}, "tables": {"temperature_range": [200, 400]}}


def test_the_mean_of_a_cut_cell_stays_in_its_own_ply(tmp_path):
    """Closed form: plies side by side share the strain, so the stiff one carries E₁ ε."""
    ply = {
        "conductivity": 1,
        "young_modulus": [10, 1, 1],
        "poisson_ratio": [0, 0, 0],
        "shear_modulus": [1, 1, 1],
    }
    turned = {"shape": "box", "min": [0, 0.5], "max": [1, 1], "fill": {"fill": "z", "rotation": 90}}
    data = {
        "materials": {"ply": ply},
        "cells": {
            "z": {"size": 0.08, "fill": "ply", "mesh_size": 0.25},
            "y": {"size": 0.1, "fill": "z", "mesh_size": 0.25, "inclusions": [turned]},
        },
        "structure": {"size": 1, "elements": 2, "fill": "y"},
        "boundary": [{"on": "all", "temperature": 300, "displacement": ["0.01*x", 0]}],
    }
    peaks = hots.run(hots.build_case(COMMON | data), tmp_path).peaks()
    (peak,) = (peak for peak in peaks if peak.quantity == "principal_stress")
    assert (peak.value, peak.cell_mean) == pytest.approx((0.1, 0.1))


def test_a_peak_at_a_hole_lies_in_the_part(tmp_path):
    (tmp_path / "ring.geo").write_text(
        'SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 2}; Disk(2) = {0, 0, 0, 1};\n'
        "BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };\n"
        'Physical Surface("ring") = {3}; Mesh.MeshSizeMax = 0.3; Mesh.ElementOrder = 2;\n'
    )
    data = {
        "materials": {"a": {"conductivity": 1}},
        "cells": {"z": {"size": 0.01, "fill": "a", "mesh_size": 0.25}},
        "structure": {"mesh": "ring.geo", "regions": {"ring": "z"}},
        "boundary": [{"on": "all", "temperature": "350 - 25*log(x^2 + y^2)"}],
    }
    case = hots.build_case(COMMON | data, tmp_path / "case.toml")
    (peak,) = hots.run(case, tmp_path / "out").peaks()
    assert np.hypot(*peak.point) == pytest.approx(1, abs=1e-3)
    assert peak.value == pytest.approx(350, abs=0.05) and peak.in_boundary_layer
