"""Solving a structure of any media in time: the macro problem, and the resolved one alike."""

import time
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np

from hots_fenicsx.errors import InputError, SolveError, Stopped
from hots_fenicsx.fem.distribute import distribute
from hots_fenicsx.online.adaptive import AdaptiveSteps, Pace
from hots_fenicsx.online.derived import element_fields
from hots_fenicsx.online.elements import Part, divide
from hots_fenicsx.online.integrator import State
from hots_fenicsx.online.problem import Problem
from hots_fenicsx.online.record import Recorder, rewind
from hots_fenicsx.online.scheme import Scheme
from hots_fenicsx.online.state import initial_state, restored_state
from hots_fenicsx.online.system import choose_method
from hots_fenicsx.runtime.parallel import Comm, closing_together, on_root, stop_requested, together
from hots_fenicsx.runtime.progress import log, progress
from hots_fenicsx.storage.checkpoint import Checkpoint, Tally, read_checkpoint
from hots_fenicsx.storage.folder import Solution
from hots_fenicsx.storage.history import HistoryRow
from hots_fenicsx.storage.steps import Step, is_curved
from hots_fenicsx.storage.writing import write_structure

#: The progress of adaptive steps is the share of the time that has passed, in so many parts.
_PERCENT = 100


@dataclass(frozen=True)
class Statistics:
    """What a solve took, over all the jobs that it was resumed in.

    Attributes:
        rejected_steps: The adaptive steps that were tried in vain.
        resumed_from: The step from which the last job went on, or zero.
        iterations, most_iterations: Of the fixed-point iteration: in all, and in one step.
        linear_iterations: Of the Krylov solver. A direct solve counts as one.
        factorisations: How often a matrix was assembled, and factorised or preconditioned.
        seconds_per_step: With output and factorisations, but not meshing and compiling.
    """

    nodes: int
    elements: int
    unknowns: int
    linear_solver: str
    steps: int
    rejected_steps: int
    resumed_from: int
    iterations: int
    most_iterations: int
    linear_iterations: int
    factorisations: int
    seconds_per_step: float
    warnings: tuple[str, ...]


def march(problem: Problem, solution: Solution, comm: Comm, *, resume: bool = False) -> Statistics:
    """Solve a problem, and store the results, with the mesh unless it is stored. Collective.

    With `resume` it goes on from the checkpoint, if there is one; else earlier results are dropped.

    Raises:
        InputError: If the problem has no solution as posed, or ends before its checkpoint.
        SolveError: If a step fails. The steps before it stay stored.
        Stopped: If a signal asked to stop, once a checkpoint is written.
    """
    if not on_root(comm, solution.mesh.exists):
        on_root(comm, partial(write_structure, solution, problem.mesh))
    with together(comm):
        curved = is_curved(solution)
        checkpoint = _checkpoint(problem, solution) if resume else None
    start = checkpoint.step.number if checkpoint else 0
    tally = checkpoint.tally if checkpoint else Tally()
    at_end = checkpoint is not None and _has_ended(problem, checkpoint.step)
    done = at_end and on_root(comm, solution.step(start).exists)
    if not on_root(comm, partial(rewind, problem, solution, checkpoint)):
        lost = f"{solution.history} was cut short or removed, and lacks some steps."
        tally = replace(tally, warnings=tally.warnings | {"history": lost})
    if checkpoint:
        log.info("Resuming after %s, at t = %g", _counted(problem, start), checkpoint.step.time)
    if done:
        return _statistics(problem, start, start, tally)

    domain = distribute(problem.mesh, comm, problem.kinematics.dimension, curved=curved)
    part = divide(problem, domain, comm)
    if checkpoint:
        state = restored_state(problem, part, checkpoint)
    else:
        state = initial_state(problem, part)
    del checkpoint  # Its file is mapped, and is about to be replaced.
    # Overflows are found by their results, and told with their place.
    with (
        np.errstate(all="ignore"),
        closing_together(Scheme(problem, part, state)) as scheme,
        Recorder(problem, part, solution, start) as recorder,
    ):
        account = _Account(tally, scheme, comm)
        _Steps(problem, part, state, scheme, recorder, account).take()
    return _statistics(problem, start, state.number, account.tally())


def _has_ended(problem: Problem, step: Step | State) -> bool:
    clock = problem.clock
    return step.number == clock.steps if clock.tolerance is None else step.time == clock.end


def _counted(problem: Problem, number: int) -> str:
    total = f" of {problem.clock.steps}" if problem.clock.tolerance is None else ""
    return f"step {number}{total}"


