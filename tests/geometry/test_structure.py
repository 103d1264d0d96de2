"""Structures, and the names of their boundaries."""

import numpy as np
import pytest
from support.meshing import extent, structure, volumes

from hots_fenicsx.case.model import Boundary
from hots_fenicsx.errors import InputError
from hots_fenicsx.geometry.build import check_boundaries

PAIR = """
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {START, 0, 0, 2, 1};
Physical Surface("left", 1) = {1}; Physical Surface(2) = {2};
Physical Curve("hot", 5) = {4}; Physical Curve("xmax", 6) = {1};
"""


def pair(folder, start, **keys):
    (path := folder / "pair.geo").write_text(PAIR.replace("START", str(start)))
    return structure(mesh=str(path), regions={"left": "a", "2": "b"}, **keys)


@pytest.mark.parametrize("keys", [{}, {"element": "simplex"}, {"degree": 1}])
@pytest.mark.parametrize("size", [[2, 3], [2, 3, 5]])
def test_a_box_has_its_volume_and_faces(size, keys):
    d, volume = len(size), np.prod(size)
    mesh = structure(d, size=size, elements=[3, 1, 2][:d], fill="a", **keys)
    faces = {x + end: volume / size[i] for i, x in enumerate("xyz"[:d]) for end in ("min", "max")}
    assert mesh.order == keys.get("degree", 2)
    assert volumes(mesh) == pytest.approx({"a": volume})
    assert {name: extent(mesh, name) for name in mesh.groups} == pytest.approx(
        faces | {"all": sum(faces.values())}
    )


def test_a_file_gives_groups_by_name_and_number_and_its_own_names_win(tmp_path):
    mesh = pair(tmp_path, 1.5, scale=0.1)
    assert volumes(mesh) == pytest.approx({"a": 0.01, "b": 0.02})
    assert np.array_equal(mesh.groups["hot"], mesh.groups["5"])
    assert np.array_equal(mesh.groups["xmax"], mesh.groups["6"])
    found = [extent(mesh, name) for name in ("hot", "ymin", "all")]
    assert found == pytest.approx([0.1, 0.3, 1])


@pytest.mark.parametrize("start", [1, 0.5])
def test_regions_that_touch_or_overlap_must_share_nodes(tmp_path, start):
    with pytest.raises(InputError, match=r"structure.mesh: pair.geo: .* share no nodes"):
        pair(tmp_path, start)


def test_a_misspelt_boundary_gets_a_suggestion():
    mesh = structure(size=1, elements=1, fill="a")
    boundary = Boundary("boundary[0]", "it", ("ymax", "xmim"), (None, None))
    with pytest.raises(InputError, match=r"boundary\[0\].on: .*'xmim'; did you mean 'xmin'"):
        check_boundaries(mesh, [boundary], None)
