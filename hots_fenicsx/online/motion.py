"""The equation of motion of one step, with or without inertia."""

import numpy as np

from hots_fenicsx.arrays import Floats
from hots_fenicsx.online import forms
from hots_fenicsx.online.boundary import SurfaceLoads, held_unknowns, on_axis
from hots_fenicsx.online.elements import Block, Part
from hots_fenicsx.online.integrator import State, Unknown
from hots_fenicsx.online.kernel import Kernel
from hots_fenicsx.online.problem import Problem
from hots_fenicsx.online.reduce import distance, largest
from hots_fenicsx.online.rigid import FreeMotions, free_motions
from hots_fenicsx.online.stretch import Stretch
from hots_fenicsx.online.system import System
from hots_fenicsx.runtime.parallel import together

#: A matrix in which inertia is below this share of the stiffness serves other such steps too.
_SLIGHT_INERTIA = 1e-3
#: Of the solve for the response to an axial strain, which is made once for each matrix.
_RESPONSE_ACCURACY = 1e-10


class Motion:
    """Corrects the displacement at the present temperature. Its methods are collective.

    Attributes:
        totals: This rank's part of the force that each boundary exerts, (boundaries, components).
        free: The rigid motions that are solved for apart, or removed if there is no inertia.
        period: That of the slowest vibration, or more.
    """

    name = "displacement"

    def __init__(self, problem: Problem, part: Part, state: State, u: Unknown) -> None:
        self._problem = problem
        self._part = part
        self._state = state
        self._T = state.T.values
        self.unknown = u
        self._dynamic = problem.clock.dynamic
        self._laws = ["stiffness", "density"] if self._dynamic else ["stiffness"]
        self._matrix_varies = part.varies(*self._laws)
        self._laws.append("thermal_modulus")
        self._residual = Kernel.over_volume(forms.motion_residual, part)
        self._matrix = Kernel.over_volume(forms.motion_matrix, part)
        held = held_unknowns(problem, part, [b.displacement for b in problem.boundaries])
        held += on_axis(part)
        self.system = System(problem, part, self._matrix, held)
        self.loads = SurfaceLoads(problem, part, forms.TRACTIONS)
        self.totals = np.zeros((len(problem.boundaries), part.kinematics.dimension))
        self._time = state.time
        self._thermal_strain = 0.0
        self.period = np.inf
        #: The temperatures and the factor on the density for which the matrix was made.
        self._of_matrix: tuple[Floats, float] | None = None
        self.free: FreeMotions | None = None
        motions, mixes = free_motions(part, self.system.fixed)
        if len(motions) and not (self._dynamic and self._inertia_holds()):
            self.free = FreeMotions(problem, self.system, motions, mixes)
        if self.free is not None or (self._dynamic and problem.clock.tolerance is not None):
            self._rigid = Kernel.over_volume(forms.rigid_residual, part)
        self._stretch: Stretch | None = None
        if state.axial is not None and problem.axial_strain is None:
            self._stretch = Stretch(problem, part, self.system, state.axial)

    @property
    def _mass(self) -> float:
        """∂u_tt/∂u, the factor on the density in the matrix."""
        return self._state.acceleration_factor if self._dynamic else 0.0

    def _inertia_holds(self) -> bool:
        """Whether even the longest step is too short for sound to cross the structure."""
        squared_speed = 0.0
        with together(self._part.comm):
            for block in self._part.blocks:
                at = block.interpolate(self._T)
                ratio = block.law("stiffness", at).max() / block.law("density", at).max()
                squared_speed = max(squared_speed, ratio)
        speed = np.sqrt(largest(self._part.comm, [squared_speed])[0])
        return bool(speed * self._problem.clock.longest_step < self._part.size)

    def begin(self, time: float) -> None:
        """Prepare for the step that ends at this time."""
        self._time = time
        self.system.prescribe(time)
        self.loads.begin(time)
        if self._state.axial is not None and self._problem.axial_strain is not None:
            self._state.axial.values[:] = self._problem.axial_strain(time)

    def rounding_level(self) -> float:
        """The expansion from zero to the present temperature.

        Rounding in the temperature moves the structure by the same small share of this, even if
        it should be at rest. No iteration can do better.
        """
        return self._thermal_strain * self._part.size

    def correct(self, accuracy: float, drift: float) -> None:
        """Take one step of the iteration."""
        u = self.unknown.values
        system = self.system
        system.impose(u)
        if self._is_stale(drift):
            self._renew()
        net = None if self.free is None else self._net_force(self.free)
        residual = self._assemble()
        if self.free is None or net is None:
            system.subtract(u, system.solve(residual, accuracy))
        else:
            system.subtract(u, self.free.correction(residual, net, u, accuracy))
        if self._stretch is not None:
            self._stretch.correct(u, self._T)

    def _respond(self, load: Floats, accuracy: float = _RESPONSE_ACCURACY) -> Floats:
        """The owned response to an owned load that is in balance, with no rigid motion."""
        if self.free is None:
            return self.system.solve(load, accuracy)
        net = np.zeros(len(self.free.motions))
        return self.free.correction(load, net, np.zeros_like(load), accuracy)

    def response(self, load: Floats, accuracy: float) -> Floats:
        """The nodal displacement that an owned load causes, in an equation without inertia."""
        if self._of_matrix is None:
            self._renew()
        u = np.zeros_like(self.unknown.values)
        self.system.subtract(u, -self._respond(load, accuracy))
        return u

    def close(self) -> None:
        self.system.close()

    def _force(self, block: Block, temperature: Floats) -> dict[str, Floats]:
        """φ f + ρ b, if the problem has either."""
        loads = self._problem.loads
        forces = [
            (block.law(weight, temperature) * block.loads(load, self._time).T).T
            for weight, load in (("solid_fraction", loads.body_force), ("density", loads.gravity))
            if load is not None
        ]
        return {"force": sum(forces[1:], forces[0])} if forces else {}

    def _blank_residual(self) -> Floats:
        residual = self.system.residual.reshape(self.unknown.values.shape)
        residual[:] = 0.0
        return residual

    def _assemble(self) -> Floats:
        """The owned residual, which is valid until the next assembly. It also sets `totals`."""
        residual = self._blank_residual()
        nodal = {"u": self.unknown.values}
        if self._state.axial is not None:
            nodal["axial_strain"] = self._state.axial.values
        if self._dynamic:
            nodal["u_tt"] = self._state.acceleration(self.unknown)
        with together(self._part.comm):
            for block in self._part.blocks:
                at = block.interpolate(self._T)
                values = nodal | {name: block.law(name, at) for name in self._laws}
                values["rise"] = at - self._problem.stress_free_temperature
                self._residual.add_to_vector(residual, block, values | self._force(block, at))
        applied = self.loads.subtract_from(residual, self._T)
        owned = self.system.summed_residual()
        self.totals = applied + self.system.reactions(owned)
        return owned

    def times_mass(self, nodal: Floats) -> Floats:
        """M times a nodal field, owned. Without inertia the density is one: means are by volume."""
        residual = self._blank_residual()
        values = {"u_tt": nodal.reshape(residual.shape), "density": np.ones(1)}
        with together(self._part.comm):
            for block in self._part.blocks:
                if self._dynamic:
                    values["density"] = block.law("density", block.interpolate(self._T))
                self._rigid.add_to_vector(residual, block, values)
        return self.system.summed_residual().copy()

    def _net_force(self, free: FreeMotions) -> Floats:
        """Inertia less loads along each free motion. Without inertia the loads must balance."""
        residual = self._blank_residual()
        with together(self._part.comm):
            for block in self._part.blocks:
                force = self._force(block, block.interpolate(self._T))
                self._rigid.add_to_vector(residual, block, force)
        self.loads.subtract_from(residual, self._T)
        loads = self.system.summed_residual().copy()
        if self._dynamic:
            return free.net_force(loads, self.times_mass(self._state.acceleration(self.unknown)))
        free.require_balance(loads, self._time)
        return np.zeros(len(free.motions))

    def _is_stale(self, drift: float) -> bool:
        """Whether the matrix was made for a state too far from this one."""
        if self._of_matrix is None:
            return True
        T, mass = self._of_matrix
        if mass != self._mass:
            inertia = max(mass, self._mass) * (self.period / (2 * np.pi)) ** 2
            if inertia > _SLIGHT_INERTIA or self.free is not None:
                return True
        comm = self._part.comm
        return self._matrix_varies and drift < np.inf and distance(comm, self._T, T) > drift

    def _renew(self) -> None:
        stress_free = abs(self._problem.stress_free_temperature)
        strain = 0.0
        self._of_matrix = None  # So it stays if a law refuses this temperature.
        with self.system.refilled() as matrix:
            for block in self._part.blocks:
                at = block.interpolate(self._T)
                values = {"stiffness": block.law("stiffness", at)}
                if self._dynamic:
                    values["mass"] = block.law("density", at) * self._mass
                self._matrix.add_to_matrix(matrix, block, values)
                alpha = np.abs(block.law("thermal_modulus", at)).max() / values["stiffness"].max()
                strain = max(strain, alpha * (np.abs(at).max() + stress_free))
        self._thermal_strain = largest(self._part.comm, [strain])[0]
        if self.free is not None:
            self.free.renew(np.array([*map(self.times_mass, self.free.motions)]), self._mass)
        if self._stretch is not None:
            self._stretch.renew(self.unknown.values, self._T, self._respond)
        self._of_matrix = self._T.copy(), self._mass
