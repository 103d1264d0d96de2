"""The first-order periodic cell problems of a two-phase mesh, by SfePy's homogenization engine.

Usage: python sfepy_cell.py CELL.npz direct|cg       (in an environment that has SfePy)
CELL.npz holds points, elements, regions, and by region the conductivity and Voigt stiffness.
The last line printed is JSON: the seconds after the imports, and k₁₁ and C₁₁.
"""

import json
import sys
import tempfile
import time


def corrector(kind, term, names, shape, axes):
    unknown, test, known = names
    return {
        "class": kind,
        "requires": [shape],
        "equations": {"balance": f"{term}{test}, {unknown}) = - {term}{test}, {known})"},
        "set_variables": [(known, shape, unknown)],
        "ebcs": [f"pin_{unknown}"],
        "epbcs": [f"{unknown}_{axis}" for axis in axes],
        "is_linear": True,
    }


def definition(cell, solver, folder):
    import numpy as np
    from scipy.sparse import diags
    from sfepy.discrete.fem import Mesh, periodic
    from sfepy.discrete.fem.meshio import UserMeshIO
    from sfepy.homogenization import coefs_base as base

    points, d = cell["points"], cell["points"].shape[1]
    arrays = [cell["elements"].astype(np.int32)], [cell["regions"].astype(np.int32)]
    mesh = Mesh.from_data("cell", points, None, *arrays, [f"{d}_{d + 1}"])
    axes, phases = "xyz"[:d], range(len(cell["conductivity"]))
    jacobi = {"method": "cg", "eps_r": 1e-7, "eps_a": 1e-14, "i_max": 20000}
    jacobi["setup_precond"] = lambda matrix, context: diags(1 / matrix.diagonal())
    linear = {
        "cg": ("ls.scipy_iterative", jacobi),
        "direct": ("ls.scipy_superlu", {"use_presolve": True}),
    }
    match = {2: ("y_line", "x_line"), 3: ("x_plane", "y_plane", "z_plane")}[d]
    conf = {
        "filename_mesh": UserMeshIO(lambda _, mode: mesh),
        "regions": {"Y": "all", "Pin": ("vertex 0", "vertex")}
        | {f"Y{phase}": f"cells of group {phase}" for phase in phases}
        | {f"{a}_low": (f"vertices in ({a} < 1e-7)", "facet") for a in axes}
        | {f"{a}_high": (f"vertices in ({a} > 0.9999999)", "facet") for a in axes},
        "functions": {
            a: (getattr(periodic, f"match_{m}"),) for a, m in zip(axes, match, strict=True)
        },
        "materials": {
            "m": (
                {n: {f"Y{p}": cell[n][p] for p in phases} for n in ("conductivity", "stiffness")},
            )
        },
        "integrals": {"i": 1},
        "solvers": {"ls": linear[solver], "newton": ("nls.newton", {"i_max": 1, "eps_a": 1e-12})},
        "options": {"coefs": "coefs", "requirements": "requirements", "volume": {"value": 1.0}}
        | {"ls": "ls", "nls": "newton", "output_dir": folder, "multiprocessing": False},
    }
    conf["regions"]["Pin"] = (f"vertex {np.argmin(np.abs(points - 0.5).sum(axis=1))}", "vertex")
    conf |= {key: {} for key in ("fields", "variables", "ebcs", "epbcs", "requirements", "coefs")}
    for order, (w, width, term, kinds) in enumerate(
        [
            (
                "t",
                1,
                "dw_diffusion.i.Y(m.conductivity, ",
                (base.ShapeDim, base.CorrDim, base.CoefDimDim),
            ),
            (
                "u",
                d,
                "dw_lin_elastic.i.Y(m.stiffness, ",
                (base.ShapeDimDim, base.CorrDimDim, base.CoefSymSym),
            ),
        ]
    ):
        needs = (f"shape_{w}", f"corrector_{w}")
        conf["fields"][f"f{w}"] = ("real", width, "Y", 1)
        conf["variables"] |= {
            w: ("unknown field", f"f{w}", order),
            f"v{w}": ("test field", f"f{w}", w),
        }
        conf["variables"] |= {p + w: ("parameter field", f"f{w}", "(set-to-None)") for p in "ab"}
        conf["ebcs"][f"pin_{w}"] = ("Pin", {f"{w}.all": 0.0})
        conf["epbcs"] |= {
            f"{w}_{a}": ([f"{a}_low", f"{a}_high"], {f"{w}.all": f"{w}.all"}, a) for a in axes
        }
        conf["requirements"][needs[0]] = {"class": kinds[0], "variables": [w]}
        conf["requirements"][needs[1]] = corrector(
            kinds[1], term, (w, f"v{w}", f"a{w}"), needs[0], axes
        )
        conf["coefs"][w] = {
            "class": kinds[2],
            "requires": list(needs),
            "expression": f"{term}a{w}, b{w})",
        }
        conf["coefs"][w]["set_variables"] = [(p + w, needs, w) for p in "ab"]
    return conf


def main():
    import numpy as np
    from sfepy.base.base import Struct, output
    from sfepy.base.conf import ProblemConf
    from sfepy.homogenization.homogen_app import HomogenizationApp

    output.set_output(quiet=True)
    with tempfile.TemporaryDirectory() as folder:
        settings = definition(dict(np.load(sys.argv[1])), sys.argv[2], folder)
        start = time.perf_counter()
        conf = ProblemConf.from_dict(settings, sys.modules[__name__])
        conf._filename = None
        found = HomogenizationApp(conf, Struct(output_filename_trunk=None), "")()
    print(
        json.dumps({"seconds": time.perf_counter() - start, "k": found.t[0, 0], "C": found.u[0, 0]})
    )


if __name__ == "__main__":
    main()
