"""Telling when a run under constant loads has settled, so that its last steps need no solving.

By then only its slowest mode is left, or nothing. A step of length Δt multiplies the rates of that
mode by τ / (τ + Δt). Whatever else is in the rates is taken not to grow, and so is bounded.
"""

from collections.abc import Sequence

import numpy as np

from hots_fenicsx.arrays import Floats
from hots_fenicsx.online.integrator import Past, State
from hots_fenicsx.online.problem import Problem
from hots_fenicsx.online.reduce import extremes, greatest_size, largest, summed
from hots_fenicsx.runtime.parallel import Comm

#: All the steps that are not solved may be off by as much as so many that are.
_STEPS = 10
#: The mode may still move a field by this share of its range. A law that has a jump within that
#: little would go unseen.
_LEFT = 1e-4
#: Three rates are compared, and the given start must be no part of them.
_VALUES = 5


class Tail:
    """The steps of a run that has settled, with the time constant `tau`.

    Args:
        totals: The flows and forces of the last two steps.
    """

    def __init__(self, tau: float, state: State, totals: Sequence[Floats]) -> None:
        self._tau = tau
        self._state = state
        self._totals = totals[1]
        self._rates = [unknown.past.differences[1] for unknown in state.unknowns]
        self._rates.append((totals[1] - totals[0]) / state.length)

    def solve(self, end: float) -> Floats:
        """Make the iterates those at the time `end`, and return the flows and forces."""
        length = end - self._state.time
        self._rates = [rate * (self._tau / (self._tau + length)) for rate in self._rates]
        self._state.coast(end, self._rates[:-1])
        self._totals = self._totals + length * self._rates[-1]
        return self._totals


def has_constant_loads(problem: Problem) -> bool:
    """Whether no load and no boundary value depends on time."""
    loads = problem.loads
    given = [
        loads.heat_source,
        loads.temperature,
        *(loads.body_force or ()),
        *(loads.gravity or ()),
    ]
    for boundary in problem.boundaries:
        given += [boundary.temperature, *boundary.displacement]
        for load in boundary.loads.values():
            if load.law is not None and not load.law.steady:
                return False
            given += [*load.strength, *load.settings.values()]
    return problem.axial_strain is None and all(field is None or field.steady for field in given)


def settling_time(problem: Problem, state: State, comm: Comm) -> float | None:
    """The τ of a run that has settled, or else None. Collective."""
    pasts = [unknown.past for unknown in state.unknowns[:2]]
    if any(len(past.differences) < _VALUES for past in pasts):
        return None
    rates = [_last_rates(past) for past in pasts]
    spans = [high - low for low, high in (extremes(comm, past.last) for past in pasts)]
    lengths = np.diff(pasts[0].ages[:3])

    def fits(tau: float) -> bool:
        ratios = tau / (tau + lengths)
        for own, span in zip(rates, spans, strict=True):
            misfits = [own[n] - ratios[n] * own[n + 1] for n in (0, 1)]
            now, before, *others = largest(comm, [*map(greatest_size, [*own[:2], *misfits])])
            drift = max(others / (1 - ratios)) * (problem.clock.end - state.time)
            if now > before or now * tau > _LEFT * span:
                return False
            if drift > _STEPS * problem.solver.tolerance * span:
                return False
        return True

    if fits(0.0):
        return 0.0
    if problem.clock.second_order:
        return None
    products = [[own[0] @ own[1], own[1] @ own[1]] for own in rates]
    # The first field that moves at all gives the ratio.
    ratio = next((along / size for along, size in summed(comm, products) if size), 0.0)
    if not 0 < ratio < 1:
        return None
    tau = float(lengths[0] * ratio / (1 - ratio))
    return tau if fits(tau) else None


def _last_rates(past: Past) -> list[Floats]:
    """The mean rates over the last three steps, the latest first."""
    ages, (first, second, third) = past.ages, (d.ravel() for d in past.differences[1:4])
    earlier = first - ages[2] * second
    return [first, earlier, earlier - (ages[3] - ages[1]) * (second - ages[3] * third)]
