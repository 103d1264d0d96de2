"""3D pictures by pyvista, drawn in a process of their own: without OpenGL, VTK crashes."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from hots_fenicsx.mesh.mesh import Mesh
from hots_fenicsx.reconstruct.stored import StoredRun
from hots_fenicsx.results.drawing import COLOURS, fill_colours, fill_label
from hots_fenicsx.storage.steps import read_field
from hots_fenicsx.storage.summary import RunFolder
from hots_fenicsx.storage.xdmf import viewer_elements

MISSING = (
    "The 3D views are left out, since pyvista could not render here. It needs no display, but it "
    "needs OpenGL: on Debian or Ubuntu, install libegl1 libegl-mesa0 libgl1-mesa-dri."
)
_SECONDS = 600


def render(folder: RunFolder, path: Path) -> bool:
    """Draw a 3D run's geometries and macro fields into a PNG file. Returns whether that worked."""
    path.unlink(missing_ok=True)
    # The child is no rank of this job, and must not try to join it.
    environment = {
        k: v for k, v in os.environ.items() if not k.startswith(("PMI", "OMPI_", "HYDRA"))
    }
    environment["MPI4PY_RC_INITIALIZE"] = "0"
    command = [sys.executable, "-m", __name__, str(folder.root.resolve()), str(path.resolve())]
    try:
        subprocess.run(command, env=environment, capture_output=True, timeout=_SECONDS, check=True)
    except subprocess.SubprocessError:
        return False
    return path.exists()


def _draw(run: StoredRun, path: Path) -> None:
    import pyvista

    def opened(mesh: Mesh) -> pyvista.UnstructuredGrid:
        kind = pyvista.CellType.TETRA if mesh.reference.simplex else pyvista.CellType.HEXAHEDRON
        corners = viewer_elements(mesh.shape, mesh.elements[:, : mesh.reference.vertices])
        return pyvista.UnstructuredGrid({kind: corners}, np.array(mesh.points))

    def cut_open(grid: pyvista.UnstructuredGrid) -> pyvista.UnstructuredGrid:
        """Without the octant that faces the camera."""
        return grid.extract_cells(~(grid.cell_centers().points > grid.center).all(axis=1))

    meshes = {"structure": run.sampler.macro.mesh} if run.numbers else {}
    meshes |= {f"cell {name}": table.mesh for name, table in reversed(list(run.tables.items()))}
    colours = fill_colours([fill for mesh in meshes.values() for fill in mesh.fills])
    fields = {"T": "temperature"} | ({"von_mises": "stress"} if run.case.elastic else {})
    count = len(meshes) + len(fields) * bool(run.numbers)
    columns = min(count, 3) if count != 4 else 2
    rows = -(-count // columns)
    plotter = pyvista.Plotter(
        off_screen=True,
        shape=(rows, columns),
        window_size=[480 * columns, 480 * rows],
        border=False,
    )
    views = iter(np.ndindex(rows, columns))

    def begin(title: str) -> None:
        plotter.subplot(*next(views))
        plotter.add_text(title, font_size=10)
        plotter.add_axes()

    for title, mesh in meshes.items():
        begin(title)
        grid = opened(mesh)
        grid.cell_data["colour"] = np.array([colours[fill] for fill in mesh.fills])[mesh.regions]
        plotter.add_mesh(cut_open(grid), scalars="colour", rgb=True, ambient=0.2)
        keys = [(fill_label(fill), colours[fill]) for fill in mesh.fills]
        plotter.add_legend(
            keys, bcolor=None, face="rectangle", size=(0.35, 0.04 * len(keys)), loc="lower right"
        )
    for name, kind in fields.items() if run.numbers else ():
        begin(f"macro {name} at t = {run.times[-1]:g}")
        grid = opened(meshes["structure"])
        (grid.point_data if name == "T" else grid.cell_data)[name] = read_field(
            run.folder.macro, run.numbers[-1], name
        )
        bar = {
            "title": name,
            "n_labels": 3,
            "fmt": "%.4g",
            "label_font_size": 14,
            "title_font_size": 14,
        }
        plotter.add_mesh(
            cut_open(grid), scalars=name, cmap=COLOURS[kind], ambient=0.2, scalar_bar_args=bar
        )
    for renderer in plotter.renderers:
        renderer.view_isometric()
        renderer.camera.zoom(0.9)
    plotter.screenshot(path)


if __name__ == "__main__":
    _draw(StoredRun(RunFolder(Path(sys.argv[1]))), Path(sys.argv[2]))
