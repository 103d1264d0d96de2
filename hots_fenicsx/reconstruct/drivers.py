"""What each family of cell functions multiplies, taken from a jet.

Every amplitude is the product of two rows of one array, the stack. So the compiled loops need no
more than the stack, and a pair of row numbers for each function.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import accumulate
from math import prod

import numpy as np

from hots_fenicsx.arrays import Floats, Ints
from hots_fenicsx.media.kinematics import strain_components
from hots_fenicsx.media.tensors import PAIRS
from hots_fenicsx.reconstruct.jet import Grading, Jet


class Layout:
    """Where each quantity is among the rows of a stack.

    Attributes:
        starts: By name, in rising order. `e` is the strains and τ, `e_t` its rate, and `slopes`
            the gradient of the strains.
    """

    def __init__(self, d: int) -> None:
        voigt = len(PAIRS[d])
        self._shapes: dict[str, tuple[int, ...]] = {
            "hessian": (1 + d, d, d),
            "grad_T": (d,),
            "grad_g": (d,),
            "heat": (),
            "rate": (),
            "force": (d,),
            "acceleration": (d,),
            "e": (voigt + 1,),
            "e_t": (voigt + 1,),
            "slopes": (voigt, d),
            "one": (),
            "zero": (),
        }
        *starts, self.rows = accumulate(map(prod, self._shapes.values()), initial=0)
        self.starts = dict(zip(self._shapes, starts, strict=True))

    def views(self, stack: Floats) -> dict[str, Floats]:
        """Each quantity of a stack (rows, n), with its own indices first."""
        return {
            name: stack[start : start + prod(shape)].reshape(*shape, stack.shape[1])
            for (name, start), shape in zip(self.starts.items(), self._shapes.values(), strict=True)
        }

    def factors(self) -> dict[str, Ints]:
        """Each quantity as the two rows whose product it is, with `grad_e` as (j, a, 2)."""
        rows = np.column_stack([np.arange(self.rows), np.full(self.rows, self.starts["one"])])
        x = self.views(rows)
        return x | {"grad_e": np.vstack([x["slopes"], x["grad_T"][None]]).swapaxes(0, 1)}


layout_of = cache(Layout)


@dataclass(frozen=True, eq=False)
class Drivers:
    """A jet whose axes are the cell's, with what else drives the cell."""

    jet: Jet
    grading: Grading | None
    stress_free: float

    @property
    def g(self) -> Floats | None:
        return None if self.grading is None else self.grading.value


class Stack:
    """The rows of some drivers. Those that a thermal or a first-order lift does not read are unset.

    Attributes:
        rows: (rows, n).
        named: Views of them, as `Layout.views` gives.
    """

    def __init__(self, drivers: Drivers, *, second: bool) -> None:
        jet, grading = drivers.jet, drivers.grading
        self.elastic = len(jet.value) > 1
        self.layout = layout_of(jet.dimension)
        self.rows = np.empty((self.layout.rows, jet.rate.size))
        self.named = x = self.layout.views(self.rows)
        x["one"][:], x["zero"][:], x["grad_T"][:] = 1.0, 0.0, jet.gradient[0]
        if self.elastic:
            _put_strain(x["e"], jet.gradient[1:])
            np.subtract(jet.value[0], drivers.stress_free, out=x["e"][-1])
        if not second:
            return
        assert jet.hessian is not None
        x["hessian"][: len(jet.hessian)] = jet.hessian
        x["heat"][:], x["rate"][:] = jet.heat, jet.rate
        x["grad_g"][:] = 0.0 if grading is None else grading.gradient
        if self.elastic:
            x["force"][:], x["acceleration"][:] = jet.force, jet.acceleration
            _put_strain(x["e_t"], jet.velocity_gradient)
            x["e_t"][-1] = jet.rate

    def set_slopes(self) -> None:
        """Take the gradient of the strains from the Hessian, once that is final."""
        if self.elastic:
            _put_strain(self.named["slopes"], self.named["hessian"][1:])


def _put_strain(rows: Floats, gradient: Floats) -> None:
    for row, values in zip(rows, strain_components(gradient, len(gradient)), strict=False):
        row[:] = values


def _pairs(matrix: Ints) -> Ints:
    return matrix[tuple(zip(*PAIRS[len(matrix)], strict=True))]


def _outer(first: Ints, second: Ints) -> Ints:
    return np.stack(np.broadcast_arrays(first[:, None, 0], second[:, 0]), axis=2)


type Amplitudes = Callable[[Mapping[str, Ints]], Ints]

#: By `Family.driver`: from `Layout.factors` to its own, with the family's indices first.
DRIVERS: dict[str, Amplitudes] = {
    "∇θ": lambda x: x["grad_T"],
    "e": lambda x: x["e"],
    "θ_t": lambda x: x["rate"],
    "ε_t": lambda x: x["e_t"][:-1],
    "∇∇θ": lambda x: _pairs(x["hessian"][0]),
    "∇θ ∇θ": lambda x: _pairs(_outer(x["grad_T"], x["grad_T"])),
    "∇γ ∇θ": lambda x: _outer(x["grad_g"], x["grad_T"]),
    "h": lambda x: x["heat"],
    "u_tt": lambda x: x["acceleration"],
    "∇e": lambda x: x["grad_e"],
    "∇θ e": lambda x: _outer(x["grad_T"], x["e"]),
    "∇γ e": lambda x: _outer(x["grad_g"], x["e"]),
    "f": lambda x: x["force"],
}

#: The slow gradient ∂/∂x_j of w₁·d₁, by family: what each function multiplies, (j, loads, 2).
SLOW_GRADIENT: dict[str, Amplitudes] = {
    "M": lambda x: x["hessian"][0],
    "chi": lambda x: x["grad_e"],
    "dM_dT": lambda x: _outer(x["grad_T"], x["grad_T"]),
    "dchi_dT": lambda x: _outer(x["grad_T"], x["e"]),
    "dM_dg": lambda x: _outer(x["grad_g"], x["grad_T"]),
    "dchi_dg": lambda x: _outer(x["grad_g"], x["e"]),
}
