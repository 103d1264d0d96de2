"""Where things are in a run folder."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path

from hots_fenicsx.case.model import Probe, Window

#: The names of the files in `plots/`.
_PLOTS = ("macro", "hottest", "zoom", "errors", "peak_histories", "geometry", "views")
_NUMBERED_PLOTS = ("stress", "probe", "properties", "functions")


@dataclass(frozen=True)
class Solution:
    """The files of one solve of a structure: the macro one, or the resolved reference."""

    root: Path

    @property
    def mesh(self) -> Path:
        return self.root / "macro" / "mesh.h5"

    def step(self, number: int) -> Path:
        return self.root / "macro" / f"step_{number:08d}.h5"

    def stored_steps(self) -> list[int]:
        """The numbers of the steps on disk, rising."""
        return sorted(int(p.stem[5:]) for p in self.mesh.parent.glob("step_" + "[0-9]" * 8 + ".h5"))

    @property
    def checkpoint(self) -> Path:
        return self.root / "checkpoint.h5"

    @property
    def xdmf(self) -> Path:
        return self.root / "macro.xdmf"

    @cached_property
    def history(self) -> Path:
        return self.root / "history.csv"

    def files(self) -> list[Path]:
        """Its files, whether they exist or not, and its stored steps."""
        steps = map(self.step, self.stored_steps())
        return [self.checkpoint, self.xdmf, self.history, self.mesh, *steps]


@dataclass(frozen=True)
class RunFolder:
    """The files of a run."""

    root: Path

    @property
    def summary(self) -> Path:
        return self.root / "summary.json"

    @property
    def tables(self) -> Path:
        return self.root / "tables.h5"

    @property
    def effective(self) -> Path:
        return self.root / "effective.json"

    @property
    def macro(self) -> Solution:
        return Solution(self.root)

    @property
    def reference(self) -> Solution:
        return Solution(self.root / "resolved")

    @property
    def lifted(self) -> Solution:
        """In a zoom, the macro solution of its run around the window."""
        return Solution(self.root / "lifted")

    @property
    def zooms(self) -> Path:
        """Holds the zooms of `hots peaks --zoom`, in folders named 1, 2 and so on."""
        return self.root / "zooms"

    @property
    def zoomed_peaks(self) -> Path:
        return self.zooms / "peaks.json"

    def peak_zooms(self) -> list["RunFolder"]:
        """Those that are on disk."""
        return [RunFolder(path) for path in self.zooms.glob("*/") if path.name.isdecimal()]

    @property
    def probes(self) -> Path:
        return self.root / "probes"

    def probe_files(self, probe: Probe) -> list[Path]:
        """The file that shows a probe, and then that of its data if it has one."""
        endings = (".xdmf", ".h5") if isinstance(probe.where, Window) else (".csv",)
        return [self.probes / (probe.name + ending) for ending in endings]

    @property
    def errors(self) -> Path:
        return self.root / "errors.csv"

    @property
    def peaks(self) -> Path:
        return self.root / "peaks.json"

    @property
    def convergence(self) -> Path:
        return self.root / "convergence.json"

    @property
    def refinements(self) -> Path:
        """The folder of the runs that `convergence` compares."""
        return self.root / "convergence"

    @property
    def report(self) -> Path:
        return self.root / "report.html"

    @property
    def plots(self) -> Path:
        return self.root / "plots"

    def pictures(self) -> list[Path]:
        """The files in `plots` that have the name of one of the report's pictures."""
        found = (path for name in _NUMBERED_PLOTS for path in self.plots.glob(f"{name}_*.png"))
        numbered = [path for path in found if path.stem.partition("_")[2].isdecimal()]
        return [*(self.plots / f"{name}.png" for name in _PLOTS), *numbered]

    def essentials(self) -> list[Path]:
        """The files that only a new solve could make again."""
        solutions = (self.macro.files(), self.reference.files(), self.lifted.files())
        return [self.summary, self.tables, self.effective, self.errors, *chain(*solutions)]
