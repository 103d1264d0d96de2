"""The lift's gradient, Hessian and strain rate against differences of its own values.

The cell functions are made up: quadratic in y, θ and γ, so that the mesh and the table hold them
exactly and whatever is left is the lift's. Each family is tried alone.
"""

from dataclasses import replace

import numpy as np
import pytest
from support.tabulated import tabulated

from hots_fenicsx import build_case
from hots_fenicsx.case.bodies import Box, Fill
from hots_fenicsx.case.model import Structure
from hots_fenicsx.geometry.build import structure_mesh
from hots_fenicsx.reconstruct.balance import balance
from hots_fenicsx.reconstruct.drivers import Drivers, Stack
from hots_fenicsx.reconstruct.jet import Grading, Jet
from hots_fenicsx.reconstruct.lift import LiftTerms, lift
from hots_fenicsx.reconstruct.packed import CellFunctions
from hots_fenicsx.tables.families import FAMILIES
from hots_fenicsx.tables.interpolation import Axis, Grid
from hots_fenicsx.tables.table import CellTable

ZETA = 1e-4
BY_NAME = {family.name: family for family in FAMILIES}
SLOPES = {"M": ("dM_dT", "dM_dg"), "chi": ("dchi_dT", "dchi_dg")}


def smooth_cell(d, name, leave_out=None, varying=True, prism=False):
    m = 2 if prism else d
    mesh = structure_mesh(Structure(Box((1.0,) * m, (2,) * m, Fill("a")), 2), m, None)
    family, random, nodes = BY_NAME[name], np.random.default_rng(1), np.linspace(-1, 2, 4)
    shape = (d if family.field == "u" else 1, len(family.loads(d)))
    y = np.column_stack([np.ones(len(mesh.points)), mesh.points])
    parts = np.einsum("ni,nj,ijpcl->pncl", y, y, random.normal(size=(m + 1, m + 1, 4, *shape)))
    parts[1:] *= varying
    T, g = nodes[:, None, None, None, None], nodes[None, :, None, None, None]
    functions = {name: parts[0] + parts[1] * T**2 + parts[2] * g**2 + parts[3] * T * g}
    slopes = (2 * parts[1] * T + parts[3] * g, 2 * parts[2] * g + parts[3] * T)
    functions |= dict(zip(SLOPES.get(name, ()), slopes, strict=False))
    functions.pop(leave_out, None)
    grid = Grid(Axis(nodes), Axis(nodes))
    properties = {"conductivity": np.ones((4, 4, 1, 1)) * np.eye(d)}
    return CellFunctions(
        CellTable("z", (ZETA,) * m, mesh, grid, True, properties, np.zeros((4, 4)), functions)
    )


def drivers(x, t=0.0):
    """Waves in θ, u and γ at points (d, n)."""
    d, random = len(x), np.random.default_rng(2)
    wave, speed, phase = random.normal(size=(d + 2, d)), *random.normal(size=(2, d + 2, 1))
    angle = wave @ x + speed * t + phase
    value, gradient = np.sin(angle), wave[:, :, None] * np.cos(angle)[:, None]
    hessian = -np.einsum("ci,cj,cn->cijn", wave, wave, value)
    velocity_gradient = -(wave * speed)[1:-1, :, None] * value[1:-1, None]
    rate, acceleration = (speed * np.cos(angle))[0], (-(speed**2) * value)[1:-1]
    jet = Jet(
        value[:-1],
        gradient[:-1],
        hessian[:-1],
        rate,
        velocity_gradient,
        acceleration,
        1 + x[0],
        2 - x,
    )
    return Drivers(jet, Grading(value[-1], gradient[-1]), stress_free=-0.7)


def lifted(cell, x, t=0.0, smooth=True):
    elements, xi = cell.locator.locate(x[: cell.table.mesh.dimension].T / ZETA)
    return lift(
        cell, drivers(x, t), elements, xi, LiftTerms(second=True, smooth=smooth, balance=False)
    )


