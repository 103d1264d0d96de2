"""Where things are in a run folder."""

from dataclasses import dataclass
from pathlib import Path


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

    @property
    def history(self) -> Path:
        return self.root / "history.csv"
