"""Pictures of the geometries and of what the offline stage found."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from hots_fenicsx.mesh.locate import Locator
from hots_fenicsx.mesh.mesh import Mesh
from hots_fenicsx.reconstruct.macro import Macro
from hots_fenicsx.results.cell_functions import named_functions
from hots_fenicsx.results.drawing import (
    Cut,
    field_maps,
    fill_colours,
    fill_label,
    interpolated,
    panels,
)
from hots_fenicsx.results.effective import engineering_constants
from hots_fenicsx.tables.table import CellTable

_CONSTANTS = {
    "k": "conductivity",
    "E": "Young's modulus",
    "G": "shear modulus",
    "nu": "Poisson's ratio",
    "alpha": "expansion",
}
#: The functions to show, in this order, as far as a cell has them.
_CHOSEN = ("M_1", "R_1", "N_11", "T_11", "P", "O", "M_11", "R_11", "h", "A", "A*")


def geometries(meshes: Mapping[str, Mesh]) -> Figure:
    """The regions of each mesh, by title."""
    columns = min(len(meshes), 4)
    figure, axes = panels(-(-len(meshes) // columns), columns, height=4.2)
    colours = fill_colours([fill for mesh in meshes.values() for fill in mesh.fills])
    for panel, (title, mesh) in zip(axes.flat, meshes.items(), strict=False):
        macro = Macro(mesh)
        cut = Cut(*macro.bounds)
        patch = macro.near(cut.points)
        elements = patch.locator.locate(cut.points)[0]
        palette = np.array([*(colours[fill] for fill in mesh.fills), (1, 1, 1)])
        cut.show(panel, palette[np.where(elements >= 0, patch.mesh.regions[elements], -1)])
        panel.set_title(title + cut.where.replace(" on the cut", "\n"))
        keys = [Patch(color=colours[fill]) for fill in mesh.fills]
        labels = [fill_label(fill) for fill in mesh.fills]
        panel.legend(
            keys, labels, loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, frameon=False
        )
    for panel in axes.flat[len(meshes) :]:
        panel.remove()
    return figure


def effective_properties(table: CellTable, unit: str) -> Figure:
    constants, temperature = engineering_constants(table), table.grid.temperature.nodes
    kinds = [kind for kind in _CONSTANTS if any(name.startswith(f"{kind}_") for name in constants)]
    figure, axes = panels(1, len(kinds), 2.9 if len(kinds) > 1 else 4.5, 2.9)
    for panel, kind in zip(axes.flat, kinds, strict=True):
        names = [name for name in constants if name.startswith(f"{kind}_")]
        for name, style in zip(names, ("o-", "s--", "^:"), strict=False):
            panel.plot(temperature, constants[name], style, label=name, markersize=3)
        values = np.array([constants[name] for name in names])
        if np.ptp(values) < 1e-3 * np.abs(values).max():
            panel.set_ylim(sorted(values.mean() * np.array([0.99, 1.01])))
        panel.set(xlabel=f"T [{unit}]", ylabel=_CONSTANTS[kind])
        panel.legend()
    return figure


def cell_functions(table: CellTable, micro: bool) -> Figure | None:
    """A few functions at the lowest temperature; the x component of a vector."""
    found = {name: w for name, w in named_functions(table, 0, micro) if name in _CHOSEN}
    names = [name for name in _CHOSEN if name in found][:4]
    if not names:
        return None
    locator, edges = Locator(table.mesh), np.array(table.mesh.edges)
    cut = Cut(0 * edges, edges)
    located = locator.locate(cut.points)
    figure, axes = panels(1, len(names), height=2.9)
    for panel, name in zip(axes.flat, names, strict=True):
        label = name + (", x component" if found[name].shape[1] > 1 else "")
        field_maps(
            [panel], cut, [interpolated(locator, located, found[name][:, 0])], label, "signed"
        )
    return figure
