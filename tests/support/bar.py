"""A slender bar whose features sit at its ends, so that some rank lacks each of them."""

import meshio
import numpy as np

from hots_fenicsx.case.bodies import Fill
from hots_fenicsx.geometry.grid_mesh import SHAPES, grid_mesh
from hots_fenicsx.storage.xdmf import viewer_elements

LENGTH = 12
REGIONS = ("body", "tip", "cap")
#: By its shape, an element's dimension and whether it is a simplex.
ELEMENTS = {shape: key for key, shape in SHAPES.items()}
_MESHIO_NAMES = {"quadrilateral": "quad", "tetrahedron": "tetra"}
BODY = {
    "density": 2,
    "specific_heat": 3,
    "conductivity": "3 + T/300",
    "young_modulus": "2e5 - 100*T",
    "poisson_ratio": 0.25,
    "thermal_expansion": 1e-5,
}
TIP = BODY | {"conductivity": 1, "young_modulus": 5e4, "thermal_expansion": 3e-5}


def write_mesh(path, shape, only_first=False):
    """Two rows of boxes along x, which end in `tip` and `cap`. The last node is the set `pin`.

    An interface between those two leaves the mesh in one piece, so ranks get slices of it.
    """
    d, simplex = ELEMENTS[shape]
    lines = [np.arange(LENGTH + 1.0), np.linspace(0, 1, 3), np.arange(2.0)][:d]
    regions = np.zeros([len(line) - 1 for line in lines], dtype=int)
    regions[-1, 0], regions[-1, 1] = 1, 2
    mesh = grid_mesh(lines, regions, tuple(map(Fill, REGIONS)), simplex=simplex)
    if only_first:
        mesh = mesh.select(np.array([0]))[0]
    sets = {
        fill.name: [np.flatnonzero(mesh.regions == number)]
        for number, fill in enumerate(mesh.fills)
        if number in mesh.regions
    }
    points = np.pad(mesh.points, ((0, 0), (0, 3 - d)))
    cells = [(_MESHIO_NAMES.get(shape, shape), viewer_elements(shape, mesh.elements))]
    pin = {"pin": np.array([len(points) - 1])}
    meshio.write(path, meshio.Mesh(points, cells, cell_sets=sets, point_sets=pin))
    return str(path)


def bar(folder, shape, degree):
    """The data of a case in time, with a support at one end and all else at the other."""
    d = ELEMENTS[shape][0]
    end = {
        "on": "xmax",
        "heat_flux": "20*y",
        "convection": {"coefficient": "2 + T/300", "ambient": 280},
        "radiation": {"emissivity": 0.01, "ambient": 350},
        "traction": [3, "t", 1][:d],
        "pressure": 2,
    }
    return {
        "dimension": d,
        "plane": "strain",
        "materials": {"body": BODY, "tip": TIP, "cap": BODY},
        "interfaces": [{"between": ["tip", "cap"], "conductance": "2 + T/100"}],
        "structure": {
            "mesh": write_mesh(folder / f"{shape}.inp", shape),
            "regions": {name: name for name in REGIONS},
            "degree": degree,
        },
        "initial": {"temperature": "300 + x + 9*y", "stress_free_temperature": 300},
        "loads": {"heat_source": "5 + x", "gravity": [0, -0.01, 0][:d]},
        "boundary": [
            {"on": "xmin", "temperature": "300 + 9*y + t", "displacement": [0] * d},
            end,
            {"on": "pin", "uy": 0},
        ],
        "time": {"end": 3, "step": 1},
        "probes": [{"name": "tip", "points": [[x, 0.4, 0.3][:d] for x in (11.1, 11.8)]}],
    }


def one_element(folder, shape, degree):
    """The same loads on a single element, which is held at one node."""
    data = bar(folder, shape, degree)
    mesh = write_mesh(folder / f"one_{shape}.inp", shape, only_first=True)
    data["structure"] |= {"mesh": mesh, "regions": {"body": "body"}}
    data["boundary"] = [data["boundary"][1] | {"on": "all"}, {"on": "pin", "uy": 0}]
    data["probes"] = [{"name": "in", "points": [[0.8, 0.2, 0.2][: data["dimension"]]]}]
    data["materials"] = {"body": BODY}
    del data["interfaces"]
    return data
