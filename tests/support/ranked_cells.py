"""Small cells that are solved by all ranks together, as large ones are."""

from unittest.mock import patch

from support.bar import BODY, ELEMENTS, TIP

from hots_fenicsx import build_case, run_offline


def cell_case(shape, degree, interface=True):
    """A long cell with a block in one of its boxes. Some rank lacks it, and its interface."""
    d, simplex = ELEMENTS[shape]
    block = {"shape": "box", "min": [0, 0, 0][:d], "max": [1 / 8] * d, "fill": "tip"}
    cell = {"size": [0.08, 0.02, 0.02][:d], "fill": "body", "inclusions": [block]}
    cell |= {"mesh_size": 1 / 8, "degree": degree, "element": "simplex" if simplex else "auto"}
    data = {
        "dimension": d,
        "materials": {"body": BODY, "tip": TIP},
        "cells": {"long": cell},
        "tables": {"temperature_range": [300, 310], "tolerance": 0.01},
    }
    if d == 3:  # Constant laws leave far fewer solves.
        constant = {"conductivity": 4, "young_modulus": 2e5}
        data["materials"] = {"body": BODY | constant, "tip": TIP}
    if interface:
        conductance = "200 + T" if d == 2 else 500
        data["interfaces"] = [{"between": ["body", "tip"], "conductance": conductance}]
    return data


def solve_across_ranks(data, folder, solver="multigrid"):
    with patch("hots_fenicsx.offline.tabulate.way_of", return_value=solver):
        run_offline(build_case(data), folder)