def misses(cell, d, smooth=True):
    """How far the gradient and the Hessian are from differences, in units of their least terms."""
    x, h = ZETA * np.random.default_rng(3).uniform(0.2, 0.8, (d, 20)), 0.1 * ZETA
    jet, steps = lifted(cell, x, smooth=smooth), h * np.eye(d)[..., None]

    def slope(f, x):
        """Of fourth order, since the field is a quadratic in y times a slow factor."""
        return np.stack(
            [
                (8 * (f(x + s / 4) - f(x - s / 4)) - f(x + s / 2) + f(x - s / 2)) / (3 * h)
                for s in steps
            ],
            axis=-2,
        )

    def gradient(x):
        return slope(lambda x: lifted(cell, x, smooth=smooth).value, x)

    first = np.abs(jet.gradient - gradient(x)).max() / ZETA
    return first, np.abs(jet.hessian - slope(gradient, x)).max() if smooth else 0.0


@pytest.mark.parametrize("d, prism", [(2, False), (3, False), (3, True)])
@pytest.mark.parametrize("name", [f.name for f in FAMILIES if f.kind != "slope"])
def test_gradient_and_hessian_are_those_of_the_lifted_field(d, prism, name):
    cell = smooth_cell(d, name, prism=prism)
    x = np.full((d, 1), 0.4 * ZETA)
    term = min(1, np.abs(lifted(cell, x).hessian - drivers(x).jet.hessian).max())
    # What the lift leaves out is smaller than its least terms by a factor of ζ.
    assert max(misses(cell, d)) < 0.03 * term
    assert misses(cell, d, smooth=False)[0] < 0.03 * term


@pytest.mark.parametrize("name, slope", [(n, s) for n, both in SLOPES.items() for s in both])
def test_the_check_sees_a_missing_slope(name, slope):
    assert min(misses(smooth_cell(2, name, leave_out=slope), 2)) > 0.2


@pytest.mark.parametrize("d", [2, 3])
def test_strain_rate_is_that_of_the_lifted_field(d):
    cell = smooth_cell(d, "chi", varying=False)
    x = ZETA * np.random.default_rng(3).uniform(0.2, 0.8, (d, 20))
    change = (lifted(cell, x, 1e-4).gradient - lifted(cell, x, -1e-4).gradient)[1:] / 2e-4
    assert lifted(cell, x).velocity_gradient == pytest.approx(
        change, abs=1e-3 * np.abs(change).max()
    )


def balanced_hessian(table, x):
    stack = Stack(x, second=True)
    balance(table, stack, *table.grid.weights_and_slopes(x.jet.value[0], x.g))
    return stack.named["hessian"]


def test_balancing_is_a_projection_onto_the_equations():
    """In a uniform isotropic cell at rest they are k ∇²θ + h = 0 and Navier's."""
    laws = {
        "conductivity": 2.0,
        "young_modulus": 2.5,
        "poisson_ratio": 0.25,
        "thermal_modulus": 0.3,
    }
    cells = {"z": {"size": 1.0, "fill": "a", "mesh_size": 0.5}}
    data = {
        "materials": {"a": laws | {"coupling": 0}},
        "cells": cells,
        "tables": {"temperature_range": [1, 2]},
    }
    table = tabulated(build_case({"dimension": 2} | data))[1]["z"]
    x = replace(drivers(np.random.default_rng(4).normal(size=(2, 9))), grading=None)
    hessian = balanced_hessian(table, x)
    assert 2 * np.einsum("iin->n", hessian[0]) == pytest.approx(-x.jet.heat)
    navier = 2 * np.einsum("jjin->in", hessian[1:]) + np.einsum("ijjn->in", hessian[1:])
    assert navier - 0.3 * x.jet.gradient[0] == pytest.approx(-x.jet.force)
    # The least change leaves the shear part of ∇∇θ alone, and a second pass changes nothing.
    assert hessian[0, 0, 1] == pytest.approx(x.jet.hessian[0, 0, 1])
    assert balanced_hessian(
        table, replace(x, jet=replace(x.jet, hessian=hessian))
    ) == pytest.approx(hessian)
