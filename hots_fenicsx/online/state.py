"""The state that the steps start from: the problem's initial one, or that of a checkpoint."""

import numpy as np

from hots_fenicsx.arrays import Floats
from hots_fenicsx.case.model import Field, Initial
from hots_fenicsx.online.elements import Part
from hots_fenicsx.online.integrator import Past, State, Unknown
from hots_fenicsx.online.problem import Problem
from hots_fenicsx.runtime.parallel import together
from hots_fenicsx.storage.checkpoint import Checkpoint
from hots_fenicsx.storage.steps import Step


def _rate_names(problem: Problem) -> list[str]:
    if problem.clock.steady:
        return []
    if not problem.elastic:
        return ["T_t"]
    names = ["T_t", "u_t", "u_tt"] if problem.clock.inertia else ["T_t", "u_t"]
    return [*names, "axial_strain_t"] if problem.kinematics.stretches else names


def _unknown(length: float, *differences: Floats) -> Unknown:
    """An unknown whose past is that of equal steps, with these divided differences."""
    ages = tuple(order * length for order in range(len(differences)))
    return Unknown(differences[0].copy(), Past(ages, np.array(differences)))


def _read_fields(initial: Initial, part: Part, time: float) -> dict[str, Floats | None]:
    """The initial fields at the local nodes, by their stored names."""

    def scalar(field: Field, points: Floats = part.points) -> Floats:
        return np.array(field(points, time), dtype=float) if len(points) else np.zeros(0)

    def vector(fields: tuple[Field, ...] | None) -> Floats | None:
        return None if fields is None else np.column_stack([*map(scalar, fields)])

    return {
        "T": scalar(initial.temperature, part.sided_points),
        "T_t": None if initial.temperature_rate is None else scalar(initial.temperature_rate),
        "u": vector(initial.displacement),
        "u_t": vector(initial.velocity),
        "u_tt": vector(initial.acceleration),
    }


def initial_state(problem: Problem, part: Part) -> State:
    """The state at the clock's first time. What is not given is zero. Collective."""
    initial, clock = problem.initial, problem.clock
    length = clock.times[1] - clock.start if clock.steps else 1.0
    count = len(part.points)
    fields = {name: np.zeros(count) for name in ("T", "T_t", "axial_strain", "axial_strain_t")}
    fields |= {name: np.zeros((count, part.kinematics.dimension)) for name in ("u", "u_t", "u_tt")}
    with together(part.comm):
        if isinstance(initial, Step):
            whole = {name: getattr(initial, name) for name in fields}
            given = {name: v if v is None else v[part.domain.nodes] for name, v in whole.items()}
        else:
            given = _read_fields(initial, part, clock.start)
    fields |= {name: values for name, values in given.items() if values is not None}
    u = _unknown(length, fields["u"], fields["u_t"]) if problem.elastic else None
    rates = {name: fields[name] for name in _rate_names(problem)}
    stretches = problem.elastic and problem.kinematics.stretches
    axial = _unknown(length, fields["axial_strain"]) if stretches else None
    velocity = Past((0.0,), np.array([rates["u_t"]])) if "u_tt" in rates else None
    T = _unknown(length, fields["T"])
    return State(0, clock.start, T, u, rates, length, axial, velocity)


def restored_state(problem: Problem, part: Part, checkpoint: Checkpoint) -> State:
    """This rank's part of a checkpoint."""
    step = checkpoint.step
    nodes = part.domain.nodes
    rates = {name: getattr(step, name)[nodes] for name in _rate_names(problem)}
    if problem.clock.second_order:
        ages = checkpoint.tally.ages
        known = {name: values[nodes] for name, values in checkpoint.differences.items()}
    else:
        # After Euler steps the rates themselves are differences, which only guide a first guess.
        last = max(step.number, 1)
        length = problem.clock.times[last] - problem.clock.times[last - 1]
        ages = [0.0, length, 2 * length]
        known = {name[:-1] + "1": rate for name, rate in rates.items() if name.endswith("_t")}
        if "u_tt" in rates:
            known["u_2"] = rates["u_tt"] / 2

    def past(name: str) -> Past:
        later = [known[key] for key in (f"{name}_1", f"{name}_2") if key in known]
        return Past(tuple(ages[: 1 + len(later)]), np.array([getattr(step, name)[nodes], *later]))

    def unknown(name: str) -> Unknown:
        return Unknown(getattr(step, name)[nodes], past(name))

    u = None if step.u is None else unknown("u")
    velocity = past("u_t") if "u_tt" in rates else None
    axial = None if step.axial_strain is None else unknown("axial_strain")
    return State(step.number, step.time, unknown("T"), u, rates, ages[1], axial, velocity)
