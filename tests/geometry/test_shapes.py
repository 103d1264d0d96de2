"""Cells of shapes. Expected volumes are the closed forms of elementary geometry."""

import signal
import subprocess
import sys
from math import pi, sqrt

import numpy as np
import pytest
from support.meshing import assert_periodic, ball, box, cell, centroid, cylinder, volumes

from hots_fenicsx.errors import InputError
from hots_fenicsx.geometry.facets import face_groups, facet_vertices
from hots_fenicsx.geometry.periodic import on_cell_boundary, periodic_masters
from hots_fenicsx.geometry.soundness import tangled


def shaped(dimension, *inclusions, **keys):
    return cell(dimension, **{"fill": "a", "mesh_size": 0.25} | keys, inclusions=list(inclusions))


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(
    ("d", "keys", "shape", "per_box"),
    [
        (2, {}, "quadrilateral", 1),
        (3, {}, "hexahedron", 1),
        (2, {"element": "simplex"}, "triangle", 2),
        (3, {"element": "simplex"}, "tetrahedron", 6),
    ],
)
def test_boxes_on_grid_lines_give_a_uniform_grid(d, keys, shape, per_box, degree):
    inner = box(["1/3"] * d, ["2/3"] * d)
    mesh = shaped(d, inner, mesh_size="1/6", degree=degree, **keys)
    assert (mesh.shape, len(mesh.elements)) == (shape, per_box * 6**d)
    steps = mesh.points * 6 * degree
    np.testing.assert_allclose(steps, np.round(steps), atol=1e-12)
    assert volumes(mesh) == pytest.approx({"a": 1 - 3.0**-d, "b": 3.0**-d})
    assert len(np.unique(periodic_masters(mesh))) == (6 * degree) ** d
    assert (~on_cell_boundary(mesh)).sum() == (6 * degree - 1) ** d


def test_later_boxes_cover_earlier_ones_and_come_back_at_the_corners():
    hidden, corner = box([0, 0], [0.1, 0.1], "c"), box([-0.2, 1.7], [0.3, 2.1])
    mesh = shaped(2, hidden, corner, size=[3, 6])
    assert mesh.edges == (1, 2)
    assert volumes(mesh) == pytest.approx({"a": 1.8, "b": 0.2})
    assert np.ptp(mesh.points[mesh.elements], axis=1).max() <= 0.25 + 1e-12
    assert_periodic(mesh)


def test_a_thin_layer_on_a_face_keeps_its_thickness():
    mesh = shaped(2, box([0, 0], [1e-5, 1]))
    assert volumes(mesh)["b"] == pytest.approx(1e-5)
    assert_periodic(mesh)


def test_a_rounded_third_makes_no_sliver():
    mesh = shaped(2, box([0, 0], ["1/3", 1]), box([0.333333, 0], [0.5, 1], "c"))
    assert np.ptp(mesh.points[mesh.elements], axis=1).min() > 0.1


