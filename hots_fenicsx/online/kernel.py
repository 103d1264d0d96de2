"""Assembling a UFL form a block at a time, from named inputs given as NumPy arrays.

DOLFINx would keep each coefficient at every quadrature point of the mesh, and copy them all
before each assembly. Here a form's coefficients are placeholders with no storage, and we pack the
values of one block of elements or facets where the compiled form says that it reads them.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import basix.ufl
import numpy as np
import ufl
from dolfinx import cpp, fem
from dolfinx.fem import petsc as fem_petsc
from dolfinx.fem.forms import CompiledForm
from petsc4py import PETSc

from hots_fenicsx.arrays import Floats, Ints
from hots_fenicsx.fem.calculus import Calculus, Expr
from hots_fenicsx.fem.form_cache import compile_unbound
from hots_fenicsx.online.elements import Block, Part
from hots_fenicsx.online.step_loops import entries_first, pack_nodal, pack_points
from hots_fenicsx.online.surface import Surface, facet_rule

Space = Literal["scalar", "vector"]
#: Inputs by name. One at the quadrature points is (points, *shape), or (1, *shape) if uniform.
Values = Mapping[str, Floats]

_NO_CONSTANTS = np.zeros(0)
_SUBDOMAIN = 1


@dataclass(frozen=True, eq=False)
class _Declared:
    """An input, whose value at one node or point has this `shape`.

    Attributes:
        placeholders: The form's coefficients, by the entry of the flattened value that each is.
    """

    shape: tuple[int, ...]
    placeholders: dict[int, ufl.Coefficient]
    nodal: bool
    optional: bool


class _Inputs:
    """Gives one form its arguments, its derivatives and its named inputs.

    An input that is `optional` may be left out at an assembly, and is then zero. A nodal input or
    a scalar that is asked for again is the same one.
    """

    integral_type: fem.IntegralType

    def __init__(self, part: Part, point_element: Any) -> None:
        self.part = part
        self.dimension = part.kinematics.dimension
        self.voigt = part.kinematics.voigt
        self.declared: dict[str, _Declared] = {}
        self._calculus = Calculus(part.kinematics, part.domain.mesh)
        self.grad = self._calculus.grad
        self.strain = self._calculus.strain
        self._at_points = ufl.FunctionSpace(part.domain.mesh.ufl_domain(), point_element)

    def test(self, space: Space) -> ufl.Argument:
        return ufl.TestFunction(getattr(self.part.domain, space))

    def trial(self, space: Space) -> ufl.Argument:
        # With one space for both arguments, DOLFINx would make each block's assembly collective.
        return ufl.TrialFunction(getattr(self.part.domain, space).clone())

    def nodal(self, name: str, space: Space, *, optional: bool = False) -> Expr:
        """A finite element function, given at the local nodes."""
        if name in self.declared and self.declared[name].nodal:
            return self.declared[name].placeholders[0]
        function = ufl.Coefficient(getattr(self.part.domain, space))
        declared = _Declared(function.ufl_shape, {0: function}, nodal=True, optional=optional)
        self._declare(name, declared)
        return function

    def scalar(self, name: str, *, optional: bool = False) -> Expr:
        """A number, given at the quadrature points."""
        known = self.declared.get(name)
        if known is not None and not known.nodal and not known.shape:
            return known.placeholders[0]
        return self._entries(name, np.array(0), optional=optional)[0]

    def vector(self, name: str, size: int, *, optional: bool = False) -> Expr:
        """A vector, given at the quadrature points."""
        return ufl.as_vector(self._entries(name, np.arange(size), optional=optional))

    def symmetric(self, name: str, size: int) -> Expr:
        """A symmetric matrix, given at the quadrature points. Only its upper half is read."""
        numbers = np.arange(size * size).reshape(size, size)
        entries = self._entries(name, np.minimum(numbers, numbers.T), optional=False)
        return ufl.as_matrix([[entries[number] for number in row] for row in numbers])

    def _entries(self, name: str, sources: Ints, *, optional: bool) -> list[ufl.Coefficient]:
        """A placeholder for each entry of a tensor, given the entry that it is read from."""
        placeholders = {int(n): ufl.Coefficient(self._at_points) for n in np.unique(sources)}
        self._declare(name, _Declared(sources.shape, placeholders, nodal=False, optional=optional))
        return [placeholders[n] for n in sources.ravel()]

    def _declare(self, name: str, declared: _Declared) -> None:
        if name in self.declared:
            raise ValueError(f"The input {name!r} is declared twice")
        self.declared[name] = declared

    def _integral(self, integrand: Expr, measure: str, degree: int) -> ufl.Form:
        mesh = self.part.domain.mesh.ufl_domain()
        rule = {"quadrature_degree": degree}
        return self._calculus.weight * integrand * ufl.Measure(measure, mesh, _SUBDOMAIN, rule)


class VolumeInputs(_Inputs):
    """The inputs of a form over a `Block`."""

    integral_type = fem.IntegralType.cell

    def __init__(self, part: Part) -> None:
        super().__init__(part, basix.ufl.quadrature_element(part.mesh.shape, degree=part.degree))

    def dx(self, integrand: Expr) -> ufl.Form:
        """The integral over the body's volume."""
        return self._integral(integrand, "dx", self.part.degree)


