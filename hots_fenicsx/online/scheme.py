"""One step in time, by the staggered or the implicit scheme."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from hots_fenicsx.arrays import Floats
from hots_fenicsx.errors import SolveError
from hots_fenicsx.online.elements import Part
from hots_fenicsx.online.given import GivenTemperature
from hots_fenicsx.online.heat import Heat
from hots_fenicsx.online.integrator import State
from hots_fenicsx.online.iterate import Iteration
from hots_fenicsx.online.monitor import Monitor
from hots_fenicsx.online.motion import Motion
from hots_fenicsx.online.problem import Problem
from hots_fenicsx.online.reduce import extremes, summed
from hots_fenicsx.online.settled import Tail, has_constant_loads, settling_time
from hots_fenicsx.online.start import find_equilibrium
from hots_fenicsx.storage.history import HistoryRow

#: An opening step has so many parts. The first takes any jump, the second the jump in velocity
#: that this makes, and the third has clean rates.
OPENING_PARTS = 3
#: Steps of the second order read their loads earlier than their end by this share of the time, so
#: that a load which jumps there belongs to the next step.
_JUST_BEFORE = 1e-13
#: Whether a run has settled is asked after so many steps, which makes the asking cheap.
_SETTLED_EVERY = 4


class Scheme:
    """Advances a state. A step that fails leaves its finished steps as they were. Collective.

    Attributes:
        iterations, most_iterations: Those of the temperature so far, in all and in one step.
    """

    def __init__(self, problem: Problem, part: Part, state: State) -> None:
        self._problem = problem
        self._part = part
        self._clock = problem.clock
        self._comm = part.comm
        self._state = state
        self.monitor = Monitor(problem, part, state)
        self._solved: list[Heat | Motion] = []
        self._heat: Heat | GivenTemperature
        if problem.loads.temperature is None:
            self._heat = Heat(problem, part, state)
            self._solved.append(self._heat)
        else:
            self._heat = GivenTemperature(problem, part, state.T, problem.loads.temperature)
        self.equations: list[Heat | GivenTemperature | Motion] = [self._heat]
        self.motion = None
        if state.u is not None:
            self.motion = Motion(problem, part, state, state.u)
            self.equations.append(self.motion)
            self._solved.append(self.motion)
            free = self.motion.free
            if free is not None and free.notable and not problem.clock.dynamic:
                self.monitor.note_free_motions(free.notable)
        if problem.staggered or problem.clock.steady:
            groups = [[equation] for equation in self._solved]
        else:
            # Motion first, so that both read their laws at one temperature.
            groups = [self._solved[::-1]]
        self._iterations = [Iteration(problem, part, group, state.T) for group in groups]
        self.systems = [equation.system for equation in self._solved]
        self._may_settle = has_constant_loads(problem)
        self._tail: Tail | None = None
        #: The flows and forces of this job's last two steps.
        self._totals: deque[Floats] = deque(maxlen=2)
        self._count = 0
        self.iterations = 0
        self.most_iterations = 0

    def start(self) -> None:
        """Check the state that the steps start from, and find its displacement if none is given."""
        state = self._state
        if self._clock.steady:
            return
        with self.explained(state.number, state.time):
            self.monitor.check_start(extremes(self._comm, state.T.values))
            if state.number == 0 and self.motion and self._problem.starts_in_equilibrium:
                find_equilibrium(self._problem, self._part, state, self.motion)

    def advance(self) -> HistoryRow:
        """Take the step to the clock's next time."""
        state = self._state
        end = self._clock.times[state.number + 1]
        asks = self._may_settle and state.number % _SETTLED_EVERY == 0
        if asks and self._tail is None and len(self._totals) == 2:
            tau = settling_time(self._problem, state, self._comm)
            self._tail = None if tau is None else Tail(tau, state, self._totals)
        if self._tail:
            self._count = 0
            return self.finish(end, self._tail.solve(end))
        with self.explained(state.number + 1, end):
            if self._clock.second_order and state.number == 0:
                self.open(end)
            else:
                self.solve(end, order=self._clock.order)
        return self.finish(end)

    def solve(self, end: float, *, order: int) -> None:
        """Make the iterates those at the time `end`, by the scheme of this order."""
        state = self._state
        state.begin_step(end, order, self._comm)
        lead = _JUST_BEFORE * abs(end) if self._clock.second_order else 0.0
        for equation in self.equations:
            equation.begin(end - lead)
        self._count = self._iterations[0].settle()
        self.iterations += self._count
        self.most_iterations = max(self.most_iterations, self._count)
        for iteration in self._iterations[1:]:
            # These come first, since they say best why a displacement would fail.
            self.monitor.require_known(extremes(self._comm, state.T.values))
            self.monitor.check_stability()
            iteration.settle()

    def open(self, end: float) -> Floats:
        """`solve` in a few Euler steps, which leave a past that holds no jump.

        Returns:
            The temperature after the first of them.
        """
        state = self._state
        _, first, *middle, _ = np.linspace(state.time, end, OPENING_PARTS + 1).tolist()
        self.solve(first, order=1)
        state.move_to(first)
        state.forget()
        early = state.T.previous
        for time in middle:
            self.solve(time, order=1)
            state.move_to(time)
        self.solve(end, order=1)
        return early

    def finish(self, end: float, totals: Floats | None = None) -> HistoryRow:
        """Check the step at hand, and make it the last finished one.

        Args:
            totals: Its flows and forces, if they are not those of a solve.
        """
        state = self._state
        span = extremes(self._comm, state.T.values)
        with self.explained(state.number + 1, end):
            self._heat.require_known()
            self.monitor.check_step(end, span, self._heat.pulls())
        state.move_to(end)
        state.number += 1
        if totals is None:
            totals = summed(self._comm, np.hstack([equation.totals for equation in self.equations]))
        self._totals.append(totals)
        return HistoryRow(state.number, end, self._count, *span, totals)

    def rounding_levels(self) -> list[float]:
        """What to add to each unknown's own size, to judge its rounding."""
        return [equation.rounding_level() for equation in self.equations]

    @contextmanager
    def explained(self, number: int, time: float) -> Iterator[None]:
        """Add the time to a failure, and the coupling if that may be its cause."""
        try:
            yield
        except SolveError as error:
            when = f"At t = {time:g} (step {number})"
            if self._clock.steady:
                when = "In the steady solve"
            raise SolveError(f"{when}: {self.monitor.explain(str(error))}") from None

    def close(self) -> None:
        for system in self.systems:
            system.close()
