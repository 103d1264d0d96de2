"""A small valid case as data, for tests of the case reader to change."""

from pathlib import Path

import numpy as np

from hots_fenicsx.case.load import build_case

SOLID = {"density": 2, "specific_heat": 3, "conductivity": 4}
ELASTIC = SOLID | {"young_modulus": 100, "poisson_ratio": 0.25, "thermal_expansion": 1e-3}
DISC = {"shape": "circle", "center": [0.5, 0.5], "radius": 0.2, "fill": "glass"}
TWO_LEVELS = {
    "dimension": 2,
    "materials": {"resin": ELASTIC, "glass": ELASTIC},
    "cells": {
        "ply": {"size": 0.1, "fill": "fibre", "mesh_size": 0.25},
        "fibre": {"size": 0.01, "fill": "resin", "mesh_size": 0.25, "inclusions": [DISC]},
    },
    "tables": {"temperature_range": [300, 600]},
    "structure": {"size": [1, 1], "elements": [2, 2], "fill": "ply"},
    "initial": {"temperature": 350},
    "boundary": [{"on": "xmin", "temperature": 400, "displacement": [0, 0]}],
    "time": {"end": 1, "step": 0.1},
    "probes": [{"name": "mid", "points": [[0.5, 0.5]]}],
}


def changed(overrides=None, folder=Path()):
    """TWO_LEVELS with overrides, as if it were a file in `folder`."""
    return build_case(TWO_LEVELS, folder / "case.toml", overrides)


def medium(keys, rotation=None, dimension=3, start=300, **top):
    """The medium of one material with these keys."""
    data = {
        "dimension": dimension,
        "materials": {"it": SOLID | keys},
        "structure": {"size": 1, "elements": 1, "fill": "it"},
        "initial": {"temperature": start},
        "time": {"steady": True},
    }
    return build_case(data | top).materials["it"].medium(rotation)


def at(medium, name, temperature=400.0):
    """One property at one temperature."""
    return medium(name, np.array([float(temperature)]))[0]