class SurfaceInputs(_Inputs):
    """The inputs of a form over a `Surface`."""

    integral_type = fem.IntegralType.exterior_facet

    def __init__(self, part: Part) -> None:
        self._rule = facet_rule(part.mesh.reference)
        super().__init__(part, self._rule.element)

    @property
    def normal(self) -> Expr:
        """The outward normal, with one component for each axis of the body."""
        normal = ufl.FacetNormal(self.part.domain.mesh)
        return ufl.as_vector([normal[i] if i < len(normal) else 0 for i in range(self.dimension)])

    def ds(self, integrand: Expr) -> ufl.Form:
        """The integral over the body's surface."""
        return self._integral(integrand, "ds", self._rule.degree)


@dataclass(frozen=True, eq=False)
class _Slot:
    """The columns of an element's packed row that an input fills, and the entries that it takes."""

    declared: _Declared
    columns: slice
    entries: Ints

    def fits(self, rows: int, where: Block | Surface) -> bool:
        """Whether a value has the right number of rows, which the compiled loops do not check."""
        if self.declared.nodal:
            return rows == len(where.coordinates)
        return rows == 1 or isinstance(where, Surface) or rows == where.point_count


def _layout(compiled: CompiledForm, declared: Mapping[str, _Declared]) -> dict[str, _Slot]:
    """Where the compiled form reads each input. The compiler drops what the form does not use."""
    written = compiled.ufl_form.coefficients()
    positions = compiled.ufcx_form.original_coefficient_positions
    read = [written[positions[i]] for i in range(compiled.ufcx_form.num_coefficients)]
    starts = np.cumsum([0, *(coefficient.ufl_element().dim for coefficient in read)]).tolist()
    order = {coefficient: index for index, coefficient in enumerate(read)}
    slots = {}
    for name, one in declared.items():
        used = {entry: order.pop(c) for entry, c in one.placeholders.items() if c in order}
        if not used:
            raise ValueError(f"The form declares the input {name!r}, and does not use it")
        # UFL sorts coefficients by age, so those of one input stay together and in order.
        columns = slice(starts[min(used.values())], starts[max(used.values()) + 1])
        slots[name] = _Slot(one, columns, np.array(list(used)))
    if order or compiled.ufl_form.constants():
        raise ValueError("The form has a coefficient or a constant that is no named input")
    return slots


