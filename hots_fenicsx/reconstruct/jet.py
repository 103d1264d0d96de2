"""A jet: the fields and their derivatives at some points. Points are the last axis throughout."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import prod

import numpy as np

from hots_fenicsx.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Jet:
    """U = (θ, u), or θ alone in a thermal problem, with all that a lift needs of it.

    Attributes:
        value: U, (components, n).
        gradient: (components, d, n).
        hessian: (components, d, d, n), or None once no second-order lift follows.
        rate: θ_t, (n,).
        velocity_gradient: ∇u_t, (d, d, n).
        acceleration: u_tt less gravity, (d, n).
        heat: h, (n,).
        force: f, (d, n).
    """

    value: Floats
    gradient: Floats
    hessian: Floats | None
    rate: Floats
    velocity_gradient: Floats
    acceleration: Floats
    heat: Floats
    force: Floats

    @property
    def dimension(self) -> int:
        """The number of components of a vector."""
        return int(self.gradient.shape[1])

    def take(self, index: Ints | slice) -> "Jet":
        """The jet at some of its points."""
        from hots_fenicsx.reconstruct.loops import gather  # Numba is slow to load.

        def some(array: Floats) -> Floats:
            if isinstance(index, slice):
                return array[..., index]
            if 2 * len(index) <= array.shape[-1]:
                return array.take(index, -1)
            rows = np.ascontiguousarray(array).reshape(-1, array.shape[-1])
            return gather(rows, index).reshape(*array.shape[:-1], len(index))

        return Jet(*(a if a is None else some(a) for a in vars(self).values()))  # type: ignore[arg-type]

    def into(self, axes: Floats | None) -> "Jet":
        """The jet's components along the columns of Q, (3, 3) or (n, 3, 3). None turns nothing."""
        return self if axes is None else self.out_of(axes.swapaxes(-1, -2))

    def out_of(self, axes: Floats | None) -> "Jet":
        """The inverse of `into`: every vector v is replaced by Q v."""
        if axes is None:
            return self
        rotation = axes[..., : self.dimension, : self.dimension]
        if rotation.ndim == 3:
            rotation = np.ascontiguousarray(rotation.transpose(1, 2, 0))

        def unknowns(array: Floats) -> Floats:
            """The first index runs over θ, which does not turn, and then over u."""
            array = _turned(array, rotation, range(1, array.ndim - 1))
            if len(array) == 1:
                return array
            return np.concatenate([array[:1], _turned(array[1:], rotation, [0])])

        return Jet(
            unknowns(self.value),
            unknowns(self.gradient),
            None if self.hessian is None else unknowns(self.hessian),
            self.rate,
            _turned(self.velocity_gradient, rotation, [0, 1]),
            _turned(self.acceleration, rotation, [0]),
            self.heat,
            _turned(self.force, rotation, [0]),
        )

    def following(self, spin: Floats) -> "Jet":
        """The jet with the slopes of its strain and of ∇θ taken in axes that turn along.

        A uniform hoop strain then has no slope. `spin` is Qᵀ ∂Q/∂x_j, as (j, d, d, n).
        """
        assert self.hessian is not None
        hessian = self.hessian.copy()
        change = np.einsum("jmin,mn->ijn", spin, self.gradient[0])
        hessian[0] += (change + change.swapaxes(0, 1)) / 2
        if len(hessian) > 1:
            strain = (self.gradient[1:] + self.gradient[1:].swapaxes(0, 1)) / 2
            change = np.einsum("jmin,mkn->ikjn", spin, strain)
            change = change + change.swapaxes(0, 1)
            # The slopes of a strain fix the Hessian: u_i,kj = ε_ik,j + ε_ij,k − ε_kj,i.
            hessian[1:] += change + change.swapaxes(1, 2) - change.transpose(2, 0, 1, 3)
        return replace(self, hessian=hessian)


def _turned(array: Floats, rotation: Floats, indices: Iterable[int]) -> Floats:
    """An array with some of its indices turned by Q, (d, d) or (d, d, n)."""
    for index in indices:
        if rotation.ndim == 2:
            columns = array.reshape(
                prod(array.shape[:index]), len(rotation), prod(array.shape[index + 1 :])
            )
            array = (rotation @ columns).reshape(array.shape)
        else:
            last = np.einsum("ijn,...jn->...in", rotation, array.swapaxes(index, -2))
            array = last.swapaxes(index, -2)
    return array


@dataclass(frozen=True, eq=False)
class Grading:
    """γ (n,) and ∇γ (d, n)."""

    value: Floats
    gradient: Floats
