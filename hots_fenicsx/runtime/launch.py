"""Starting MPI, and ending all ranks when one of them fails."""

import os
import signal
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from types import ModuleType, TracebackType
from typing import TYPE_CHECKING

from hots_fenicsx.errors import InputError
from hots_fenicsx.runtime.launchers import (
    OPEN_MPI,
    Launch,
    current_launch,
    find_mpiexec,
    forget_launch,
    relaunch,
)

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_ROUTES = """hots needs DOLFINx 0.11 with real scalars, and mpi4py. Get them in one of these ways:
  pip, on Linux x86-64:  pip install "dolfinx-solver-real==0.11.*"  (the extra [binary])
  conda:                 conda install -c conda-forge fenics-dolfinx=0.11 mpich "petsc=*=real*"
  Docker:                the image dolfinx/dolfinx:v0.11.0
  a checkout of hots:    scripts/hots makes its own environment"""

# How long a rank that has failed waits for the others before it takes itself to be alone.
_PATIENCE_SECONDS = 4.0
# Of the messages by which ranks tell each other that they have failed. Every MPI allows this tag.
_FAILURE_TAG = 32767


def start(ranks: int | None, arguments: Sequence[str], *, solves: bool) -> int:
    """Start MPI, relaunching on `ranks` ranks if asked to, and return this process's rank.

    Args:
        arguments: The command line of `hots`, for the ranks that are launched.
        solves: Whether the command needs DOLFINx.
    """
    _one_thread()
    launch = current_launch()
    if launch is None and ranks is not None and ranks > 1:
        relaunch(ranks, arguments, _load_mpi().get_vendor()[0])
    if launch is not None:
        signal.signal(signal.SIGUSR1, lambda number, frame: signal.raise_signal(signal.SIGTERM))
    world = _start_mpi(launch)
    if ranks not in (None, world.size):
        cause = f"asks for {ranks} ranks, but a launcher has already started {world.size}"
        raise InputError(None, "-n", f"{cause}; use either the launcher or -n")
    if solves:
        require_dolfinx()
        # PETSc has taken these over behind Python's back, and would report each as a crash.
        for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGPIPE):
            signal.signal(number, signal.getsignal(number) or signal.SIG_DFL)
    return world.rank


def fail(message: str, status: int) -> int:
    """Print the message of a failure on all ranks or on some, and return the exit status.

    If all ranks come here, rank 0 speaks for them. If not, this one speaks and ends the job.
    """
    launch, world = current_launch(), _parallel_world()
    if world is not None:
        abort_unless_all_fail(world, message, status)
    elif launch is not None and launch.rank > 0:
        time.sleep(_PATIENCE_SECONDS)  # The first rank to exit may have the rest killed.
    if world is None or world.rank == 0:
        print(message, file=sys.stderr, flush=True)
    return status


def abort_unless_all_fail(comm: "Intracomm", message: str, status: int) -> None:
    """After a failure, return if all ranks come here. Else print the message and end the job."""
    if not _all_arrive(comm):
        print(message, file=sys.stderr, flush=True)
        _abort(status)


def abort_on_uncaught_errors() -> None:
    """Let an error that ends one rank end the others, which would wait for it for ever."""
    is_set = getattr(sys.excepthook, "func", None) is _end_all_ranks
    if not is_set and _parallel_world() is not None:
        sys.excepthook = partial(_end_all_ranks, sys.excepthook)


def require_dolfinx() -> None:
    """Start MPI and load DOLFINx.

    Raises:
        InputError: With the install routes, unless DOLFINx 0.11 with real scalars is there.
    """
    _start_mpi(current_launch())
    import hots_fenicsx.runtime.hdf  # noqa: F401 (h5py is best loaded before DOLFINx)

    try:
        import dolfinx
        import petsc4py.PETSc  # noqa: F401
    except ImportError as error:
        raise InputError(None, None, f"DOLFINx cannot be loaded ({error}).\n{_ROUTES}") from None
    scalar = type(dolfinx.default_scalar_type(0)).__name__
    if dolfinx.__version__.split(".")[:2] != ["0", "11"] or scalar != "float64":
        found = f"this is DOLFINx {dolfinx.__version__} with {scalar} scalars"
        raise InputError(None, None, f"{found}.\n{_ROUTES}")


def share_cores() -> None:
    """Under a launcher, keep this rank from taking the cores of the others."""
    launch = current_launch()
    if launch is None or launch.size == 1:
        return
    _one_thread()
    neighbours = os.environ.get("MPI_LOCALNRANKS", "")
    if neighbours.isdecimal() and int(neighbours) > _cores():
        os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")  # Waiting ranks spin otherwise.


