"""Effective properties against closed forms."""

import numpy as np
import pytest
from support.tabulated import layer, tabulated

from hots_fenicsx import InputError, build_case
from hots_fenicsx.media.tensors import PAIRS, SLOT

# conductivity, Young's modulus, Poisson's ratio, expansion
DATA = {"a": (10.0, 200.0, 0.3, 2e-3), "b": (1.0, 20.0, 0.2, 9e-3), "c": (4.0, 70.0, 0.35, 5e-3)}
SOFTENING = {"a": 1e-3, "b": -6e-4, "c": 4e-4}


def materials(varying=True):
    return {
        name: {
            "density": 2.0,
            "specific_heat": 3.0,
            "conductivity": f"{k} * (1 + {SOFTENING[name] * varying} * T)",
            "young_modulus": f"{E} / (1 + {SOFTENING[name] * varying} * T)",
            "poisson_ratio": nu,
            "thermal_expansion": alpha,
        }
        for name, (k, E, nu, alpha) in DATA.items()
    }


def tables(d, cells, varying=True, **more):
    data = {"dimension": d, "materials": materials(varying), "cells": cells}
    data |= {"tables": {"temperature_range": [300, 600]}, "initial": {"temperature": 300}}
    return tabulated(build_case(data | more))[1]


def isotropic(name, d, T, varying=True):
    """k, C and β by Hooke's law, in plane strain if d is 2."""
    k, E, nu, alpha = DATA[name]
    factor = 1 + SOFTENING[name] * varying * T
    E = E / factor
    normal = np.array([i == j for i, j in PAIRS[d]], dtype=float)
    lam, mu = E * nu / ((1 + nu) * (1 - 2 * nu)), E / (2 * (1 + nu))
    stiffness = lam * np.outer(normal, normal) + mu * np.diag(1 + normal)
    return k * factor * np.eye(d), stiffness, E * alpha / (1 - 2 * nu) * normal


def laminated(fractions, laws, continuous):
    """Layers with flux = K gradient − b, by the conditions at their faces.

    The flux components in `continuous` and the other gradient components are the same in all
    layers (Backus 1962), so the layer mean of the partly inverted law is the laminate's.
    """

    def swap(matrix):
        out = matrix.copy()
        for p in continuous:
            pivot, row, column = out[p, p], out[p].copy(), out[:, p].copy()
            out -= np.outer(column, row) / pivot
            out[p], out[:, p], out[p, p] = -row / pivot, column / pivot, 1 / pivot
        return out

    mean = swap(
        sum(f * swap(np.column_stack([K, -b])) for f, (K, b) in zip(fractions, laws, strict=True))
    )
    return mean[:, :-1], -mean[:, -1]


def laminate(d, axis, fractions, media):
    k, _ = laminated(fractions, [(m[0], np.zeros(d)) for m in media], [axis])
    return k, *laminated(fractions, [m[1:] for m in media], SLOT[d][axis])


@pytest.mark.parametrize("d", [2, 3])
def test_laminate_of_laminates(d):
    cells = {
        "micro": {"size": 0.01, "fill": "a", "inclusions": [layer(d, 0, 0.25, 0.5, "b")]},
        "meso": {"size": 0.1, "fill": "micro", "inclusions": [layer(d, d - 1, 0.1, 0.7, "c")]},
    }
    found = tables(d, {name: cell | {"mesh_size": 0.5} for name, cell in cells.items()})
    # Functions that are zero but for rounding, such as E for a shear, must not draw refinement.
    assert max(len(table.grid.temperature.nodes) for table in found.values()) <= 13
    for T in (300.0, 333.0, 471.0, 600.0):
        a, b, c = (isotropic(name, d, T) for name in "abc")
        micro = laminate(d, 0, [0.75, 0.25], [a, b])
        for name, exact in {
            "micro": micro,
            "meso": laminate(d, d - 1, [0.4, 0.6], [micro, c]),
        }.items():
            for law, value in zip(
                ("conductivity", "stiffness", "thermal_modulus"), exact, strict=True
            ):
                # The ends are nodes of both tables; elsewhere the tolerance of the tables holds.
                tolerance = 1e-9 if T in (300, 600) else 1e-4
                got = found[name].medium(law, np.array([T]))[0]
                assert np.abs(got - value).max() < tolerance * np.abs(value).max(), (name, law, T)


def fibre(**more):
    circle = {"shape": "circle", "center": [0.5, 0.5], "radius": np.sqrt(0.5 / np.pi), "fill": "a"}
    return {"fibre": {"size": 1.0, "fill": "b", "inclusions": [circle], "mesh_size": 0.06} | more}


def test_square_array_of_cylinders():
    """Perrins, McKenzie and McPhedran (1979): k/k_m = 2.41546 at contrast 10 and fraction 0.5."""
    k = tables(2, fibre(degree=2), varying=False)["fibre"].properties["conductivity"][0, 0]
    assert k == pytest.approx(2.41546 * np.eye(2), abs=2e-4)


