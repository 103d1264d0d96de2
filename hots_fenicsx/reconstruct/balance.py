"""The least change to a Hessian that makes it satisfy the homogenized equations.

A recovered Hessian misses them by a residual, which a poor conductor in the cell would magnify.
With A the map from the Hessian to an equation's residual R, the change is −Aᵀ (A Aᵀ)⁻¹ R.
"""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from hots_fenicsx.arrays import WIDTH, Floats, Ints
from hots_fenicsx.media.medium import property_shapes
from hots_fenicsx.media.tensors import SLOT
from hots_fenicsx.reconstruct.drivers import Stack
from hots_fenicsx.reconstruct.loops import TILE, mix_samples
from hots_fenicsx.runtime.lanes import add_product, load, product, repeated, store
from hots_fenicsx.runtime.machine_code import compiled, inner
from hots_fenicsx.tables.table import CellTable


class _LawRows(NamedTuple):
    """Where each law's entries begin in a row that has them all. Those with slopes are first."""

    conductivity: int
    thermal_modulus: int
    stiffness: int
    coupling: int
    source_weight: int
    heat_capacity: int
    solid_fraction: int
    density: int


class _FieldRows(NamedTuple):
    """Where each field begins in a stack. Its Hessian is first, with ∇∇θ before ∇∇u.

    Attributes:
        grad_T: ∇γ follows it. The laws change in space with those two.
        slopes: The first row that is not read. In a thermal problem that is `force`.
    """

    grad_T: int
    heat: int
    rate: int
    force: int
    acceleration: int
    e: int
    e_t: int
    slopes: int


#: The places of the laws and of the fields, and `SLOT`.
type _Places = tuple[_LawRows, _FieldRows, Ints]


