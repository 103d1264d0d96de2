"""The heat equation of one step."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from hots_fenicsx.arrays import Floats
from hots_fenicsx.errors import InputError
from hots_fenicsx.geometry.seams import seams_of
from hots_fenicsx.online import forms
from hots_fenicsx.online.boundary import SurfaceLoads, held_unknowns
from hots_fenicsx.online.checks import coupled_capacity
from hots_fenicsx.online.contact import Contact
from hots_fenicsx.online.elements import Block, Part, Rejected
from hots_fenicsx.online.integrator import State
from hots_fenicsx.online.kernel import Kernel
from hots_fenicsx.online.problem import Problem
from hots_fenicsx.online.reduce import distance, extent, largest, summed
from hots_fenicsx.online.system import System
from hots_fenicsx.runtime.parallel import together

#: An iterate at which the conductivity or a film has grown by this factor has overshot,
_GROWTH = 10.0
#: unless the temperature has moved by less than this share: then a law has a jump.
_JUMP = 1e-3
#: The matrix is renewed when the film coefficients have changed by this share.
_FILM_CHANGE = 0.2
#: Where the law that must set a steady level is flat, the matrix is kept regular by a capacity of
#: this share of the conduction across the structure. The step then overshoots, and is cut back.
_SLIGHT_CAPACITY = 1e-2


@dataclass(frozen=True, eq=False)
class _Reading:
    """The temperatures at which the laws were read in one iteration, and what came of it.

    Attributes:
        peaks: The greatest conductivity on any rank, then the greatest of each film.
    """

    T: Floats
    rate_factor: float
    films: list[Floats]
    peaks: Floats


class Heat:
    """Corrects the temperature. Its methods are collective.

    Attributes:
        totals: This rank's part of the heat flow into each boundary, (boundaries, 1).
    """

    name = "temperature"

    def __init__(self, problem: Problem, part: Part, state: State) -> None:
        self._problem = problem
        self._part = part
        self._state = state
        self.unknown = state.T
        self._steady = problem.clock.steady
        self._coupled = problem.elastic and not self._steady
        self._implicit = not problem.staggered
        self._laws = ["conductivity"] if self._steady else ["conductivity", "heat_capacity"]
        self._matrix_varies = part.varies(*self._laws)
        seams = seams_of(problem.mesh, problem.contacts)
        self._contact = Contact(problem, part, seams) if seams else None
        if self._contact and self._contact.varies:
            self._matrix_varies = True
        if self._coupled:
            self._laws.append("coupling")
        residual = partial(forms.heat_residual, coupled=self._coupled)
        self._residual = Kernel.over_volume(residual, part)
        self._matrix = Kernel.over_volume(forms.heat_matrix, part)
        held = held_unknowns(problem, part, [[b.temperature] for b in problem.boundaries])
        self._needs_film = self._steady and not held
        self.system = System(problem, part, self._matrix, held)
        self.loads = SurfaceLoads(problem, part, forms.INFLOWS)
        self.totals = np.zeros((len(problem.boundaries), 1))
        self._time = state.time
        #: By block, the least and the greatest heat source at the last iterate.
        self._sources: dict[Block, tuple[float, float]] = {}
        self._of_matrix: _Reading | None = None
        self._last: _Reading | None = None

    def begin(self, time: float) -> None:
        """Prepare for the step that ends at this time."""
        self._time = time
        self._last = None
        self.system.prescribe(time)
        self.loads.begin(time)
        # In the first steps a held value may jump, and `correct` then takes the jump with care.
        if len(self.unknown.past.differences) > 2:
            self.system.impose(self.unknown.values)

    def rounding_level(self) -> float:
        """Radiation and coupling work with the absolute temperature, and are rounded as it is."""
        return self._problem.kelvin_offset

    def pulls(self) -> tuple[float, float]:
        """The least and the greatest temperature towards which the step's conditions pull.

        A heat source pulls towards +∞ and a sink towards −∞. With no pull, the least is +∞.
        """
        fluxes, ambients = self.loads.extents()
        heats = [*self._sources.values(), *fluxes]
        levels = [*map(extent, self.system.prescribed()), *ambients]
        lows = [low for low, _ in levels] + [-np.inf for low, _ in heats if low < 0]
        highs = [high for _, high in levels] + [np.inf for _, high in heats if high > 0]
        local = [-min(lows, default=np.inf), max(highs, default=-np.inf)]
        low, high = largest(self._part.comm, local).tolist()
        return -low, high

    def require_known(self) -> None:
        """Refuse a step whose surface leaves the table of a boundary value or a conductance."""
        self.loads.require_known(self.unknown.values)
        if self._contact:
            self._contact.require_known(self.unknown.values)

    def correct(self, accuracy: float, drift: float) -> None:
        """Take one step of the iteration.

        The laws are read before the boundary values are put in, so that a jump in those is part of
        the step, and shrinks with it when the iteration steps back.
        """
        T = self.unknown.values
        system = self.system
        before = T.copy()
        system.impose(T)
        system.residual[:] = 0.0
        self.loads.read_laws(T)
        flows = self.loads.subtract_from(system.residual[:, None], T)
        conductivity = self._add_elements(before)
        films = self.loads.films(T)
        peaks = largest(self._part.comm, [conductivity, *(f.max(initial=0.0) for f in films)])
        reading = _Reading(before, self._state.rate_factor, films, peaks)
        self._refuse_overshoot(reading)
        self._last = reading
        residual = system.summed_residual()
        if self._contact:
            self._contact.read(before, conductivity=peaks[0], method=system.method)
            self._contact.add_to_residual(residual, T)
        self.totals = flows + system.reactions(residual)
        if self._is_stale(reading, drift):
            self._renew(reading)
        system.subtract(T, system.solve(residual, accuracy))

    def _nodal_inputs(self) -> dict[str, Floats]:
        state = self._state
        T = self.unknown.values
        # The gradient of a small rise is not to be lost in the rounding of its level.
        nodal = {"T": T - T[:1]}
        if not self._steady:
            nodal["T_t"] = state.rate(self.unknown)
        for name, unknown in (("u_t", state.u), ("axial_strain_t", state.axial)):
            if not self._coupled or unknown is None:
                continue
            nodal[name] = state.rate(unknown) if self._implicit else state.rates[name]
            if self._problem.solver.coupling == "staggered":
                nodal[name] = self._problem.solver.extrapolation * nodal[name]
        return nodal

    def _add_elements(self, temperature: Floats) -> float:
        """Add the volume's terms to the residual, and return this rank's greatest conductivity."""
        source = self._problem.loads.heat_source
        nodal = self._nodal_inputs()
        conductivity = 0.0
        with together(self._part.comm):
            for block in self._part.blocks:
                at = block.interpolate(temperature)
                values = nodal | {name: block.law(name, at) for name in self._laws}
                if source is not None:
                    weight = block.law("source_weight", at)
                    values["source"] = weight * block.load(source, self._time)
                    self._sources[block] = extent(values["source"])
                self._residual.add_to_vector(self.system.residual, block, values)
                conductivity = max(conductivity, values["conductivity"][:, 0, 0].max())
        return conductivity

    def _refuse_overshoot(self, reading: _Reading) -> None:
        comm = self._part.comm
        if self._last is None or not (reading.peaks > _GROWTH * self._last.peaks).any():
            return
        level = largest(comm, [np.abs(reading.T).max(initial=1.0)])[0]
        if distance(comm, reading.T, self._last.T) > _JUMP * level:
            raise Rejected("The iteration overshot.")

    def _is_stale(self, reading: _Reading, drift: float) -> bool:
        """Whether the matrix was made for a state too far from this one."""
        comm, old = self._part.comm, self._of_matrix
        if old is None or old.rate_factor != reading.rate_factor:
            return True
        if reading.films:
            pairs = zip(reading.films, old.films, strict=True)
            change, size = summed(comm, [[np.abs(a - b).sum(), b.sum()] for a, b in pairs]).T
            if (change > _FILM_CHANGE * size).any():
                return True
        return self._matrix_varies and drift < np.inf and distance(comm, reading.T, old.T) > drift

    def _renew(self, reading: _Reading) -> None:
        floats = self._needs_film and not reading.peaks[1:].any()
        if floats and not any(applied.load.law for applied in self.loads.applied):
            cause = (
                "nothing sets the temperature level of this steady run; "
                "give a boundary a temperature, convection or radiation"
            )
            raise InputError(self._problem.path, "boundary", cause)
        self._of_matrix = None  # So it stays if a law refuses this temperature.
        with self.system.refilled(self._contact) as matrix:
            for block in self._part.blocks:
                at = block.interpolate(reading.T)
                values = {"conductivity": block.law("conductivity", at)}
                if not self._steady:
                    values["mass"] = self._capacity(block, at) * reading.rate_factor
                elif floats:
                    values["mass"] = _SLIGHT_CAPACITY * reading.peaks[:1] / self._part.size**2
                self._matrix.add_to_matrix(matrix, block, values)
            self.loads.add_films(matrix, self.unknown.values)
        self._of_matrix = reading

    def _capacity(self, block: Block, temperature: Floats) -> Floats:
        """The heat capacity in the matrix.

        With implicit coupling it gains half the heat of free expansion, taken at one point of each
        element. This is the fixed-stress split, which converges however strong the coupling is.
        """
        capacity = block.law("heat_capacity", temperature)
        if not (self._coupled and self._implicit):
            return capacity
        count = block.basis.shape[1]
        extra = np.fmax(coupled_capacity(block, temperature, slice(None, None, count)), 0.0)
        return capacity + np.repeat(extra, count) / 2