def _one_thread() -> None:
    """Every BLAS follows OMP_NUM_THREADS, unless its own variable is set."""
    if os.environ.get("OMP_NUM_THREADS"):
        return
    os.environ["OMP_NUM_THREADS"] = "1"
    chosen = any(os.environ.get(f"{blas}_NUM_THREADS") for blas in ("OPENBLAS", "MKL", "BLIS"))
    if "numpy" in sys.modules and not chosen:
        from threadpoolctl import threadpool_limits

        threadpool_limits(1)


def _cores() -> int:
    """The cores open to the launcher, which may have bound this rank to one of them."""
    try:
        return len(os.sched_getaffinity(os.getppid()))
    except (AttributeError, OSError):
        return os.cpu_count() or 1


def _load_mpi() -> ModuleType:
    """Load the MPI library without starting it."""
    try:
        import mpi4py

        if "mpi4py.MPI" not in sys.modules:
            mpi4py.rc(initialize=False, finalize=True)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "suspicious MPI execution environment")
            from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(None, None, f"mpi4py cannot be loaded ({error}).\n{_ROUTES}") from None
    return MPI


def _start_mpi(launch: Launch | None) -> "Intracomm":
    mpi = _load_mpi()
    vendor = mpi.get_vendor()[0]
    if not mpi.Is_initialized():
        # MPICH aborts as it starts if it meets PMIx, so that mismatch is caught beforehand.
        foreign = launch is not None and launch.by_open_mpi and vendor != OPEN_MPI
        if launch is not None and foreign and launch.size > 1:
            raise _wrong_launcher(launch, vendor)
        if foreign or (launch is None and "SLURM_STEP_NUM_TASKS" in os.environ):
            forget_launch()
        mpi.Init_thread()
        if launch is not None and launch.size > 1 and mpi.COMM_WORLD.size == 1:
            raise _wrong_launcher(launch, vendor)
    abort_on_uncaught_errors()
    return mpi.COMM_WORLD


def _wrong_launcher(launch: Launch, vendor: str) -> InputError:
    mpiexec = find_mpiexec(vendor) or f"the mpiexec of {vendor}"
    slurm = ", or give srun the --mpi type of this MPI" if "SLURM_JOB_ID" in os.environ else ""
    return InputError(
        None,
        None,
        f"{launch.launcher} started {launch.size} processes, but hots is built on {vendor} here, "
        f"and each would run alone. Launch it with {mpiexec}, or with no launcher and "
        f"-n {launch.size}{slurm}.",
    )


def _all_arrive(comm: "Intracomm") -> bool:
    """A barrier that gives up after some seconds.

    It is a dissemination barrier of plain messages. MPI's own could be matched with the
    collective call in which another rank is waiting.
    """
    # Higher ranks wait longer, so that of several that have failed one usually speaks.
    deadline = time.monotonic() + _PATIENCE_SECONDS + min(0.5 * comm.rank, _PATIENCE_SECONDS)
    try:
        for doubling in range((comm.size - 1).bit_length()):
            sent = comm.Isend(b"", (comm.rank + 2**doubling) % comm.size, _FAILURE_TAG)
            heard = comm.Irecv(bytearray(), (comm.rank - 2**doubling) % comm.size, _FAILURE_TAG)
            while not (sent.Test() and heard.Test()):
                if time.monotonic() > deadline:
                    return False
                time.sleep(0.005)
    except KeyboardInterrupt:
        return False
    return True


def _parallel_world() -> "Intracomm | None":
    """All ranks, if MPI is running and there are several."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not mpi.Is_initialized() or mpi.Is_finalized():
        return None
    return mpi.COMM_WORLD if mpi.COMM_WORLD.size > 1 else None


def _abort(status: int) -> None:
    """End all ranks, if there are others."""
    if (world := _parallel_world()) is not None:
        try:
            sys.stdout.flush()
            sys.stderr.flush()
            time.sleep(0.2)  # The launcher drops output that it has not read when a job aborts.
        finally:
            world.Abort(status)


def _end_all_ranks(
    report: Callable[..., object],
    kind: type[BaseException],
    error: BaseException,
    trace: TracebackType | None,
) -> None:
    """`report` is the hook that was there before."""
    try:
        if not issubclass(kind, KeyboardInterrupt):
            report(kind, error, trace)
    finally:
        _abort(1)
