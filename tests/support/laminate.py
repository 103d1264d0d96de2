"""A graded laminate of laminates under heat and body force, and its exact steady solution.

The strip 0 < x < 1 is held at x = 0, and insulated and free at x = 1. So q = −∫ₓ¹ ω h and
σ = ∫ₓ¹ f are known, and θ and u follow from two ordinary differential equations, which SciPy
integrates layer by layer. Every law changes by tens of percent over the strip.
"""

from functools import cache
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp
from support.tabulated import layer

HEAT, FORCE, START = 4.0, 0.6, 1.0
# k, the constrained modulus C₁₁ and β as laws, and ω.
LAWS = {
    "a": ("3 * (1 + 0.4*(T - 1)) * (1 + 0.5*g)", "4 / (1 + 0.3*(T - 1))", "0.3 + 0.2*T", 1.0),
    "b": ("0.5 / (1 + 0.3*(T - 1))", "1 * (1 + 0.2*(T - 1)) * (1 + g)", "0.5 - 0.1*T + 0.2*g", 2.0),
    "c": ("1.5 + 0.5*(T - 1)**2", "2 + 0.5*T", "0.2*T", 0.3),
}
GRADING = "0.5 * cos(2*pi*x)"


def laminate_case(n):
    """n meso cells along the strip, each as long as 2n micro cells."""
    meso, micro = 1 / n, 1 / (2 * n * n)
    materials = {
        name: {"conductivity": k, "young_modulus": C, "poisson_ratio": 0, "thermal_modulus": beta}
        | {"heat_source_weight": weight}
        for name, (k, C, beta, weight) in LAWS.items()
    }

    def cell(size, fill, inner, count):
        inclusion = layer(2, 0, 0.25, 0.75, inner) | {"max": [0.75, 1 / 64]}
        return {
            "size": [size, size / 64],
            "fill": fill,
            "inclusions": [inclusion],
            "mesh_size": 1 / count,
            "degree": 2,
        }

    return {
        "dimension": 2,
        "materials": materials,
        "cells": {
            "micro": cell(micro, "a", "b", 4) | {"grading": GRADING},
            "meso": cell(meso, "micro", "c", 64),
        },
        "tables": {"temperature_range": [0.8, 3.2], "tolerance": 1e-3},
        "structure": {"size": [1, meso / 64], "elements": [128, 1], "fill": "meso"},
        "initial": {"temperature": START},
        "loads": {"heat_source": HEAT, "body_force": [FORCE, 0]},
        "boundary": [{"on": "xmin", "temperature": START, "ux": 0}, {"on": "all", "uy": 0}],
        "time": {"steady": True},
    }


def _laws(name, T, g):
    """The same laws as LAWS, written out again for the exact solution."""
    if name == "a":
        return 3 * (1 + 0.4 * (T - 1)) * (1 + 0.5 * g), 4 / (1 + 0.3 * (T - 1)), 0.3 + 0.2 * T
    if name == "b":
        return 0.5 / (1 + 0.3 * (T - 1)), (1 + 0.2 * (T - 1)) * (1 + g), 0.5 - 0.1 * T + 0.2 * g
    return 1.5 + 0.5 * (T - 1) ** 2, 2 + 0.5 * T, 0.2 * T


@cache
def exact(n):
    """Gauss points x, their weights, and the rows θ, u, θ′, u′ there."""
    faces = np.linspace(0, 1, 8 * n * n + 1)
    middles = (faces[:-1] + faces[1:]) / 2
    in_core = [np.abs(middles * count % 1 - 0.5) < 0.25 for count in (n, 2 * n * n)]
    names = np.where(in_core[0], "c", np.where(in_core[1], "b", "a"))
    power = HEAT * np.array([LAWS[name][3] for name in names])
    beyond = np.cumsum((power * np.diff(faces))[::-1])[::-1]
    nodes, weights = np.polynomial.legendre.leggauss(2)
    state, points, rows = [START, 0.0], [], []
    for (a, b), name, source, flow in zip(pairwise(faces), names, power, beyond, strict=True):

        def slopes(x, U, a=a, name=name, source=source, flow=flow):
            k, C, beta = _laws(name, U[0], 0.5 * np.cos(2 * np.pi * n * x))
            return np.array(
                [(flow - source * (x - a)) / k, (FORCE * (1 - x) + beta * (U[0] - START)) / C]
            )

        x = (a + b + (b - a) * nodes) / 2
        U = solve_ivp(
            slopes, (a, b), state, t_eval=[*x, b], rtol=1e-11, atol=1e-13, first_step=(b - a) / 2
        ).y
        state = U[:, -1]
        points.append(x)
        rows.append(np.vstack([U[:, :-1], slopes(x, U[:, :-1])]))
    return np.concatenate(points), np.tile(weights, len(names)), np.hstack(rows)


def laminate_errors(run, n, order):
    """The relative errors of the rise (L2), θ (H1), u (L2) and u (H1)."""
    x, weights, truth = exact(n)
    got = run.sample(np.column_stack([x, np.zeros_like(x)]), order=order)
    rows = [
        got.temperature,
        got.displacement[:, 0],
        got.temperature_gradient[:, 0],
        got.strain[:, 0],
    ]
    miss, size = (
        (np.array(rows) - truth) ** 2 @ weights,
        (truth - [[START], [0], [0], [0]]) ** 2 @ weights,
    )
    return np.sqrt(miss / size)[[0, 2, 1, 3]]
