"""The least change to a Hessian that makes it satisfy the homogenized equations.

A recovered Hessian misses them by a residual, which a poor conductor in the cell would magnify.
"""

from typing import Literal

import numpy as np

from hots_fenicsx.arrays import Floats, inverse
from hots_fenicsx.media.medium import SLOPED
from hots_fenicsx.media.tensors import SLOT
from hots_fenicsx.reconstruct.drivers import Drivers
from hots_fenicsx.tables.table import CellTable


def _medium(table: CellTable, x: Drivers, slope: Literal["T", "g", None]) -> dict[str, Floats]:
    """The effective medium, or its slope, with the points last."""
    index, weights = table.grid.weights(x.jet.value[0], x.g, slope)
    first, count = index.min(), index.shape[1]
    dense, rows = weights, index.max() + 1 - first
    if rows > len(weights):
        dense = np.zeros((rows, count))
        dense[index - first, np.arange(count)] = weights
    laws = {}
    for name, values in table.properties.items():
        if name in SLOPED or (slope is None and name != "transverse_stress"):
            flat = values.reshape(table.settling_time.size, -1)[first : first + len(dense)]
            laws[name] = (flat.T @ dense).reshape(*values.shape[2:], count)
    return laws


def balanced_hessian(table: CellTable, x: Drivers) -> Floats:
    """The jet's Hessian, balanced for the cell that it is about to be lifted through."""
    jet, hessian = x.jet, x.hessian.copy()
    hat = _medium(table, x, None)
    slopes = [(_medium(table, x, "T"), x.grad_T)]
    if x.grading is not None:
        slopes.append((_medium(table, x, "g"), x.grad_g))

    k = hat["conductivity"]
    residual = np.einsum("ijn,ijn->n", k, hessian[0])
    residual += hat["source_weight"] * jet.heat - hat["heat_capacity"] * jet.rate
    for slope, along in slopes:
        residual += np.einsum("ijn,in,jn->n", slope["conductivity"], along, x.grad_T)
    if "stiffness" in hat:
        residual -= np.einsum("an,an->n", hat["coupling"], x.e_t[:-1])
    hessian[0] -= k * (residual / np.einsum("ijn,ijn->n", k, k))
    if "stiffness" not in hat:
        return hessian

    slot = SLOT[len(k)]
    full = hat["stiffness"][slot[:, None, :, None], slot[None, :, None, :]]  # C_ijkl as [i,k,j,l]
    operator = (full + full.swapaxes(2, 3)) / 2
    residual = np.einsum("ikjln,kjln->in", operator, hessian[1:])
    residual -= np.einsum("ijn,jn->in", hat["thermal_modulus"][slot], x.grad_T)
    residual += hat["solid_fraction"] * jet.force - hat["density"] * jet.acceleration
    for slope, along in slopes:
        stress = np.einsum("abn,bn->an", slope["stiffness"], x.e[:-1])
        stress -= slope["thermal_modulus"] * x.e[-1]
        residual += np.einsum("ijn,jn->in", stress[slot], along)
    gram = np.einsum("ikjln,mkjln->imn", operator, operator)
    multipliers = np.einsum("imn,mn->in", inverse(gram), residual)
    hessian[1:] -= np.einsum("ikjln,in->kjln", operator, multipliers)
    return hessian
