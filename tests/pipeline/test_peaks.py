"""Peaks where cells are cut by an interface or by the part's curved edge."""

import numpy as np
import pytest
from support.commands import small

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


def test_a_peak_in_a_cut_cell_at_a_corner_matches_a_dense_search(tmp_path):
    turned = {"cells.meso.fill": {"fill": "micro", "rotation": 30}, "boundary.0.on": "xmin"}
    run = hots.run(small(time__steady=True, loads__heat_source=1e9, **turned), tmp_path)
    fields = run.sample(np.indices((401, 401)).reshape(2, -1).T * 0.01 / 400)
    for peak in run.peaks():
        dense = getattr(fields, peak.quantity)[fields.material == peak.material].max()
        zero = 373.15 * (peak.quantity == "temperature")
        assert peak.value - zero > 0.98 * (dense - zero), peak


def test_a_pulse_between_stored_times_is_pointed_out_and_not_distrusted(tmp_path, caplog):
    pulse = "1e10*exp(-((t - 0.2)/0.05)^2)"
    run = hots.run(small(loads__heat_source=pulse, time__end=1, output__every=50), tmp_path)
    assert not any("too slow" in warning for warning in run.warnings)
    run.peaks()
    assert "hottest at t = 0.2" in caplog.text
