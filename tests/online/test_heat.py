"""Heat conduction against NAFEMS benchmarks and closed forms."""

import numpy as np
import pytest
from support.marching import THERMAL, block, solve, solve_case

from hots_fenicsx.case.load import build_case
from hots_fenicsx.media.medium import Medium, Region

SIGMA = 5.670374419e-8


def test_nafems_t3(tmp_path):
    """NAFEMS's standard benchmark T3 gives 36.6 °C."""
    data = {
        "dimension": 2,
        "temperature_unit": "C",
        "materials": {"it": {"conductivity": 35, "specific_heat": 440.5, "density": 7200}},
        "structure": {"size": [0.1, 0.01], "elements": [20, 1], "fill": "it"},
        "initial": {"temperature": 0},
        "boundary": [
            {"on": "xmin", "temperature": 0},
            {"on": "xmax", "temperature": "100*sin(pi*t/40)"},
        ],
        "time": {"end": 32, "step": 0.02},
        "output": {"times": [32]},
    }
    run = solve(data, tmp_path)
    print("T3:", found := run.at(run.step().T, 0.08, 0.005))
    assert found == pytest.approx(36.6, abs=0.05)


def test_nafems_t4(tmp_path):
    """NAFEMS's standard benchmark T4 gives 18.3 °C."""
    data = {
        "dimension": 2,
        "temperature_unit": "C",
        "materials": {"it": {"conductivity": 52}},
        "structure": {"size": [0.6, 1.0], "elements": [24, 40], "fill": "it"},
        "boundary": [
            {"on": "ymin", "temperature": 100},
            {"on": ["xmax", "ymax"], "convection": {"coefficient": 750, "ambient": 0}},
        ],
        "time": {"steady": True},
    }
    run = solve(data, tmp_path)
    print("T4:", found := run.at(run.step().T, 0.6, 0.2))
    assert found == pytest.approx(18.3, abs=0.05)


@pytest.mark.parametrize(
    ("unit", "guess", "ambient", "flux"),
    [
        ("K", 300, 300, 1e6),
        ("K", 3, 3, 1e4),
        ("K", 0, 0, 1e3),
        ("K", None, 0, 1e3),
        ("K", 3000, 4, 10),
        ("C", 20, 900, 5),
    ],
)
def test_a_slab_radiates_what_it_is_given_from_any_guess(tmp_path, unit, guess, ambient, flux):
    """q = εσ(T⁴ − T_a⁴) at the far face, and a linear profile behind it."""
    boundary = [
        {"on": "xmin", "heat_flux": flux},
        {"on": "xmax", "radiation": {"emissivity": 0.8, "ambient": ambient}},
    ]
    data = block({"conductivity": 400}, boundary, temperature_unit=unit)
    run, offset = solve(data, tmp_path, {"initial.temperature": guess}), 273.15 * (unit == "C")
    face = (flux / (0.8 * SIGMA) + (ambient + offset) ** 4) ** 0.25 - offset
    exact = face + flux / 400 * (2 - run.mesh.points[:, 0])
    np.testing.assert_allclose(run.step().T, exact, rtol=0, atol=1e-8 * np.ptp(exact))
    assert run.statistics.iterations < 35


@pytest.mark.parametrize(
    ("law", "kirchhoff", "far"),
    [
        ("exp((T - 300)/50)", lambda T: 50 * np.exp((T - 300) / 50), {"heat_flux": 2000}),
        ("exp((300 - T)/100)", lambda T: -100 * np.exp((300 - T) / 100), {"heat_flux": 45}),
        ("(T/300)^3", lambda T: 75 * (T / 300) ** 4, {"heat_flux": 3000}),
        ("300/T", lambda T: 300 * np.log(T), {"temperature": 3000}),
        ("sqrt(T - 290)", lambda T: (T - 290) ** 1.5 / 1.5, {"temperature": 600}),
    ],
)
def test_a_cold_start_converges_with_a_steep_conductivity(tmp_path, law, kirchhoff, far):
    """Kirchhoff's transform, ∫ k dT, is linear in x."""
    data = block({"conductivity": law}, [{"on": "xmin", "temperature": 300}, {"on": "xmax"} | far])
    run = solve(data, tmp_path, {"structure.elements": [200, 1]})
    slope = far.get("heat_flux") or (kirchhoff(far["temperature"]) - kirchhoff(300)) / 2
    found = kirchhoff(run.step().T) - kirchhoff(300)
    np.testing.assert_allclose(found, slope * run.mesh.points[:, 0], atol=2e-3 * slope)
    assert run.statistics.iterations < 50


def test_a_tiny_rise_on_a_high_level_is_resolved(tmp_path):
    """With k = 1 + b τ, τ + b τ²/2 = q x."""
    boundary = [{"on": "xmin", "temperature": 1000}, {"on": "xmax", "heat_flux": 1e-4}]
    data = block({"conductivity": "1 + 2000*(T - 1000)"}, boundary, initial={"temperature": 1000})
    run = solve(data, tmp_path)
    rise = run.at(run.step().T, 2, 0.5) - 1000
    assert rise + 1000 * rise**2 == pytest.approx(2e-4, rel=1e-7)


def test_a_film_that_is_switched_off_stops_cooling(tmp_path):
    """Once insulated, the block warms by h / ρc."""
    film = {"coefficient": "1e13 * max(0, min(1, 100*(0.25 - t)))", "ambient": 300}
    data = block(THERMAL, [{"on": "all", "convection": film}], loads={"heat_source": 60})
    run = solve(data | {"time": {"end": 0.5, "step": 0.1}}, tmp_path)
    assert run.integral(run.step(3).T_t) == pytest.approx(2 * 10, rel=1e-8)


def test_the_later_of_two_boundaries_holds_their_common_nodes(tmp_path):
    boundary = [{"on": "all", "temperature": 300}, {"on": ["xmax", "ymax"], "temperature": 400}]
    run = solve(block(THERMAL, boundary), tmp_path)
    corners = [run.at(run.step().T, *corner) for corner in ((0, 0), (2, 0), (0, 1), (2, 1))]
    np.testing.assert_allclose(corners, [300, 400, 400, 400])


def test_a_graded_medium_is_read_where_each_point_lies(tmp_path):
    """With k = γ = 1 + x and a unit flux, T = 300 + log(1 + x)."""
    boundary = [{"on": "xmin", "temperature": 300}, {"on": "xmax", "heat_flux": 1}]
    case = build_case(block(THERMAL, boundary), overrides={"structure.elements": [20, 1]})
    medium = Medium("graded", {"conductivity": lambda T, g: g[:, None, None] * np.eye(2)})
    run = solve_case(case, tmp_path, regions=[Region(medium, lambda points: 1 + points[:, 0])])
    np.testing.assert_allclose(run.step().T - 300, np.log1p(run.mesh.points[:, 0]), atol=1e-6)
