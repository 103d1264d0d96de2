"""A run folder, opened for reading."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike

from hots_fenicsx.case.model import ORDERS, Points, Probe, Window
from hots_fenicsx.case.points import read_points, read_where
from hots_fenicsx.case.values import Setting
from hots_fenicsx.errors import InputError
from hots_fenicsx.reconstruct.fields import OUTSIDE, Fields
from hots_fenicsx.reconstruct.peaks import Peak, find_peaks, missed_moment
from hots_fenicsx.reconstruct.stored_run import StoredRun
from hots_fenicsx.results.probes import write_probe
from hots_fenicsx.runtime.atomic import write_text
from hots_fenicsx.runtime.launch import require_dolfinx
from hots_fenicsx.runtime.ownership import is_free, require_apart, require_free
from hots_fenicsx.runtime.parallel import Comm, on_root
from hots_fenicsx.runtime.progress import log
from hots_fenicsx.storage.folder import RunFolder


class Run:
    """The stored results of a run, finished or not. Only a zoom solves anything."""

    def __init__(self, directory: str | PathLike[str]) -> None:
        self._stored = StoredRun(RunFolder(Path(directory).absolute()))

    @property
    def directory(self) -> Path:
        return self._stored.folder.root

    @property
    def summary(self) -> Mapping[str, Any]:
        """The content of `summary.json`."""
        return self._stored.summary

    @property
    def dimension(self) -> int:
        return self._stored.case.dimension

    @property
    def times(self) -> list[float]:
        """The stored times."""
        return list(self._stored.times)

    @property
    def warnings(self) -> list[str]:
        """What the run found reason to distrust."""
        return list(self.summary.get("warnings", []))

    @property
    def effective(self) -> dict[str, Any]:
        """The content of `effective.json`."""
        path = self._stored.origin.effective
        return json.loads(path.read_text(encoding="utf-8")) if self._stored.case.cells else {}

    def sample(self, points: ArrayLike, time: float | None = None, order: str = "hots") -> Fields:
        """The fields at points (n, d), at a stored time or the last, on this rank alone.

        Args:
            order: "homogenized", "two-scale", "lower-order" or "hots".
        """
        stored, x = self._stored, self._points(points)
        fields = stored.sampler.sample(x, stored.step(stored.number(time)), _known(order))
        if (fields.material_index == OUTSIDE).any():
            stored.sampler.macro.require_inside(x, self.directory, "points")
        return fields

    def export(
        self,
        path: str | PathLike[str],
        *,
        points: ArrayLike | str | PathLike[str] | None = None,
        line: Mapping[str, Any] | None = None,
        plane: Mapping[str, Any] | None = None,
        window: Mapping[str, Any] | None = None,
        time: float | None = None,
        order: str = "hots",
        material_axes: bool = False,
        comm: Comm = MPI.COMM_WORLD,
    ) -> None:
        """Write the fields as a probe would: a CSV file, or XDMF for a plane or window. Collective.

        Give one of `points` (an array or a CSV file), `line`, `plane` and `window`. The last
        three take the keys that they have in a case file.
        """
        given = {"points": points, "line": line, "plane": plane, "window": window}
        given = {key: value for key, value in given.items() if value is not None}
        if len(given) != 1:
            raise InputError(None, None, "give exactly one of points, line, plane and window")
        stored, target, (key,) = self._stored, Path(path), given
        source = Path(points) if isinstance(points, str | PathLike) else None
        setting = Setting(self.dimension, units=stored.case.units)
        if source:
            where: Points | Window = Points(read_points(source, setting))
        else:
            where = Points(self._points(points)) if key == "points" else read_where(given, setting)
        if isinstance(where, Window) and target.suffix.lower() not in (".xdmf", ".csv"):
            raise InputError(
                target, None, f"a {key} is written to a file that ends in .xdmf or .csv"
            )
        if isinstance(where, Points) and target.suffix.lower() in (".xdmf", ".xmf", ".h5"):
            raise InputError(target, None, "points and lines are written as CSV; name a .csv file")
        needed = [*stored.origin.essentials(), stored.case.path, *([source] if source else [])]
        on_root(comm, lambda: _require_room(target, needed))
        stored.synchronize(comm)
        probe = Probe(key, "", where, (stored.number(time),), _known(order), material_axes)
        write_probe(stored, probe, target, source, comm)

    def peaks(
        self, *, zoom: bool = False, tolerance: float = 0.01, comm: Comm = MPI.COMM_WORLD
    ) -> list[Peak]:
        """The highest temperature and stresses in each material. Collective.

        They are also written to `peaks.json`, if the folder can be written.

        Args:
            zoom: Resolve each peak, and keep the zooms in the folder's `zooms/`.
            tolerance: That of the zooms.
        """
        self._stored.synchronize(comm)
        paths = [self._stored.folder.peaks]
        if zoom:
            require_dolfinx()
            from hots_fenicsx.job.zoomed_peaks import zoomed_peaks

            found = zoomed_peaks(self._stored, tolerance, comm)
            paths.append(self._stored.folder.zoomed_peaks)
        else:
            found = find_peaks(self._stored, comm)
        if self.summary["status"] != "finished":
            log.warning("The run did not finish. Its peaks are up to t = %g only.", self.times[-1])
        if missed := missed_moment(self._stored):
            log.warning("%s", missed)
        text = json.dumps([asdict(peak) for peak in found], indent=1) + "\n"

        def write() -> None:
            for path in filter(is_free, paths):
                write_text(path, text)

        with suppress(OSError):
            on_root(comm, write)
        return found

    def zoom(
        self,
        directory: str | PathLike[str],
        *,
        window: ArrayLike | Mapping[str, Any] | None = None,
        at: ArrayLike | None = None,
        time: float | None = None,
        tolerance: float = 0.01,
        material: str | None = None,
        overwrite: bool = False,
        comm: Comm = MPI.COMM_WORLD,
    ) -> "Run":
        """Resolve the cells in a window, and store the result as a run of its own. Collective.

        Args:
            window: Its lowest and its highest corner, or `{"min": ..., "max": ...}`.
            at: In place of `window`, a point with one smallest cell around it.
            time: A stored time, or the last.
            tolerance: The relative error at which the buffers around the window stop growing.
            material: The one whose stress that error is for, or all together.
            overwrite: Replace other results in `directory`.
        """
        require_dolfinx()
        from hots_fenicsx.job.zoom import ZoomRequest, zoom_run

        request = ZoomRequest(
            window=window, at=at, time=time, tolerance=tolerance, material=material
        )
        folder = RunFolder(Path(directory).absolute())
        self._stored.synchronize(comm)
        zoom_run(self._stored, request, folder, comm, overwrite=overwrite)
        return Run(directory)

    def _points(self, points: Any) -> np.ndarray:
        d, x = self.dimension, np.atleast_2d(np.asarray(points, dtype=float))
        if x.ndim != 2 or x.shape[1] != d or not np.isfinite(x).all():
            raise InputError(
                None, "points", f"must be finite and of shape (n, {d}); found {x.shape}"
            )
        return x


def _require_room(target: Path, needed: list[Path]) -> None:
    """The user chose `target`, and may replace it, but did not choose the data file beside it."""
    require_apart(target, needed)
    if target.suffix.lower() == ".xdmf":
        require_apart(target.with_suffix(".h5"), needed)
        require_free([target.with_suffix(".h5")])


def _known(order: str) -> str:
    if order not in ORDERS:
        raise InputError(None, "order", f"is {order!r}, not one of {', '.join(ORDERS)}")
    return order
