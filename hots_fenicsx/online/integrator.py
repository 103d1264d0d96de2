"""The time integrator: what is kept of finished steps, and the rates that follow from it.

A field's past is the polynomial through its last few values. Its rate at the end of a new step is
the slope of the polynomial through the new value and the last one or two: the backward difference
formula of order 1, which is backward Euler, or of order 2. The acceleration is the rate of the
velocity. Nothing here assumes that steps are equally long.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import prod

import numpy as np

from hots_fenicsx.arrays import Floats
from hots_fenicsx.online.reduce import largest
from hots_fenicsx.online.step_loops import divide_differences
from hots_fenicsx.runtime.parallel import Comm

#: So many past values are kept, which bounds the order of a step's first guess.
_KEPT = 7
#: The second order needs so many of them, with its estimate of the error.
NEEDED = 3


def _flat(stacked: Floats) -> Floats:
    return stacked.reshape(len(stacked), stacked[0].size)


@dataclass(frozen=True, eq=False)
class Past:
    """The polynomial through a field's last values, in Newton's form.

    Attributes:
        ages: How long before the last finished step each value was reached, from zero up.
        differences: The last value, then its first, second ... divided differences, stacked.
    """

    ages: tuple[float, ...]
    differences: Floats

    @property
    def last(self) -> Floats:
        return self.differences[0]

    def weight(self, order: int, length: float) -> float:
        """The factor of a difference in the polynomial's value, one step of this length ahead."""
        return prod(length + age for age in self.ages[:order])

    def extended(self, values: Floats, length: float, kept: int) -> "Past":
        """The past after one more step, of at most `kept` values."""
        ages = (0.0, *(length + age for age in self.ages[: kept - 1]))
        differences = np.empty((len(ages), *values.shape))
        differences[0] = values
        divide_differences(_flat(differences), _flat(self.differences), np.array(ages))
        return Past(ages, differences)

    def cut(self, kept: int) -> "Past":
        """The polynomial through the last few values only."""
        return Past(self.ages[:kept], self.differences[:kept])

    def rate(self, values: Floats, length: float, order: int) -> Floats:
        """The field's rate, if it has these values after a step of this length."""
        slope = (values - self.last) / length
        if order == 1:
            return slope
        return slope + (slope - self.differences[1]) * (length / (length + self.ages[1]))

    def rate_factor(self, length: float, order: int) -> float:
        """How much that rate changes with the values."""
        return sum(1 / (length + age) for age in self.ages[:order])

    def step_error(self, values: Floats, length: float) -> Floats:
        """The error of a step of order 2, from how far it ends off the past's parabola."""
        parabola = sum(self.weight(n, length) * self.differences[n] for n in range(NEEDED))
        return (values - parabola) / ((length + self.ages[2]) * self.rate_factor(length, 2))


@dataclass(eq=False)
class Unknown:
    """A field at the local nodes.

    Attributes:
        values: The iterate of the step at hand. It is only ever changed in place.
    """

    values: Floats
    past: Past

    @property
    def previous(self) -> Floats:
        """The field after the last finished step."""
        return self.past.last

    def guess(self, length: float, comm: Comm) -> None:
        """Extrapolate over a step, with the terms of the polynomial that come before the least."""
        differences = _flat(self.past.differences)[1:]
        weights = np.cumprod(np.add(length, self.past.ages[:-1]))
        sizes = largest(comm, np.abs(differences).max(axis=1, initial=0.0)) * weights
        self.values[:] = self.previous
        # Not as one product, which may round a ghost unlike its owner. Their gap would then grow.
        for order in range(sizes.argmin() if len(sizes) else 0):
            self.values += weights[order] * self.past.differences[order + 1]


