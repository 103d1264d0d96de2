"""Solving small structures of plain materials, in this process or as a job of its own."""

import csv
import sys
from dataclasses import dataclass, replace
from pathlib import Path

from mpi4py import MPI

import numpy as np
from support.jobs import start_on_ranks

from hots_fenicsx.case.load import build_case
from hots_fenicsx.errors import HotsError
from hots_fenicsx.geometry.build import structure_mesh
from hots_fenicsx.mesh.locate import Locator
from hots_fenicsx.online.march import Statistics, march
from hots_fenicsx.online.problem import problem_of
from hots_fenicsx.runtime.parallel import deferred_signals, on_root
from hots_fenicsx.storage.folder import Solution
from hots_fenicsx.storage.steps import read_step, read_structure
from hots_fenicsx.storage.writing import write_structure
from hots_fenicsx.tables.table import region_of

THERMAL = {"density": 2, "specific_heat": 3, "conductivity": 4}
ELASTIC = THERMAL | {"young_modulus": 100, "poisson_ratio": 0.25, "thermal_expansion": 1e-3}
#: Nonlinear, coupled and dynamic, with every kind of load and boundary.
BUSY = {
    "dimension": 2,
    "materials": {
        "it": ELASTIC | {"conductivity": "1 + T/100", "young_modulus": "200 - T/10"},
    },
    "structure": {"size": [2, 1], "elements": [6, 3], "degree": 2, "fill": "it"},
    "initial": {"temperature": 300, "velocity": ["0.1*x", 0]},
    "loads": {"heat_source": "200*x*(1 + t)", "body_force": [1, "x"], "gravity": [0, -2]},
    "boundary": [
        {"name": "wall", "on": "xmin", "temperature": "300 + 20*t", "displacement": [0, 0]},
        {"name": "end", "on": "xmax", "heat_flux": "30*y", "traction": [1, "t"]},
        {
            "name": "top",
            "on": "ymax",
            "pressure": 2,
            "radiation": {"emissivity": 0.5, "ambient": 350},
        },
        {"name": "base", "on": "ymin", "uy": 0, "convection": {"coefficient": 3, "ambient": 280}},
    ],
    "time": {"end": 1.0, "step": 0.05},
    "output": {"every": 4},
}


@dataclass
class Run:
    """A folder that a case was solved in."""

    solution: Solution
    statistics: Statistics | None = None

    @property
    def mesh(self):
        return read_structure(self.solution)

    def step(self, number=None):
        number = self.solution.stored_steps()[-1] if number is None else number
        return read_step(self.solution, number, self.mesh.dimension)

    @property
    def history(self):
        with self.solution.history.open(encoding="utf-8", newline="") as stream:
            names, *rows = csv.reader(stream)
        return dict(zip(names, np.array(rows, dtype=float).reshape(-1, len(names)).T, strict=True))

    def at(self, values, *point):
        """A nodal field at a point."""
        mesh = self.mesh
        element, xi = Locator(mesh).locate(np.array([point], dtype=float))
        return mesh.reference.basis(xi)[0, :, 0] @ values[mesh.elements[element[0]]]

    def integral(self, values, function=lambda x, value: value):
        """∫ function(x, value of a nodal field), where x is (n, d)."""
        mesh = self.mesh
        points, weights = mesh.quadrature(7)
        basis = mesh.reference.basis(mesh.reference.quadrature(7)[0].T)[0]
        at = np.einsum("nq,en...->eq...", basis, values[mesh.elements])
        flat = function(points.reshape(weights.size, -1), at.reshape(-1, *values.shape[1:]))
        return weights.ravel() @ flat


def block(material, boundary, dimension=2, **tables):
    """The data of a steady case on a box of 2 by 1 (by 1)."""
    size, elements = [2, 1, 1][:dimension], [4, 2, 2][:dimension]
    return {
        "dimension": dimension,
        "materials": {"it": material},
        "structure": {"size": size, "elements": elements, "degree": 4 - dimension, "fill": "it"},
        "initial": {"temperature": 300},
        "boundary": boundary,
        "time": {"steady": True},
    } | tables


def solve_case(case, folder, resume=False, reshape=None, regions=None, comm=MPI.COMM_SELF):
    """`reshape` changes the mesh before it is stored."""
    solution = Solution(Path(folder))

    def store():
        mesh = structure_mesh(case.structure, case.dimension, case.path)
        write_structure(solution, reshape(mesh) if reshape else mesh)

    on_root(comm, store)
    mesh = read_structure(solution)
    regions = regions or [region_of(fill, case, {}) for fill in mesh.fills]
    return Run(solution, march(problem_of(case, mesh, regions), solution, comm, resume=resume))


def solve(data, folder, overrides=None, **options):
    return solve_case(build_case(data, overrides=overrides), folder, **options)


def moved(motion):
    """A `reshape` that maps the nodes."""
    return lambda mesh: replace(mesh, points=motion(mesh.points))


def _resume(data, folder):
    try:
        with deferred_signals():
            solve(data, folder, resume=True, comm=MPI.COMM_WORLD)
    except HotsError as error:
        sys.stderr.write(f"{type(error).__name__}: {error}\n")
        sys.stderr.flush()
        MPI.COMM_WORLD.barrier()
        sys.exit(error.exit_status)


def launch(data, folder, ranks=1):
    """Start a job that resumes in `folder`."""
    return start_on_ranks(ranks, _resume, data, folder)


def finish(job):
    """The exit status and the messages of a job."""
    done = job.finish()
    return done.returncode, done.stderr


def assert_same(run, other, tolerance=1e-8):
    """The same rows and stored steps, to a share of each quantity's variation."""

    def close(mine, theirs, slack=1):
        np.testing.assert_allclose(mine, theirs, 1e-11, slack * tolerance * np.ptp(theirs) + 1e-14)

    assert run.solution.stored_steps() == other.solution.stored_steps()
    for number in run.solution.stored_steps():
        for name, theirs in vars(other.step(number)).items():
            if theirs is not None and name.startswith("axial"):  # It has no variation.
                np.testing.assert_allclose(getattr(run.step(number), name), theirs, tolerance)
            elif theirs is not None:
                # Rates are small differences of the fields, and have the same absolute error.
                close(getattr(run.step(number), name), theirs, 100 if "_" in name else 1)
    mine, theirs = run.history, other.history
    assert list(mine) == list(theirs)
    np.testing.assert_array_equal([mine["step"], mine["t"]], [theirs["step"], theirs["t"]])
    for kind in ("T_", "heat_flow", "force"):
        if names := [name for name in mine if name.startswith(kind)]:
            close([mine[name] for name in names], [theirs[name] for name in names], 100)
