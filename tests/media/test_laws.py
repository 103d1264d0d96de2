"""Measured laws, and expansion data against integrals done by hand."""

import numpy as np
import pytest
from support.case_data import medium

UNIT = {"young_modulus": 1, "poisson_ratio": 0}  # so that β is α
AROUND = np.array([250, 299.995, 300, 300 + 1e-9, 300.004, 300.3, 451.7, 600])


def expansion(keys, temperatures=AROUND):
    return medium(UNIT | keys)("thermal_modulus", temperatures)[:, 0]


def test_measured_data_is_met_and_never_overshot():
    rows = [[300, 1], [310, 1], [320, 9], [500, 10]]
    steel = medium({"conductivity": {"table": rows}, "density": {"table": [[200, 1], [450, 1]]}})
    values = steel("conductivity", np.arange(250.0, 601))[:, 0, 0]
    assert values[[0, 50, 60, 70, 250, -1]] == pytest.approx([1, 1, 1, 9, 10, 10])
    assert (np.diff(values) > -1e-14).all()
    assert (steel.limits, steel.knots) == ((300, 450), (300, 310, 320, 450))
    assert steel.outside(np.array([299.9, 300, 450, 450.1])).tolist() == [True, False, False, True]
    assert "materials.it" in steel.remedy


def test_mean_expansion_from_another_reference():
    # The strain T²(T − 280) less its value at 300, divided by T − 300.
    expected = AROUND**2 + 20 * (AROUND + 300)
    found = expansion({"thermal_expansion": "T^2", "expansion_reference": 280})
    np.testing.assert_allclose(found, expected, rtol=1e-8)


@pytest.mark.parametrize("ends", [(300, 600), (200, 300)])
def test_mean_expansion_whose_data_ends_at_the_stress_free_temperature(ends):
    keys = {"thermal_expansion": {"table": [[t, t] for t in ends]}, "expansion_reference": 280}
    inside = np.clip(AROUND, *ends)
    np.testing.assert_allclose(expansion(keys, inside), inside + 20, rtol=1e-9)


def test_instantaneous_expansion_is_averaged_from_the_stress_free_temperature():
    found = expansion({"instantaneous_expansion": "T^2"})
    np.testing.assert_allclose(found, (AROUND**2 + 300 * AROUND + 300**2) / 3, rtol=1e-12)
    table = {"table": [[200, 200], [700, 700]]}
    np.testing.assert_allclose(expansion({"instantaneous_expansion": table}), (AROUND + 300) / 2)


def test_instantaneous_expansion_with_a_kink():
    found = expansion({"instantaneous_expansion": "max(T - 400.1, 0)"}, np.array([500.0]))
    assert found[0] == pytest.approx(99.9**2 / 2 / 200, rel=1e-6)
