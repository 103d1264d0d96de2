"""The balances that history.csv closes, and the files that a run leaves."""

import json
from dataclasses import asdict

import numpy as np
import pytest
import pyvista
from support.marching import BUSY, ELASTIC, THERMAL, assert_same, block, solve

NAMES = ["wall", "end", "top", "base"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return solve(BUSY, tmp_path_factory.mktemp("busy"), {"materials.it.coupling": 0})


def test_the_heat_flows_close_the_energy_balance(run):
    for number in run.solution.stored_steps()[1:]:
        step = run.step(number)
        flow = sum(run.history[f"heat_flow_{name}"][number - 1] for name in NAMES)
        assert flow + 400 * (1 + step.time) == pytest.approx(6 * run.integral(step.T_t), rel=1e-7)
    np.testing.assert_allclose(run.history["heat_flow_end"], 15)


def test_the_forces_close_the_momentum_balance(run):
    for number in run.solution.stored_steps()[1:]:
        forces = [sum(run.history[f"force_{x}_{name}"][number - 1] for name in NAMES) for x in "xy"]
        loads = np.array([2, 2 - 2 * 2 * 2])
        np.testing.assert_allclose(forces + loads, 2 * run.integral(run.step(number).u_tt), 0, 1e-6)
    np.testing.assert_allclose(run.history["force_y_top"], -4)


def test_each_step_has_a_row_and_the_chosen_ones_a_file(run):
    assert list(run.history)[:6] == ["step", "t", "iterations", "T_min", "T_max", "heat_flow_wall"]
    np.testing.assert_array_equal(run.history["step"], np.arange(1, 21))
    assert run.history["T_max"][-1] == pytest.approx(run.step().T.max())
    assert json.loads(json.dumps(asdict(run.statistics)))["iterations"] == sum(
        run.history["iterations"]
    )
    np.testing.assert_allclose(run.step(0).u_t, run.mesh.points * [0.1, 0])
    reader = pyvista.get_reader(run.solution.xdmf)
    assert reader.time_values == [0, 0.2, 0.4, 0.6, 0.8, 1.0]
    reader.set_active_time_value(0.6)
    grid = reader.read()
    assert set(grid.array_names) == {"T", "u", "flux", "stress", "von_mises", "region"}
    np.testing.assert_array_equal(grid["T"], run.step(12).T)
    assert grid.area == pytest.approx(2)


def test_a_run_stores_only_the_rates_that_it_has(tmp_path):
    held = [{"name": '=a,"b"', "on": "all", "temperature": 300}]
    steady = solve(block(THERMAL, held), tmp_path)
    assert steady.solution.stored_steps() == [1]
    assert steady.step().T_t is steady.step().u is None
    assert list(steady.history)[5:] == ['heat_flow_=a,"b"']
    time = {"end": 1, "step": 1, "inertia": False}
    slow = solve(block(ELASTIC, held, time=time), tmp_path).step()
    assert slow.u_t is not None and slow.u_tt is None


@pytest.mark.parametrize("solver", [{"linear": "direct"}, {"coupling": "implicit"}])
def test_the_error_of_the_iteration_does_not_pile_up(tmp_path, solver):
    data = BUSY | {"time": {"end": 1.5, "step": 0.005}, "output": {"every": 100}, "solver": solver}
    exact = solve(data, tmp_path / "tight", {"solver.tolerance": 1e-12})
    assert_same(solve(data, tmp_path / "usual"), exact, 1e-7)


def test_a_run_that_has_settled_gives_the_results_of_one_that_goes_on(tmp_path):
    """A source that only seems to depend on time keeps the second run solving."""
    walls = [{"on": "all", "temperature": 300, "displacement": 0}]
    data = block(ELASTIC, walls, 3, time={"end": 12, "step": 0.2}, output={"times": [11]})
    data["structure"]["elements"] = [4, 3, 3]
    settled = solve(data, tmp_path / "a", {"loads.heat_source": 100})
    solved = solve(data, tmp_path / "b", {"loads.heat_source": "100 + 0*t"})
    assert settled.history["iterations"][-20:].max() == 0 < solved.history["iterations"].min()
    for name in ("T", "u"):
        expected = getattr(solved.step(), name)
        np.testing.assert_allclose(
            getattr(settled.step(), name), expected, 0, 1e-8 * np.ptp(expected)
        )
    flows = [run.history["heat_flow_all"] for run in (settled, solved)]
    np.testing.assert_allclose(*flows, rtol=1e-7)
    assert flows[0][-1] == pytest.approx(-200)


def test_a_slow_decay_is_followed_with_no_solve(tmp_path):
    """A bar's first mode: backward Euler divides it by 1 + Δt k π² / (S L²) in each step."""
    ends = [{"name": "ends", "on": ["xmin", "xmax"], "temperature": 300}]
    data = block(THERMAL, ends, time={"end": 12, "step": 0.05}, output={"every": 40})
    data["structure"]["elements"] = [24, 1]
    data["initial"] = {"temperature": "300 + 50*sin(pi*x/2)"}
    data["loads"] = {"heat_source": 400}
    settled = solve(data, tmp_path / "a")
    solved = solve(data, tmp_path / "b", {"loads.heat_source": "400 + 0*t"})
    for name in ("T_max", "heat_flow_ends"):
        np.testing.assert_allclose(settled.history[name], solved.history[name], 1e-8)
    np.testing.assert_allclose(settled.step(160).T, solved.step(160).T, 1e-9)
    first = np.argmax(settled.history["iterations"] == 0)
    rises = np.diff(settled.history["T_max"][first:][:20])
    assert abs(rises[0]) > 1e-6
    np.testing.assert_allclose(rises[:-1] / rises[1:], 1 + 0.05 * 4 * np.pi**2 / 24, 1e-2)


def test_a_slower_mode_behind_a_fast_one_keeps_the_run_solving(tmp_path):
    """The bar soon evens out, while a faint source goes on warming it by h / S."""
    data = block(THERMAL, [], time={"end": 40, "step": 0.1}, loads={"heat_source": 6e-6})
    data["initial"] = {"temperature": "300 + cos(pi*x/2)"}
    np.testing.assert_allclose(solve(data, tmp_path).step().T, 300 + 4e-5, 0, 1e-8)