def _checkpoint(problem: Problem, solution: Solution) -> Checkpoint | None:
    if not solution.checkpoint.exists():
        return None
    checkpoint = read_checkpoint(solution, problem.kinematics.dimension)
    step = checkpoint.step
    if len(step.T) != len(problem.mesh.points) or (step.u is not None) != problem.elastic:
        raise InputError(solution.checkpoint, None, "is of another problem; run without --resume")
    adaptive = problem.clock.tolerance is not None
    if step.time > problem.clock.end if adaptive else step.number > problem.clock.steps:
        cause = f"is before the checkpoint at t = {step.time:g}; give a later end, or do not resume"
        raise InputError(problem.path, "time.end", cause)
    if not adaptive and abs(step.time - problem.clock.times[step.number]) > 1e-12 * abs(step.time):
        raise InputError(problem.path, "time.step", f"is not that of {solution.checkpoint}")
    return checkpoint


class _Account:
    """Adds what this job's steps take to the tally of the jobs before it."""

    def __init__(self, before: Tally, scheme: Scheme, comm: Comm) -> None:
        self.comm = comm
        self.pace = Pace(**before.pace)
        self._before = before
        self._scheme = scheme
        self._began = time.perf_counter()

    def tally(self) -> Tally:
        """Collective."""
        before, scheme = self._before, self._scheme
        systems = scheme.systems
        return Tally(
            iterations=before.iterations + scheme.iterations,
            most_iterations=max(before.most_iterations, scheme.most_iterations),
            linear_iterations=before.linear_iterations + sum(s.linear_iterations for s in systems),
            factorisations=before.factorisations + sum(s.renewals for s in systems),
            seconds=before.seconds + self.comm.bcast(time.perf_counter() - self._began),
            warnings=before.warnings | scheme.monitor.warnings,
            pace=asdict(self.pace) if self.pace.ranges else {},
        )


@dataclass(frozen=True, eq=False)
class _Steps:
    """The loop over the steps, which stores them as it goes. Its methods are collective."""

    problem: Problem
    part: Part
    state: State
    scheme: Scheme
    recorder: Recorder
    account: _Account

    def take(self) -> None:
        problem, state = self.problem, self.state
        clock, comm = problem.clock, self.part.comm
        self.scheme.start()
        if _has_ended(problem, state) or (state.number == 0 and not clock.steady):
            self._store()
        stepper: Scheme | AdaptiveSteps = self.scheme
        title, total = "Time steps", clock.steps
        if clock.tolerance is not None and not _has_ended(problem, state):
            stepper = AdaptiveSteps(problem, self.part, state, self.scheme, self.account.pace)
            title, total = "Percent of the time", _PERCENT
        with progress(title, total, comm.rank) as show:
            while not _has_ended(problem, state) and not stop_requested(comm):
                row = self._take_one(stepper)
                done = row.number
                if clock.tolerance is not None:
                    done = int(_PERCENT * ((row.time - clock.start) / (clock.end - clock.start)))
                span = f"{row.T_min:.6g} to {row.T_max:.6g} {problem.degrees}"
                show(done, f"t = {row.time:.6g}, T from {span}")
        self._save()
        if not _has_ended(problem, state):
            at = f"t = {state.time:g} ({_counted(problem, state.number)})"
            raise Stopped(f"Stopped at {at}, and the work so far is saved. Go on with --resume.")

    def _take_one(self, stepper: Scheme | AdaptiveSteps) -> HistoryRow:
        before = self.state.snapshot()
        try:
            row = stepper.advance()
        except (SolveError, InputError):
            self.state.restore(before)
            with suppress(OSError):
                self._save()
            raise
        if self.problem.clock.stores(row.number, row.time):
            self._store()
        if self.recorder.note(row):
            self._save()
        return row

    def _store(self) -> None:
        derived = element_fields(self.problem, self.part, self.state)
        if "strain" in derived:
            self.scheme.monitor.check_strain(derived.pop("strain"))
        self.recorder.store(self.state, derived)

    def _save(self) -> None:
        if self.state.number > self.recorder.saved:
            self.recorder.save(self.state, self.account.tally())


def _statistics(problem: Problem, start: int, steps: int, tally: Tally) -> Statistics:
    nodes = len(problem.mesh.points)
    fields = 1 + problem.kinematics.dimension if problem.elastic else 1
    return Statistics(
        nodes=nodes,
        elements=len(problem.mesh.elements),
        unknowns=nodes * fields,
        linear_solver=choose_method(problem),
        steps=steps,
        rejected_steps=Pace(**tally.pace).rejected,
        resumed_from=start,
        iterations=tally.iterations,
        most_iterations=tally.most_iterations,
        linear_iterations=tally.linear_iterations,
        factorisations=tally.factorisations,
        seconds_per_step=tally.seconds / max(steps, 1),
        warnings=tuple(tally.warnings.values()),
    )
