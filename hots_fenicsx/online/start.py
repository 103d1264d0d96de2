"""What is solved once, before the first step: equilibrium, and the slowest vibration."""

from dataclasses import dataclass, replace

import numpy as np

from hots_fenicsx.arrays import Floats
from hots_fenicsx.case.model import Boundary, Loads
from hots_fenicsx.online.elements import Part
from hots_fenicsx.online.integrator import State, Unknown
from hots_fenicsx.online.iterate import Iteration
from hots_fenicsx.online.motion import Motion
from hots_fenicsx.online.problem import Problem
from hots_fenicsx.online.reduce import distance, summed
from hots_fenicsx.runtime.parallel import closing_together

#: Inverse iterations, and the accuracy of each. The period is only needed within some ten percent.
_SWEEPS = 4
_SWEEP_ACCURACY = 1e-3


@dataclass(frozen=True)
class _Zero:
    uniform = True
    steady = True

    def __call__(self, points: Floats, time: float = 0.0) -> Floats:
        return np.zeros(len(points))


def _at_rest(problem: Problem, part: Part, state: State, u: Unknown) -> Motion:
    """The equation of motion without inertia, before its loads have come on."""

    def unloaded(boundary: Boundary) -> Boundary:
        held = boundary.displacement
        if boundary.name not in problem.held_before_start:
            held = tuple(None if value is None else _Zero() for value in held)
        return replace(boundary, displacement=held, loads={})

    still = replace(
        problem,
        loads=Loads(),
        boundaries=tuple(map(unloaded, problem.boundaries)),
        # A clock of no steps, since this matrix serves only a few solves.
        clock=replace(problem.clock, times=[state.time], inertia=False, tolerance=None),
    )
    return Motion(still, part, state, u)


def find_equilibrium(problem: Problem, part: Part, state: State, motion: Motion) -> None:
    """Move the start's displacement into equilibrium with its temperature. Collective.

    Without inertia the loads at that time act too. With inertia they come on suddenly, afterwards.
    """

    def settle(equation: Motion) -> None:
        equation.begin(state.time)
        Iteration(problem, part, [equation], state.T).settle()

    u = motion.unknown
    stress_free = np.array(problem.stress_free_temperature)
    if not problem.clock.dynamic:
        settle(motion)
    elif problem.held_before_start or distance(part.comm, state.T.values, stress_free) > 0:
        with closing_together(_at_rest(problem, part, state, u)) as still:
            settle(still)
    for moved in state.unknowns[1:]:
        later = moved.past.differences[1:]
        moved.past = replace(moved.past, differences=np.array([moved.values, *later]))


def slowest_period(problem: Problem, part: Part, state: State, motion: Motion) -> float:
    """The period of the slowest vibration, by inverse iteration; zero if none is. Collective."""
    # A first shape with no symmetry, so that it has a part in every slow vibration.
    phase = (part.points - part.centre) / part.size @ np.sqrt([2, 3, 5])[: problem.dimension]
    shape = np.cos(phase[:, None] + np.arange(1, 1 + motion.unknown.values.shape[1]))
    load = motion.times_mass(shape)
    with closing_together(_at_rest(problem, part, state, motion.unknown)) as still:
        for _ in range(_SWEEPS):
            shape = still.response(load, _SWEEP_ACCURACY)
            inertia = motion.times_mass(shape)
            owned = shape.ravel()[: len(load)]
            stiffness, mass = summed(part.comm, [owned @ load, owned @ inertia])
            if not (stiffness > 0 and mass > 0):
                return 0.0
            load = inertia / np.sqrt(mass)
    return float(2 * np.pi * np.sqrt(mass / stiffness))
