"""One geometry gives the same properties as shapes, in each mesh format and as an image."""

from functools import cache

import numpy as np
import pytest
from PIL import Image
from support.mesh_files import SCRIPT, labels, meshio_block, write_by_gmsh, write_by_meshio
from support.tabulated import tabulated

from hots_fenicsx import build_case

MATERIALS = {
    "a": {
        "conductivity": [[3, 1, 0], [1, 2, 0], [0, 0, 1]],
        "young_modulus": 5,
        "poisson_ratio": 0.3,
    },
    "b": {"conductivity": 0.2, "young_modulus": 40, "poisson_ratio": 0.1, "thermal_modulus": 1},
}


def properties(d, keys=None, **cell):
    cell |= {"size": 0.1} | ({"regions": dict(zip(keys, "ab", strict=True))} if keys else {})
    data = {"materials": MATERIALS, "tables": {"temperature_range": [1, 2]}, "cells": {"z": cell}}
    hat = tabulated(build_case(data | {"dimension": d}))[1]["z"].properties
    return np.hstack(
        [hat[law][0, 0].ravel() for law in ("conductivity", "stiffness", "thermal_modulus")]
    )


@cache
def from_shapes(d):
    box = {"shape": "box", "min": [0.25, 0, 0.25][:d], "max": [0.75, 0.25, 1][:d], "fill": "b"}
    return pytest.approx(properties(d, fill="a", inclusions=[box], mesh_size=0.25), abs=1e-9)


@pytest.mark.parametrize("ending", [".xdmf", ".vtu", ".mesh", ".inp", ".msh"])
@pytest.mark.parametrize("d", [2, 3])
def test_files_by_meshio(tmp_path, d, ending):
    keys = write_by_meshio(tmp_path / f"cell{ending}", *meshio_block(d))
    assert properties(d, keys, mesh=str(tmp_path / f"cell{ending}")) == from_shapes(d)


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("binary", [False, True])
def test_files_by_gmsh(tmp_path, version, binary):
    write_by_gmsh(tmp_path / "cell.msh", SCRIPT, version, binary)
    for name in ("cell.msh", "cell.geo"):
        assert properties(2, ("matrix", "block"), mesh=str(tmp_path / name)) == from_shapes(2)


@pytest.mark.parametrize("d, ending", [(2, ".npy"), (2, ".png"), (3, ".npy"), (3, ".tif")])
def test_images(tmp_path, d, ending):
    path, values = tmp_path / f"cell{ending}", labels(d).astype(np.uint8)
    if ending == ".npy":
        np.save(path, values)
    else:
        pages = [Image.fromarray(page[::-1]) for page in values.T.reshape(-1, 4, 4)]
        pages[0].save(path, **{"save_all": True, "append_images": pages[1:]} if d == 3 else {})
    assert properties(d, "12", image=str(path)) == from_shapes(d)