class Kernel:
    """A compiled form. Making one is collective, and assembling it is not."""

    def __init__(self, form: ufl.Form, inputs: _Inputs) -> None:
        self._domain = inputs.part.domain
        self._type = inputs.integral_type
        self._compiled = compile_unbound(form, hot=True)
        self._slots = _layout(self._compiled, inputs.declared)
        self._required = {name for name, one in inputs.declared.items() if not one.optional}
        self._width = max((slot.columns.stop for slot in self._slots.values()), default=0)
        self._packed = np.empty((0, self._width))
        self._forms: dict[Block | Surface, fem.Form] = {}
        # DOLFINx asks for a function for each coefficient, but never reads it: we do the packing.
        self._stand_ins = dict.fromkeys(form.coefficients(), inputs.part.stand_in)
        # A mesh's first `fem.create_form` over facets is collective, since it numbers them.
        # It cannot wait for an assembly, which a rank with no part of the boundary never makes.
        self._bound(np.zeros(0, dtype=np.int32))

    @classmethod
    def over_volume(cls, write: Callable[[VolumeInputs], ufl.Form], part: Part) -> "Kernel":
        """The kernel of a function in `forms.py`."""
        inputs = VolumeInputs(part)
        return cls(write(inputs), inputs)

    @classmethod
    def over_surface(cls, write: Callable[[SurfaceInputs], ufl.Form], part: Part) -> "Kernel":
        """The kernel of a function in `forms.py`."""
        inputs = SurfaceInputs(part)
        return cls(write(inputs), inputs)

    @property
    def names(self) -> set[str]:
        """The inputs that it takes."""
        return set(self._slots)

    @property
    def components(self) -> int:
        """Those of its test function."""
        return int(self._compiled.ufl_form.arguments()[0].ufl_function_space().value_size)

    def create_matrix(self, *, upper: bool) -> PETSc.Mat:
        """An empty matrix with room for a form over all elements. Collective.

        Args:
            upper: Store only the upper half, in blocks.
        """
        form = self._bound(np.arange(len(self._domain.elements), dtype=np.int32))
        if not upper:
            return fem_petsc.create_matrix(form)
        pattern = fem.create_sparsity_pattern(form)
        pattern.finalize()
        matrix = cpp.la.petsc.create_matrix(self._domain.mesh.comm, pattern, "sbaij")
        # DOLFINx makes no room in a matrix of this type.
        (columns, starts), owned = pattern.graph, self._domain.owned
        rows = np.repeat(np.arange(owned, dtype=np.int32), np.diff(starts[: owned + 1]))
        columns = columns[: len(rows)]
        kinds = (rows <= columns) & (columns < owned), columns >= owned
        counts = (np.bincount(rows[kind], minlength=owned) for kind in kinds)
        matrix.setPreallocationNNZ([count.astype(PETSc.IntType) for count in counts])
        matrix.setOption(PETSc.Mat.Option.IGNORE_LOWER_TRIANGULAR, True)
        return matrix

    def add_to_vector(self, vector: Floats, where: Block | Surface, values: Values) -> None:
        """Add to an array over the local nodes."""
        self._assemble(fem.assemble_vector, vector.reshape(-1), where, values)

    def add_to_matrix(self, matrix: PETSc.Mat, where: Block | Surface, values: Values) -> None:
        """Add to a matrix, which is left unassembled."""
        self._assemble(fem_petsc.assemble_matrix, matrix, where, values)

    def _bound(self, entities: Ints) -> fem.Form:
        spaces = [a.ufl_function_space() for a in self._compiled.ufl_form.arguments()]
        subdomains = {self._type: [(_SUBDOMAIN, entities)]}
        mesh = self._domain.mesh
        return fem.create_form(self._compiled, spaces, mesh, subdomains, self._stand_ins, {})

    def _assemble(
        self, assemble: Callable[..., object], target: Any, where: Block | Surface, values: Values
    ) -> None:
        if not self._required <= values.keys() <= self._slots.keys():
            unknown = sorted(values.keys() - self._slots.keys())
            missing = sorted(self._required - values.keys())
            raise ValueError(f"The form does not know the inputs {unknown}, and lacks {missing}")
        if not len(where.nodes):
            return
        if where not in self._forms:
            self._forms[where] = self._bound(where.entities)
        packed = {(self._type, 0): self._pack(where, values)}
        assemble(target, self._forms[where], constants=_NO_CONSTANTS, coeffs=packed)

    def _pack(self, where: Block | Surface, values: Values) -> Floats:
        """A row of coefficients for each element or facet."""
        count = len(where.nodes)
        if len(self._packed) < count:
            self._packed = np.empty((count, self._width))
        packed = self._packed[:count]
        for name, slot in self._slots.items():
            value = values.get(name)
            columns = slot.columns
            if value is None:
                packed[:, columns] = 0.0
            elif value.shape[1:] != slot.declared.shape or not slot.fits(len(value), where):
                raise ValueError(f"The input {name!r} has the wrong shape, {value.shape}")
            elif slot.declared.nodal:
                pack_nodal(packed, columns.start, value.reshape(len(value), -1), where.nodes)
            elif len(value) == 1 or isinstance(where, Block):
                pack_points(packed, columns.start, columns.stop, entries_first(value), slot.entries)
            else:
                by_entry = value.reshape(count, -1, value[0].size).transpose(0, 2, 1)
                coefficients = where.coefficients(by_entry[:, slot.entries])
                packed[:, columns] = coefficients.reshape(count, -1)
        return packed
