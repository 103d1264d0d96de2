"""Storing a run as it goes, so that it can be resumed whenever it ends.

A step's file comes first, then its row of the history, then a checkpoint. So all that is older
than the checkpoint is on disk, and a resumed run drops what is newer and makes it again.
"""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Self

import numpy as np

from hots_fenicsx.arrays import Floats, Ints, blocks
from hots_fenicsx.online.elements import Part
from hots_fenicsx.online.integrator import NEEDED, State
from hots_fenicsx.online.problem import Problem
from hots_fenicsx.runtime.parallel import Comm, on_root, together
from hots_fenicsx.storage import history, writing
from hots_fenicsx.storage.checkpoint import DIFFERENCES, Checkpoint, Tally, write_checkpoint
from hots_fenicsx.storage.folder import Solution
from hots_fenicsx.storage.steps import stored_times
from hots_fenicsx.storage.writing import Piece

#: Rank 0 holds so many rows of a field at a time.
_ROWS = 2**18
#: The XML grows with the steps. It is rewritten only when this many times its cost has passed.
_XML_PAUSE = 100.0


class _Numbering:
    """Where this rank's rows go in the mesh's own numbering of `total` things."""

    def __init__(self, numbers: Ints, total: int, comm: Comm) -> None:
        self._order = np.argsort(numbers)
        self._numbers = numbers[self._order]
        self._total = total
        self._comm = comm

    def pieces(self, fields: Mapping[str, Floats]) -> Iterator[Piece]:
        """The fields a piece at a time, on rank 0. Collective."""
        for name, values in fields.items():
            for rows in blocks(self._total, _ROWS):
                mine = slice(*np.searchsorted(self._numbers, [rows.start, rows.stop]))
                shares = self._comm.gather((self._numbers[mine], values[self._order[mine]]))
                if shares is not None:
                    piece = np.empty((rows.stop - rows.start, *values.shape[1:]))
                    for numbers, share in shares:
                        piece[numbers - rows.start] = share
                    yield Piece(name, self._total, rows, piece)


class Recorder:
    """Writes the files of a solution. Its methods are collective, and fail on all ranks alike.

    Attributes:
        saved: The step of the checkpoint on disk, or zero.
    """

    def __init__(self, problem: Problem, part: Part, solution: Solution, saved: int) -> None:
        self._solution = solution
        self._comm = part.comm
        self._clock = problem.clock
        mesh, domain = part.mesh, part.domain
        self._nodes = _Numbering(domain.nodes[: domain.owned], len(mesh.points), part.comm)
        self._elements = _Numbering(domain.elements, len(mesh.elements), part.comm)
        self.saved = saved
        self._saved_at = time.monotonic()
        self._times = on_root(part.comm, lambda: stored_times(solution))
        self._unlisted = False
        self._list_at = 0.0

    def store(self, state: State, derived: Mapping[str, Floats]) -> None:
        """Write the file of the last finished step, with these fields by element."""
        number = state.number

        def pieces() -> Iterator[Piece]:
            yield from self._nodes.pieces(state.fields())
            yield from self._elements.pieces(derived)

        at = state.time
        self._stream(pieces(), lambda p: writing.write_step(self._solution, number, at, p))
        self._times[number] = state.time
        self._unlisted = True

    def note(self, row: history.HistoryRow) -> bool:
        """Add a step to the history, and say whether a checkpoint is due."""

        with together(self._comm):
            if self._comm.rank == 0:
                history.append_row(self._solution.history, row)
                if time.monotonic() >= self._list_at:
                    self._list()
        late = self._comm.bcast(time.monotonic() - self._saved_at >= self._clock.checkpoint_seconds)
        every = self._clock.checkpoint_every
        return late or (every is not None and row.number % every == 0)

    def save(self, state: State, tally: Tally) -> None:
        """Write a checkpoint of the last finished step."""
        number, at = state.number, state.time
        fields = state.fields()
        if self._clock.second_order:
            fields |= {f"{DIFFERENCES}/{name}": v for name, v in state.differences().items()}
            tally = replace(tally, ages=list(state.T.past.ages[:NEEDED]))
        pieces = self._nodes.pieces(fields)
        self._stream(pieces, lambda p: write_checkpoint(self._solution, number, at, tally, p))
        self.saved = number
        self._saved_at = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        """List all stored steps. After a failure, which may be one rank's, it is not collective."""
        if failure is None:
            on_root(self._comm, self._list)
        elif self._comm.rank == 0:
            with suppress(OSError):
                self._list()

    def _list(self) -> None:
        if self._unlisted:
            start = time.monotonic()
            writing.write_series(self._solution, self._times)
            self._unlisted = False
            self._list_at = start + _XML_PAUSE * (time.monotonic() - start)

    def _stream(self, pieces: Iterator[Piece], write: Callable[[Iterator[Piece]], None]) -> None:
        with together(self._comm):
            try:
                if self._comm.rank == 0:
                    write(pieces)
            finally:
                for _ in pieces:  # The other ranks send all, even if rank 0 could not write it.
                    pass


def rewind(problem: Problem, solution: Solution, checkpoint: Checkpoint | None) -> bool:
    """Drop all that is newer than the checkpoint, or all if there is none. On one rank.

    Returns:
        Whether the history up to the checkpoint is whole.
    """
    stored = solution.stored_steps()
    kept = [n for n in stored if checkpoint is not None and n <= checkpoint.step.number]
    if checkpoint is None:
        solution.checkpoint.unlink(missing_ok=True)
    # Before anything else is written, for a full disk may need the room.
    if kept != stored:
        solution.xdmf.unlink(missing_ok=True)
    for number in stored[len(kept) :]:
        solution.step(number).unlink()
    for scratch in solution.mesh.parent.glob(".step_*.part"):
        scratch.unlink()
    length = 0 if checkpoint is None else checkpoint.history_bytes
    names = [boundary.name for boundary in problem.boundaries]
    header = history.header(names, forces=problem.kinematics.dimension if problem.elastic else 0)
    whole = history.cut_history(solution.history, header, length)
    writing.write_series(solution, stored_times(solution))
    return whole