@pytest.mark.parametrize("d", [2, 3])
def test_levin_relation(d):
    """Levin (1967): with two phases β̂ = β_a + (Ĉ − C_a)(C_b − C_a)⁻¹(β_b − β_a), on any mesh."""
    box = {"shape": "box", "min": [0.1, 0.2, 0.3][:d], "max": [0.6, 0.9, 0.7][:d], "fill": "b"}
    table = tables(d, {"z": {"size": 1.0, "fill": "a", "inclusions": [box], "mesh_size": 0.3}})["z"]
    for i, T in enumerate(table.grid.temperature.nodes):
        (_, Ca, ba), (_, Cb, bb) = isotropic("a", d, T), isotropic("b", d, T)
        stiffness, modulus = (table.properties[n][i, 0] for n in ("stiffness", "thermal_modulus"))
        exact = ba + (stiffness - Ca) @ np.linalg.solve(Cb - Ca, bb - ba)
        assert modulus == pytest.approx(exact, abs=1e-9 * exact.max())


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet"])
def test_uniform_cell_has_no_cell_functions(boundary):
    table = tables(2, {"z": {"size": 2.0, "fill": "a", "mesh_size": 1 / 16, "boundary": boundary}})[
        "z"
    ]
    assert not table.functions
    k, stiffness, modulus = isotropic("a", 2, 300)
    assert table.properties["conductivity"][0, 0] == pytest.approx(k)
    assert table.properties["stiffness"][0, 0] == pytest.approx(stiffness)
    assert table.properties["coupling"][0, 0] == pytest.approx(300 * modulus)
    # The slowest modes of a square: sin(2πy₁) if periodic, sin(πy₁) sin(πy₂) if held.
    eigenvalue = (4 if boundary == "periodic" else 2) * np.pi**2
    assert table.settling_time[0, 0] == pytest.approx(2.0**2 * 6 / k[0, 0] / eigenvalue, rel=0.02)


def test_dirichlet_cells_are_stiffer():
    """They admit fewer fields, so by the minimum principle they bound periodic cells from above."""
    held, free = (tables(2, fibre(boundary=b), False)["fibre"] for b in ("dirichlet", "periodic"))
    for law in ("conductivity", "stiffness"):
        gap = held.properties[law][0, 0] - free.properties[law][0, 0]
        assert np.linalg.eigvalsh(gap).min() > 0


def test_a_pore_is_a_phase_that_carries_nothing():
    """The Perrins series at contrast 0 and fraction 0.3."""
    f, t = 0.3, 1.0
    exact = 1 - 2 * f / (
        t + f - 0.305827 * f**4 * t / (t**2 - 1.402958 * f**8) - 0.013362 * f**8 / t
    )
    hole = {"shape": "circle", "center": [0.1, 0.0], "radius": np.sqrt(f / np.pi), "fill": "void"}
    hat = tables(2, fibre(degree=2, inclusions=[hole]), varying=False)["fibre"].properties
    assert hat["conductivity"][0, 0] == pytest.approx(exact * np.eye(2), abs=1e-4)
    assert hat["solid_fraction"][0, 0] == pytest.approx(1 - f, rel=1e-5)
    assert hat["density"][0, 0] == pytest.approx(2 * (1 - f), rel=1e-5)


def test_solid_that_does_not_reach_across_is_refused():
    cell = {
        "size": 1.0,
        "fill": "a",
        "inclusions": [layer(2, 0, 0.25, 0.5, "void")],
        "mesh_size": 0.25,
    }
    with pytest.raises(InputError, match="cells.z"):
        tables(2, {"z": cell})


def test_temperatures_are_added_until_the_tolerance_is_met():
    """A narrow peak in one layer's conductivity; the laminate's is the harmonic mean."""
    laws = {"a": {"conductivity": "1 + 5*exp(-((T - 437)/12)^2)"}, "b": {"conductivity": 2.0}}
    cell = {"size": 1.0, "fill": "a", "inclusions": [layer(2, 0, 0, 0.5, "b")], "mesh_size": 0.5}
    T, counts = np.linspace(300, 600, 1201), []
    exact = 2 / (1 / (1 + 5 * np.exp(-(((T - 437) / 12) ** 2))) + 1 / 2)
    for tolerance in (1e-2, 1e-4):
        span = {"temperature_range": [300, 600], "tolerance": tolerance}
        case = build_case({"dimension": 2, "materials": laws, "cells": {"z": cell}, "tables": span})
        table = tabulated(case)[1]["z"]
        assert np.abs(table.medium("conductivity", T)[:, 0, 0] / exact - 1).max() < tolerance
        counts.append(len(table.grid.temperature.nodes))
    assert counts[0] < counts[1]


def test_dynamic_cell_functions_of_a_laminate():
    """−(K w′)′ = s − ⟨s⟩ with s constant in each layer gives two parabolas."""
    laws = materials(varying=False)
    laws["b"] |= {"density": 5.0, "heat_source_weight": 3.0}
    cell = {
        "size": 1.0,
        "fill": "a",
        "inclusions": [layer(2, 0, 0.25, 0.75, "b")],
        "mesh_size": 0.25,
    }
    table = tables(2, {"z": cell}, materials=laws)["z"]
    (ka, Ca, ba), (kb, Cb, bb) = (isotropic(name, 2, 300, False) for name in "ab")
    C, beta = np.array([Ca[0, 0], Cb[0, 0]]), np.array([ba[0], bb[0]])
    k, stiffness = np.array([ka[0, 0], kb[0, 0]]), 1 / np.mean(1 / C)
    thermal_strain = (beta - stiffness * np.mean(beta / C)) / C
    sources = {
        "A": (k, -(np.array([6.0, 15.0]) + 300 * beta * thermal_strain)),
        "E": (k, -300 * beta * stiffness / C),
        "h": (k, np.array([1.0, 3.0])),
        "F": (C, -np.array([2.0, 5.0])),
    }
    edge, middle = (np.argmin(np.abs(table.mesh.points - [x, 0]).sum(axis=1)) for x in (0, 0.5))
    for family, (K, s) in sources.items():
        w = table.functions[family][0, 0, :, 0, 0]
        assert w[middle] - w[edge] == pytest.approx((s[1] - s.mean()) * (1 / K).sum() / 32), family