@dataclass(eq=False)
class State:
    """The unknowns after `number` steps, at `time`. A thermal problem has no `u`.

    Attributes:
        rates: Those of the last finished step, by their stored names: `T_t`, `u_t` and, with
            inertia, `u_tt`. A steady problem has none.
        length, order: Of the step at hand, or else of the last one.
        velocity: The past of `u_t`, with inertia.
        damped_below: In shorter steps the acceleration is of order 1, which damps vibrations.
        axial: The uniform strain along a body that stretches. Its rate is `axial_strain_t`.
    """

    number: int
    time: float
    T: Unknown
    u: Unknown | None
    rates: dict[str, Floats]
    length: float
    axial: Unknown | None = None
    velocity: Past | None = None
    order: int = 1
    damped_below: float = 0.0

    @property
    def unknowns(self) -> list[Unknown]:
        return [unknown for unknown in (self.T, self.u, self.axial) if unknown is not None]

    def begin_step(self, end: float, order: int, comm: Comm) -> None:
        """Start the step to the time `end`, with a guess of each unknown. Collective."""
        self.order = order
        length = end - self.time
        # Equal steps stay equal, although the times between which they lie are rounded.
        if abs(length - self.length) > 2e-13 * abs(end):
            self.length = length
        for unknown in self.unknowns:
            unknown.guess(self.length, comm)

    def coast(self, end: float, rates: Sequence[Floats]) -> None:
        """Make the iterates those at the time `end`, from a rate for each unknown."""
        self.length = end - self.time
        self.order = 1
        for unknown, rate in zip(self.unknowns, rates, strict=True):
            unknown.past = unknown.past.cut(NEEDED - 1)
            np.add(unknown.previous, self.length * rate, out=unknown.values)

    @property
    def rate_factor(self) -> float:
        """How much a rate changes with its field in the step at hand. Zero if it is steady."""
        return self.T.past.rate_factor(self.length, self.order) if self.rates else 0.0

    @property
    def _velocity_order(self) -> int:
        return 1 if self.length < self.damped_below else self.order

    @property
    def acceleration_factor(self) -> float:
        """How much the acceleration changes with the displacement."""
        return self.rate_factor * self.T.past.rate_factor(self.length, self._velocity_order)

    def rate(self, unknown: Unknown) -> Floats:
        """The rate of an unknown at its present iterate."""
        return unknown.past.rate(unknown.values, self.length, self.order)

    def acceleration(self, u: Unknown) -> Floats:
        """The acceleration at the present iterate."""
        assert self.velocity is not None
        return self.velocity.rate(self.rate(u), self.length, self._velocity_order)

    def move_to(self, end: float) -> None:
        """Make the present iterates the last values of the past."""
        rates = {}
        if self.rates:
            rates["T_t"] = self.rate(self.T)
        if self.rates and self.u is not None:
            rates["u_t"] = self.rate(self.u)
            if self.velocity is not None:
                rates["u_tt"] = self.acceleration(self.u)
                self.velocity = self.velocity.extended(rates["u_t"], self.length, NEEDED - 1)
        if self.rates and self.axial is not None:
            rates["axial_strain_t"] = self.rate(self.axial)
        for unknown in self.unknowns:
            unknown.past = unknown.past.extended(unknown.values, self.length, _KEPT)
        self.time = end
        self.rates = rates

    def forget(self) -> None:
        """Drop all of the past but its last values."""
        for unknown in self.unknowns:
            unknown.past = unknown.past.cut(1)

    def snapshot(self) -> "State":
        """A state that keeps the present past, for `restore`. It shares its arrays."""
        u = self.u and replace(self.u)
        return replace(self, T=replace(self.T), u=u, axial=self.axial and replace(self.axial))

    def restore(self, earlier: "State") -> None:
        """Go back to a snapshot."""
        self.time = earlier.time
        self.rates = earlier.rates
        self.length = earlier.length
        self.velocity = earlier.velocity
        for unknown, old in zip(self.unknowns, earlier.unknowns, strict=True):
            unknown.past = old.past
            unknown.values[:] = old.previous

    def differences(self) -> dict[str, Floats]:
        """What a step of order 2 needs beside `fields`, by stored name."""
        unknowns = {"T": self.T, "u": self.u, "axial_strain": self.axial}
        pasts = {name: unknown.past for name, unknown in unknowns.items() if unknown is not None}
        if self.velocity is not None:
            pasts["u_t"] = self.velocity
        return {
            f"{name}_{order}": difference
            for name, past in pasts.items()
            for order, difference in enumerate(past.differences[1:NEEDED], start=1)
        }

    def fields(self) -> dict[str, Floats]:
        """The last finished step and its rates, by their stored names."""
        values = {"T": self.T.previous}
        if self.u is not None:
            values["u"] = self.u.previous
        if self.axial is not None:
            values["axial_strain"] = self.axial.previous
        return values | self.rates
