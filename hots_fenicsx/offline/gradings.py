"""The values that each graded cell's γ takes where the cell is used."""

from collections.abc import Mapping

import numpy as np

from hots_fenicsx.arrays import blocks
from hots_fenicsx.case.model import Case
from hots_fenicsx.errors import InputError
from hots_fenicsx.mesh.mesh import Mesh

Span = tuple[float, float]


def grading_spans(case: Case, parents: list[Mesh]) -> Mapping[str, Span]:
    """The range of γ to tabulate for each graded cell, from the meshes that it may fill."""
    spans = {}
    for name, cell in case.cells.items():
        if cell.grading is None:
            continue
        extremes = []
        for mesh in parents:
            numbers = [number for number, fill in enumerate(mesh.fills) if fill.name == name]
            inside = np.flatnonzero(np.isin(mesh.regions, numbers))
            xi = np.vstack([mesh.reference.nodes, mesh.reference.quadrature(4)[0]])
            for block in blocks(len(inside), 2**14):
                values = cell.grading(mesh.positions(xi, inside[block]).reshape(-1, mesh.dimension))
                extremes += [float(values.min()), float(values.max())]
        key, chosen = f"cells.{name}.grading_range", cell.grading_range
        if chosen is None and not extremes:
            raise InputError(case.path, key, "is needed, since the cell fills nothing in this case")
        spans[name] = chosen or (min(extremes), max(extremes))
        if extremes and not covers(spans[name], (min(extremes), max(extremes))):
            cause = (
                f"must cover the grading, which runs from {min(extremes):g} to {max(extremes):g}"
            )
            raise InputError(case.path, key, cause)
    return spans


def covers(table: Span, needed: Span) -> bool:
    """Whether a tabulated range serves, give or take what sampling on another mesh moves."""
    slack = 1e-3 * (table[1] - table[0]) + 1e-12 * abs(table[0])
    return table[0] - slack <= needed[0] and needed[1] <= table[1] + slack
