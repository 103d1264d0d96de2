"""Every case in configs/, with coarse cells and a few long steps."""

import json
import tomllib
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from support.commands import columns, config
from support.jobs import on_ranks
from support.same_runs import assert_same_run, assert_same_tables

import hots_fenicsx as hots

STEPS = 6
#: By case, words from each warning that it should raise. The others raise none.
EXPECTED_WARNINGS = {}


def shortened(name):
    data = tomllib.loads(config(name).read_text(encoding="utf-8"))
    overrides = {"output": None}
    if "step" in data["time"]:
        overrides["time.step"] = max(data["time"]["step"], data["time"]["end"] / STEPS)
    for cell, keys in data.get("cells", {}).items():
        if "mesh_size" in keys:
            overrides[f"cells.{cell}.mesh_size"] = 2 * float(Fraction(keys["mesh_size"]))
    return hots.load_case(config(name), overrides)


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    return cache(lambda name: hots.run(shortened(name), tmp_path_factory.mktemp(name)))


def last_row(run):
    return {name: values[-1] for name, values in columns(run.directory / "history.csv").items()}


@pytest.mark.parametrize("name", hots.list_examples())
def test_a_bundled_case_finishes_with_no_unexpected_warning(solved, name):
    run = solved(name)
    expected = EXPECTED_WARNINGS.get(name, [])
    assert run.summary["status"] == "finished"
    assert len(run.warnings) == len(expected), run.warnings
    for words, warning in zip(expected, run.warnings, strict=True):
        assert words in warning


def run_shortened(name, folder):
    hots.run(shortened(name), folder)


@pytest.mark.parametrize("name", hots.list_examples())
def test_two_ranks_give_the_results_of_one(solved, name, tmp_path):
    on_ranks(2, run_shortened, name, tmp_path)
    assert_same_tables(tmp_path, solved(name).directory)
    assert_same_run(tmp_path, solved(name).directory)


def run_and_report(name, folder):
    hots.run(shortened(name), folder).peaks()
    hots.plot(folder)


def test_the_laminate_on_three_ranks_has_the_peaks_of_one_and_a_report(solved, tmp_path):
    """Its strain at the start is all rounding, which must not steer the search for peaks."""
    on_ranks(3, run_and_report, "laminate", tmp_path)
    assert_same_run(tmp_path, solved("laminate").directory)
    found = json.loads((tmp_path / "peaks.json").read_text())
    for peak, expected in zip(found, solved("laminate").peaks(), strict=True):
        assert peak["value"] == pytest.approx(expected.value, rel=1e-6)
        assert peak["point"] == pytest.approx(expected.point, rel=1e-6)
    assert "does not hold" in (tmp_path / "report.html").read_text()


def test_example_2_has_the_centre_temperature_of_a_uniform_square(solved):
    """A square of side a held at its edge is 0.07367 h a²/k hotter in its middle (Fourier series).

    The conductivity changes by 1% over the rise, so it is taken at the mean temperature.
    """
    run = solved("example2")
    rise = last_row(run)["T_max"] - 373.15
    meso = run.effective["meso"]
    mean_conductivities = np.trace(meso["conductivity"], axis1=1, axis2=2) / 2
    k = np.interp(373.15 + rise / 2, meso["temperature"], mean_conductivities)
    assert rise == pytest.approx(0.07367 * 1e10 * 0.01**2 / k, rel=0.005)


def test_example_4_is_a_heated_slab_between_two_temperatures(solved):
    """Kirchhoff's transform: the heat that leaves at z = 0 is ∫ k dT / L + h L / 2 per area."""
    run = solved("example4")
    meso = run.effective["meso"]
    temperatures = np.linspace(373.15, 1000, 201)
    k = np.interp(temperatures, meso["temperature"], np.array(meso["conductivity"])[:, 2, 2])
    thickness = 0.01 / 3
    flux = np.trapezoid(k, temperatures) / thickness + 1.5e10 * thickness / 2
    assert last_row(run)["heat_flow_zmin"] == pytest.approx(-flux * 0.01**2, rel=1e-3)


def test_the_laminate_carries_its_pull_far_from_the_hole(solved):
    """The stress of the tutorial's grip, over the eighth's section of 20 by 2.15 mm."""
    run = solved("laminate")
    assert last_row(run)["force_x_xmin"] == pytest.approx(-60e6 * 0.02 * 8 * 0.2688e-3, rel=1e-6)
    through_a_stack = np.random.default_rng(0).uniform(0, 0.2688e-3, (20_000, 3))
    fields = run.sample(through_a_stack + [0.035, 0.01, 0.5e-3])
    assert fields.stress[:, 0].mean() == pytest.approx(60e6, rel=0.1)


def test_the_fuel_block_loses_the_heat_of_its_kernels(solved):
    kernel_share = 4 / 3 * np.pi * (0.25 / 1.05) ** 3 * np.pi * (6.25 / 18.9) ** 2
    power = 2e8 * kernel_share * 0.0756**2 * 0.0189
    assert last_row(solved("fuel_block"))["heat_flow_channels"] == pytest.approx(-power, rel=0.005)


def test_a_fuel_kernel_is_a_heated_sphere_in_a_shell(solved):
    """From its centre to the buffer's outside the fall is h a²/6k + h a³ (1/a − 1/b)/3k_buffer."""
    a, b = 0.25e-3, 0.345e-3
    around = np.vstack([np.zeros(3), b * np.eye(3), -b * np.eye(3)])
    centre, *outside = solved("fuel_block").sample(8.925e-3 + around).temperature
    k = 1 / (0.04 + 2.2e-4 * (centre + 273.15))
    fall = 2e8 * (a**2 / (6 * k) + a**3 * (1 / a - 1 / b) / (3 * 0.5))
    assert centre - np.mean(outside) == pytest.approx(fall, rel=0.05)


def test_the_pebble_loses_its_power_and_its_gaps_jump_by_their_flux(solved):
    """The flux at a gap is h a³/3b², for the radii a of a kernel and b of its buffer."""
    run = solved("pebble")
    a, b = 0.25e-3, 0.345e-3
    power = 2.5e9 * 0.09 * (0.25 / 0.46) ** 3 * np.pi / 6 * 0.025**3
    assert last_row(run)["heat_flow_surface"] == pytest.approx(-power, rel=0.01)
    centre = 3.007e-3 * np.array(shortened("pebble").cells["pack"].geometry.inclusions[3].center)
    outwards = run.sample(centre + np.outer(np.linspace(0.9 * b, 1.1 * b, 201), [0, 0, 1]))
    last = np.flatnonzero(outwards.material == "buffer")[-1]
    inside, outside = outwards.temperature[last : last + 2]
    conductance = 0.04 * (((inside + outside) / 2 + 273.15) / 1273.15) ** 0.7 / 15e-6
    assert inside - outside == pytest.approx(2.5e9 * a**3 / (3 * b**2) / conductance, rel=0.03)