def test_boxes_need_no_gmsh():
    code = (
        "import sys; sys.path[:0] = sys.argv[1:]; from support.meshing import *;"
        "cell(fill='a', mesh_size=0.5, inclusions=[box([0, 0], [0.5, 1])]);"
        "assert not {'gmsh', 'meshio', 'dolfinx', 'mpi4py.MPI'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, *sys.path], check=True, timeout=120)


ELLIPSE = {"shape": "ellipse", "center": [0.1, 0.9], "radii": [0.1, 0.4], "angle": 30, "fill": "b"}
EGG = {"shape": "ellipsoid", "center": [0.5, 0.5, 0.9], "radii": [0.25, 0.3, 0.35], "fill": "b"}
ROUND = {
    "corner circle": (2, [ball([0, 0], 0.3)], pi * 0.09),
    "touching circle": (2, [ball([0.5, 0.5], 0.5)], pi / 4),
    "circle that touches one face": (2, [ball([0.2, 0.5], 0.2)], pi * 0.04),
    "tiny circle": (2, [ball([0.5, 0.5], 0.005)], pi * 0.005**2),
    "ellipse": (2, [ELLIPSE], pi * 0.04),
    "ring": (2, [ball([0.5, 0], 0.3), ball([0.5, 0], 0.2, "a")], pi * 0.05),
    "circle and box": (2, [ball([0.5, 0.5], 0.2), box([0, 0], [0.2, 0.3])], pi * 0.04 + 0.06),
    "sphere over a corner": (3, [ball([0.1, 0.85, 0.2], 0.3)], 4 / 3 * pi * 0.027),
    "ellipsoid": (3, [EGG], 4 / 3 * pi * 0.25 * 0.3 * 0.35),
    "edge fibre": (3, [cylinder([0.3, 0, 0], 0.3, "x")], pi * 0.09),
    "short fibre": (3, [cylinder([0.1, 0.5, 0.5], 0.2, [1, 2, 3], length=0.5)], pi * 0.02),
    "diagonal fibre": (3, [cylinder([0.5] * 3, 0.2, [1, 1, 0])], pi * 0.04 * sqrt(2)),
}


@pytest.mark.parametrize("name", ROUND)
def test_round_shapes_have_their_volume_and_matching_faces(name):
    d, inclusions, expected = ROUND[name]
    mesh = shaped(d, *inclusions, degree=2)
    found = volumes(mesh)
    # Twelve parabolic arcs miss a circle's area by 2e-4, and such patches a sphere's by 2e-3.
    assert found["b"] == pytest.approx(expected, rel=3e-4 if d == 2 else 3e-3)
    assert sum(found.values()) == pytest.approx(1, abs=1e-5)
    assert mesh.is_curved() and not tangled(mesh).any()
    assert_periodic(mesh)


def test_an_ellipse_turns_counter_clockwise():
    mesh = shaped(2, ELLIPSE | {"center": [0.5, 0.5], "radii": [0.4, 0.1]}, mesh_size=0.1)
    points = mesh.points[np.unique(mesh.elements[mesh.regions == 1])] - 0.5
    tip = points[np.linalg.norm(points, axis=1).argmax()]
    assert np.degrees(np.arctan(tip[1] / tip[0])) == pytest.approx(30, abs=1)


def test_a_sphere_may_touch_the_faces():
    mesh = shaped(3, ball([0.5] * 3, 0.5))
    assert centroid(mesh, "b") == pytest.approx([0.5] * 3, abs=0.01)
    assert_periodic(mesh)


@pytest.mark.parametrize("d", [2, 3])
def test_cells_whose_shapes_are_inside_have_the_same_faces(d):
    def faces(mesh):
        facets = np.vstack(list(face_groups(mesh).values()))
        corners = np.round(mesh.points[facet_vertices(mesh, facets)] * 4, 6)
        assert (corners == np.round(corners)).all()
        return {frozenset(map(tuple, facet)) for facet in corners.tolist()}

    assert faces(shaped(d, ball([0.5] * d, 0.3))) == faces(shaped(d, ball([0.4] * d, 0.2)))


def test_meshing_is_silent_repeatable_and_leaves_signals_alone(capfd):
    handler = signal.getsignal(signal.SIGINT)
    first, second = (shaped(3, ball([0.5] * 3, 0.3)) for _ in range(2))
    assert np.array_equal(first.points, second.points)
    assert np.array_equal(first.elements, second.elements)
    assert signal.getsignal(signal.SIGINT) is handler
    assert capfd.readouterr() == ("", "")


def test_a_pore_may_cut_the_faces():
    mesh = shaped(2, ball([0, 0], 0.3, "void"), degree=2)
    assert volumes(mesh) == pytest.approx({"a": 1 - pi * 0.09}, rel=1e-4)
    assert_periodic(mesh)


def test_pieces_may_be_joined_only_through_the_faces():
    walls = shaped(2, box([0.25, 0], [0.75, 1], "void"))
    assert volumes(walls) == pytest.approx({"a": 0.5})


def test_a_dirichlet_cell_holds_every_piece_on_its_boundary():
    bars = [box([0, 0.1], [1, 0.3]), box([0, 0.6], [1, 0.8])]
    assert volumes(shaped(2, *bars, fill="void", boundary="dirichlet"))["b"] == pytest.approx(0.4)
    with pytest.raises(InputError, match="1 pieces of the solid"):
        shaped(2, *bars, fill="void")


ISLAND = [box([0.2, 0.2], [0.8, 0.8], "void"), box([0.4, 0.4], [0.6, 0.6])]


@pytest.mark.parametrize(
    ("d", "inclusions", "keys", "cause"),
    [
        (2, ISLAND, {}, r"1 pieces .* the b at \(0.5, 0.5\)"),
        (2, ISLAND, {"boundary": "dirichlet"}, "1 pieces"),
        (2, [box([0.2, 0.2], [0.8, 0.8])], {"fill": "void"}, "loose grain"),
        (2, [box([-0.2, -0.2], [0.2, 0.2])], {"fill": "void"}, "loose grain"),
        (3, [box([0, 0.2, 0.2], [1, 0.8, 0.8])], {"fill": "void"}, "loose grain or rod"),
        (2, [box([0, 0], [1, 1], "void")], {}, "all of it is void"),
        (2, [box([0, 0], [1e-8, 1])], {}, r"inclusions\[0\] is thinner"),
        (2, [ball([0.5, 0.5], 9)], {}, "several cells wide"),
        (3, [cylinder([0.5] * 3, 0.1, [1, 0.3, 0])], {}, "give it a `length`"),
    ],
)
def test_refusals(d, inclusions, keys, cause):
    with pytest.raises(InputError, match=f"case.toml: cells.it: .*{cause}"):
        shaped(d, *inclusions, **keys)
