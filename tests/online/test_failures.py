"""Runs that cannot go on say when, where, why and what to do, and keep their steps."""

import re
from dataclasses import replace

import numpy as np
import pytest
import pyvista
from support.marching import BUSY, ELASTIC, THERMAL, Run, block, solve, solve_case

from hots_fenicsx.case.load import build_case
from hots_fenicsx.errors import InputError, SolveError
from hots_fenicsx.media.medium import Region
from hots_fenicsx.storage.folder import Solution

#: An insulated block that warms by 10 a step, from 300.
WARMING = block(THERMAL, [], loads={"heat_source": 60}, time={"end": 10, "step": 1})


def warm(folder, **changes):
    case = build_case(WARMING)
    medium = case.materials["it"].medium(None)
    laws = {**medium.laws, **changes.pop("laws", {})}
    medium = replace(medium, laws=laws, constant=frozenset(), **changes)
    return solve_case(case, folder, regions=[Region(medium)])


def test_a_temperature_past_the_limits_stops_the_run(tmp_path):
    words = r"At t = 5 \(step 5\): The temperature is 350 K at \(.*300 to 338 K.*'it'.*widen it"
    with pytest.raises(SolveError, match=words):
        warm(tmp_path, limits=(300, 338), margin=3, remedy="widen it")
    run = Run(Solution(tmp_path))
    assert pyvista.get_reader(run.solution.xdmf).time_values == [0, 1, 2, 3, 4]
    np.testing.assert_allclose(run.history["T_max"], [310, 320, 330, 340])


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (lambda T: 335 - T, "is not positive"),
        (lambda T: 1 + np.sqrt(335 - T), "is not a finite number"),
    ],
)
def test_a_law_that_fails_is_named(tmp_path, law, words):
    laws = {"conductivity": lambda T, g: law(T)[:, None, None] * np.eye(2)}
    with pytest.raises(SolveError, match=rf"At t = 4 .*conductivity of 'it' {words} at T = 335"):
        warm(tmp_path, laws=laws)


def test_a_tensor_that_is_not_positive_definite_is_refused(tmp_path):
    laws = {"conductivity": lambda T, g: np.broadcast_to([[1.0, 2], [2, 1]], (len(T), 2, 2))}
    with pytest.raises(SolveError, match="At t = 0 .*is not positive definite"):
        warm(tmp_path, laws=laws)


def test_an_overflow_is_no_result(tmp_path):
    with pytest.raises(SolveError, match="At t = 1 .*temperature is not a finite number near"):
        solve(WARMING, tmp_path, {"loads.heat_source": 1e300})


def test_too_few_iterations(tmp_path):
    with pytest.raises(SolveError, match="At t = 0.05 .*not converge in 2 .*solver.max_iterations"):
        solve(BUSY, tmp_path, {"solver.max_iterations": 2})


@pytest.mark.parametrize("inertia", [True, False])
def test_the_staggered_scheme_blowing_up_suggests_the_implicit_one(tmp_path, inertia):
    material = ELASTIC | {"coupling": 8000, "conductivity": 1e-3}
    data = block(material, [{"on": "xmin", "displacement": [0, 0]}], loads={"heat_source": 6})
    data["time"] = {"end": 30, "step": 1, "inertia": inertia}
    with pytest.raises(SolveError, match='unstable.*solver.coupling = "implicit"'):
        solve(data, tmp_path)
    assert solve(data, tmp_path, {"solver.coupling": "implicit"}).step().T.max() < 330
    assert "implicit" in solve(data, tmp_path, {"time.end": 2}).statistics.warnings[0]


@pytest.mark.parametrize(
    "condition", [{"heat_flux": 0}, {"convection": {"coefficient": "0*x", "ambient": 300}}]
)
def test_a_steady_run_needs_a_temperature_level(tmp_path, condition):
    data = block(THERMAL, [{"on": "xmin", "convection": {"coefficient": 1, "ambient": 1}}])
    other = build_case(WARMING | {"boundary": [{"on": "xmin"} | condition]})
    with pytest.raises(InputError, match="nothing sets the temperature level"):
        solve_case(replace(build_case(data), boundaries=other.boundaries), tmp_path)


def test_a_failed_linear_solve_and_a_wrong_option_are_told(tmp_path):
    weak = {"pc_type": "jacobi", "ksp_max_it": 1}
    with pytest.raises(SolveError, match=re.escape("(cg with jacobi) failed: DIVERGED")):
        solve(BUSY, tmp_path, {"solver.petsc": weak})
    with pytest.raises(InputError, match="solver.petsc: .*nonsense"):
        solve(BUSY, tmp_path, {"solver.petsc": {"ksp_type": "nonsense"}})
