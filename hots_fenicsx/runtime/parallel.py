"""Failing and stopping together on all ranks."""

import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Protocol

from mpi4py import MPI

from hots_fenicsx.errors import HotsError

Comm = MPI.Intracomm

_stop = threading.Event()


@contextmanager
def together(comm: Comm) -> Iterator[None]:
    """Raise on every rank the first HotsError or OSError that the block raises on any.

    Collective on exit. The block itself must hold no collective call after a line that can fail.
    """
    failure: Exception | None = None
    try:
        yield
    except (HotsError, OSError) as error:
        failure = error
    if comm.size > 1:
        failure = next((f for f in comm.allgather(failure) if f is not None), None)
    if failure is not None:
        raise failure


def on_root[T](comm: Comm, work: Callable[[], T]) -> T:
    """Do `work` on rank 0 and give its result, or its failure, to every rank. Collective."""
    result = None
    with together(comm):
        if comm.rank == 0:
            result = work()
    return comm.bcast(result) if comm.size > 1 else result  # type: ignore[return-value]


class _Closable(Protocol):
    def close(self) -> None: ...


@contextmanager
def closing_together[T: _Closable](thing: T) -> Iterator[T]:
    """`contextlib.closing` for a `close` that is collective, as destroying a PETSc solver is.

    Only a HotsError is sure to be raised on all ranks. After any other error nothing is closed,
    for the rank would wait for the others when it should be ending the job.
    """
    try:
        yield thing
    except HotsError:
        thing.close()
        raise
    thing.close()


@contextmanager
def deferred_signals() -> Iterator[None]:
    """Turn SIGTERM and SIGINT into a request that `stop_requested` reports.

    A second Ctrl-C raises KeyboardInterrupt, for a user who will not wait.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def request(number: int, frame: object) -> None:
        if number == signal.SIGINT and _stop.is_set():
            raise KeyboardInterrupt
        _stop.set()

    before = {number: signal.signal(number, request) for number in (signal.SIGTERM, signal.SIGINT)}
    try:
        yield
    finally:
        _stop.clear()
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def stop_requested(comm: Comm) -> bool:
    """Whether any rank has had a signal to stop. Collective."""
    return bool(comm.allreduce(_stop.is_set(), MPI.LOR)) if comm.size > 1 else _stop.is_set()


def shared_out[A, T](comm: Comm, work: Callable[[A], T], tasks: Sequence[A]) -> Iterator[T]:
    """Do the tasks a rank each, and yield their results in order on rank 0 only.

    Collective: every rank must run it to its end. Rank 0 holds one result of each rank at most.
    """
    for start in range(0, len(tasks), comm.size):
        results = []
        with together(comm):
            results = [work(task) for task in tasks[start + comm.rank :][:1]]
        for part in (comm.gather(results) or []) if comm.size > 1 else [results]:
            yield from part


def write_shared[A, T](
    comm: Comm,
    work: Callable[[A], T],
    tasks: Sequence[A],
    writer: Callable[[], AbstractContextManager[Callable[[T], object]]],
) -> None:
    """Feed the results of `shared_out` to a writer on rank 0, whose failures reach all ranks."""
    with ExitStack() as stack:
        with together(comm):
            write = stack.enter_context(writer()) if comm.rank == 0 else None
        for start in range(0, len(tasks), comm.size):
            results = list(shared_out(comm, work, tasks[start : start + comm.size]))
            with together(comm):
                for result in results:
                    write(result)  # type: ignore[misc]
        with together(comm):
            stack.close()