def balance(table: CellTable, stack: Stack, samples: Ints, weights: Floats) -> None:
    """Balance a stack's Hessian for the cell that it is about to drive.

    Args:
        samples, weights: What `Grid.weights_and_slopes` gives at its points.
    """
    count, known = table.settling_time.size, property_shapes(table.dimension, elastic=stack.elastic)
    laws = [table.properties[n] if n in known else np.empty(0) for n in _LawRows._fields]
    laws = [law.reshape(count, law.size // count) for law in laws]
    places = (
        _LawRows(*accumulate((law.shape[1] for law in laws[:-1]), initial=0)),
        _FieldRows(*(stack.layout.starts[name] for name in _FieldRows._fields)),
        SLOT[table.dimension],
    )
    _balance(stack.rows, (np.hstack(laws), samples, weights), places)


@compiled
def _balance(fields: Floats, sampled: tuple[Floats, Ints, Floats], places: _Places) -> None:
    """`sampled` is the laws by sample, each point's samples, and weights for values and slopes."""
    table, samples, weights = sampled
    law, at, slot = places
    d, count, elastic = len(slot), fields.shape[1], law.coupling > law.stiffness
    hat, dense = np.zeros((len(weights), table.shape[1], TILE)), np.empty((len(table), TILE))
    z = np.zeros((at.slopes if elastic else at.force, TILE))
    residual, gram, rows = np.empty((d, TILE)), np.empty((d, d, TILE)), np.empty((d**4, TILE))
    for start in range(0, count, TILE):
        size, first = np.uint64(min(TILE, count - start)), np.uint64(start)
        for by in range(len(weights)):
            # The laws before the coupling stand under a derivative.
            laws = hat[by, : law.coupling if by else table.shape[1]]
            mix_samples(
                table, (samples, weights[by]), (start, min(TILE, count - start)), dense, laws
            )
        for row in range(len(z)):
            for q in range(size):
                z[row, q] = fields[row, first + q]
        _heat(z, hat, places, residual)
        if elastic:
            _forces(z, hat, places, residual, rows)
            _motion(z, hat[0], places, (residual, gram, rows))
        for row in range(at.grad_T):
            for q in range(size):
                fields[row, first + q] = z[row, q]


@inner
def _clear(total: Floats) -> None:
    for q in range(0, TILE, WIDTH):
        store(total, q, repeated(0.0))


@inner
def _add(total: Floats, sign: float, first: Floats, second: Floats) -> None:
    for q in range(0, TILE, WIDTH):
        term = product(load(first, q), load(second, q))
        store(total, q, add_product(load(total, q), repeated(sign), term))


@inner
def _heat(z: Floats, hat: Floats, places: _Places, work: Floats) -> None:
    """Balance ∇∇θ in div(k ∇θ) + ω h − S θ_t − ϑ : ∇u_t."""
    law, at, slot = places
    d, R, other = len(slot), work[0], work[1]
    _clear(R)
    _add(R, 1.0, hat[0, law.source_weight], z[at.heat])
    _add(R, -1.0, hat[0, law.heat_capacity], z[at.rate])
    for a in range(law.source_weight - law.coupling):
        _add(R, -1.0, hat[0, law.coupling + a], z[at.e_t + a])
    for by in range(1, len(hat)):
        for i in range(d):
            _clear(other)
            for j in range(d):
                _add(other, 1.0, hat[by, law.conductivity + i * d + j], z[at.grad_T + j])
            _add(R, 1.0, other, z[at.grad_T + (by - 1) * d + i])
    _clear(other)
    for ij in range(d * d):
        k = hat[0, law.conductivity + ij]
        _add(R, 1.0, k, z[ij])
        _add(other, 1.0, k, k)
    for q in range(TILE):
        R[q] /= other[q]
    for ij in range(d * d):
        _add(z[ij], -1.0, hat[0, law.conductivity + ij], R)


@inner
def _forces(z: Floats, hat: Floats, places: _Places, R: Floats, stress: Floats) -> None:
    """All of div(C : ∇u − β τ) + φ f − ρ u_tt but its terms in ∇∇u."""
    law, at, slot = places
    d, voigt = len(slot), len(slot) * (len(slot) + 1) // 2
    for i in range(d):
        _clear(R[i])
        _add(R[i], 1.0, hat[0, law.solid_fraction], z[at.force + i])
        _add(R[i], -1.0, hat[0, law.density], z[at.acceleration + i])
        for j in range(d):
            _add(R[i], -1.0, hat[0, law.thermal_modulus + slot[i, j]], z[at.grad_T + j])
    for by in range(1, len(hat)):
        for a in range(voigt):
            _clear(stress[a])
            _add(stress[a], -1.0, hat[by, law.thermal_modulus + a], z[at.e + voigt])
            for b in range(voigt):
                _add(stress[a], 1.0, hat[by, law.stiffness + a * voigt + b], z[at.e + b])
        for i in range(d):
            for j in range(d):
                _add(R[i], 1.0, stress[slot[i, j]], z[at.grad_T + (by - 1) * d + j])


@inner
def _motion(z: Floats, hat: Floats, places: _Places, work: tuple[Floats, Floats, Floats]) -> None:
    """Balance ∇∇u in C_ijkl u_k,jl + R_i."""
    (law, _, slot), (R, gram, A), half = places, work, repeated(0.5)
    d, voigt = len(slot), len(slot) * (len(slot) + 1) // 2
    for i in range(d):
        for other in range(i + 1):
            _clear(gram[other, i])
        for c, (k, j, m) in enumerate(np.ndindex(d, d, d)):
            # A is symmetric in j and l, so each of its entries is the mean of two of C's.
            one = hat[law.stiffness + slot[i, j] * voigt + slot[k, m]]
            two = hat[law.stiffness + slot[i, m] * voigt + slot[k, j]]
            entry = A[i * d**3 + c]
            for q in range(0, TILE, WIDTH):
                store(entry, q, add_product(product(half, load(one, q)), half, load(two, q)))
            _add(R[i], 1.0, entry, z[d * d + c])
            for other in range(i + 1):
                _add(gram[other, i], 1.0, entry, A[other * d**3 + c])
    _solve(gram, R)
    for i in range(d):
        for c in range(d**3):
            _add(z[d * d + c], -1.0, A[i * d**3 + c], R[i])


@inner
def _solve(matrix: Floats, vector: Floats) -> None:
    """Gauss's elimination in place, from the matrices' upper halves. The lower ones are scratch."""
    d = len(vector)
    for pivot in range(d):
        for row in range(pivot + 1, d):
            factor = matrix[row, pivot]
            for q in range(TILE):
                factor[q] = matrix[pivot, row, q] / matrix[pivot, pivot, q]
            _add(vector[row], -1.0, factor, vector[pivot])
            for column in range(row, d):
                _add(matrix[row, column], -1.0, factor, matrix[pivot, column])
    for row in range(d - 1, -1, -1):
        for column in range(row + 1, d):
            _add(vector[row], -1.0, matrix[row, column], vector[column])
        for q in range(TILE):
            vector[row, q] /= matrix[row, row, q]
