"""The lift of a jet through one cell. The three-scale expansion is this, done twice."""

from dataclasses import dataclass, replace

import numpy as np

from hots_fenicsx.arrays import Floats, Ints
from hots_fenicsx.reconstruct.drivers import Drivers, Stack
from hots_fenicsx.reconstruct.jet import Jet
from hots_fenicsx.reconstruct.packed import CellFunctions, Rows, with_all_slopes

#: Where n points read a table: their nodes and shape functions, samples and weights.
type _Stencil = tuple[Ints, Floats, Ints, Floats]


@dataclass(frozen=True, kw_only=True)
class LiftTerms:
    """Which terms a lift takes.

    Attributes:
        second: Keep the second-order terms.
        smooth: Another lift follows, so take recovered gradients and carry the Hessian on.
            Otherwise the gradient is the finite element function's own.
        balance: Balance the Hessian first.
        temperature: Lift the temperature as well as the displacement.
    """

    second: bool
    smooth: bool
    balance: bool
    temperature: bool = True

    @property
    def carries_on(self) -> bool:
        """Whether the lifted jet needs a Hessian and a strain rate, to be lifted in its turn."""
        return self.second and self.smooth


@dataclass(frozen=True, eq=False)
class Sum:
    """Cell functions times their amplitudes, at n points. Derivatives are in y.

    Attributes:
        value: (components, …, n).
        gradient: (components, …, d, n). It is empty if it was not worked out.
        hessian: (components, d, d, n), for a corrector from recovered tables.
    """

    value: Floats
    gradient: Floats
    hessian: Floats | None = None


def lift(cell: CellFunctions, x: Drivers, elements: Ints, xi: Floats, terms: LiftTerms) -> Jet:
    """The jet inside the cell, at points given by their elements and reference coordinates."""
    from hots_fenicsx.reconstruct.balance import balance  # Numba is slow to load.

    jet, stack = x.jet, Stack(x, second=terms.second)
    samples, weights = cell.table.grid.weights_and_slopes(jet.value[0], x.g)
    if terms.second:
        if terms.balance:
            balance(cell.table, stack, samples, weights)
        stack.set_slopes()
    zeta = cell.table.size[0]
    shape = with_all_slopes(cell.locator.shape_functions(elements, xi), jet.dimension, axis=0)
    nodes, fields = cell.for_elements(elements, smooth=terms.smooth)
    stencil = nodes, shape, samples, weights[0]
    value = jet.value.copy()
    gradient = jet.gradient.copy()
    hessian = stack.named["hessian"][: len(value)].copy() if terms.carries_on else None
    velocity_gradient = jet.velocity_gradient

    for field, packed in fields.items():
        rows = packed.both_orders if terms.second else packed.first_order
        if not rows.families or (field == "T" and not terms.temperature):
            continue
        components = slice(0, 1) if field == "T" else slice(1, None)
        corrector = _corrector(rows, stencil, stack)
        value[components] += zeta * corrector.value
        gradient[components] += corrector.gradient
        if not terms.second:
            continue
        moves = field == "u" and hessian is not None
        slow = _slow_changes(packed.with_slopes, stencil, stack, jet.dimension + moves)
        gradient[components] += zeta * slow.value[:, : jet.dimension]
        if hessian is not None:
            assert corrector.hessian is not None
            half = corrector.hessian * (0.5 / zeta)
            half += slow.gradient[:, : jet.dimension]
            hessian[components] += half
            hessian[components] += half.swapaxes(1, 2)
        if moves:
            velocity_gradient = velocity_gradient + slow.gradient[:, -1]
    return replace(
        jet, value=value, gradient=gradient, hessian=hessian, velocity_gradient=velocity_gradient
    )


def _corrector(rows: Rows, stencil: _Stencil, stack: Stack) -> Sum:
    """w₁·d₁ + ζ w₂·d₂, as far as the rows have those."""
    from hots_fenicsx.reconstruct.loops import combine

    combined = combine(rows.by_row, stencil, stack.rows)
    combined = combined.reshape(len(combined), *rows.shape, -1)
    # Each stored part was interpolated, and differentiated with the shape functions.
    interpolated = combined[0].swapaxes(0, 1)
    differentiated = combined[1:].transpose(2, 1, 0, 3)
    if rows.shape[0] == 1:
        return Sum(interpolated[:, 0], differentiated[:, 0])
    return Sum(interpolated[:, 0], interpolated[:, 1:], differentiated[:, 1:])


def _slow_changes(rows: Rows, stencil: _Stencil, stack: Stack, count: int) -> Sum:
    """r, the gradient of w₁·d₁ at a fixed place in the cell, and χᵃ ∂_t e_a if `count` is d + 1."""
    from hots_fenicsx.reconstruct.loops import combine_values

    if rows.families:
        parts = combine_values(rows.by_node, stencil, stack.rows, count)
    else:
        parts = np.zeros((count, *rows.shape, stack.rows.shape[1]))
    parts = parts.reshape(count, *rows.shape, -1).transpose(2, 0, 1, 3)
    return Sum(value=parts[:, :, 0], gradient=parts[:, :, 1:])
