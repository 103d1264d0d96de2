"""What goes wrong on one rank ends the whole job, with a message."""

import errno
import json
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
from support.bar import bar
from support.jobs import on_ranks, python_job, start_on_ranks
from support.ranked_cells import cell_case, solve_across_ranks

from hots_fenicsx import HotsError, Run, build_case, run
from hots_fenicsx.fem import form_cache
from hots_fenicsx.online.kernel import Kernel

pytestmark = pytest.mark.parametrize("ranks", [2, 3])
IS_LAST = MPI.COMM_WORLD.rank == MPI.COMM_WORLD.size - 1

#: Changes to the bar that are wrong only at one of its ends, and words of their message.
FAULTS = {
    "law": ({"materials.tip.conductivity": "(312 - T)/20"}, "conductivity of 'tip'"),
    "source": ({"loads.heat_source": "sqrt(13.5 - x - t)"}, "loads.heat_source"),
    "flux": ({"boundary.1.heat_flux": "sqrt(1.5 - t)"}, "heat_flux"),
    "film": ({"boundary.1.convection.coefficient": "T - 400"}, "coefficient"),
    "traction": ({"boundary.1.traction": [0, "sqrt(1.5 - t)"]}, "traction"),
    "pin": ({"boundary.2.uy": "1e-6*sqrt(1.5 - t)"}, "uy"),
    "start": ({"initial.temperature": "300 + sqrt(11.5 - x)"}, "initial.temperature"),
    "conductance": ({"interfaces.0.conductance": "(312 - T)/10"}, "conductance"),
    # Every rank finds that PETSc has no such factorisation in parallel.
    "solver": ({"solver.petsc": {"pc_factor_mat_solver_type": "petsc"}}, "linear solver"),
}


def note_each_error(data, folder):
    for name, (overrides, _) in FAULTS.items():
        with pytest.raises(HotsError) as caught:
            run(build_case(data, overrides=overrides), Path(folder, name))
        Path(folder, f"{name}_{MPI.COMM_WORLD.rank}.txt").write_text(str(caught.value))


def test_bad_input_at_one_end_is_the_same_error_on_all_ranks(tmp_path, ranks):
    on_ranks(ranks, note_each_error, bar(tmp_path, "triangle", 1), tmp_path)
    for name, (_, words) in FAULTS.items():
        (message,) = {(tmp_path / f"{name}_{rank}.txt").read_text() for rank in range(ranks)}
        assert words in message
        summary = json.loads((tmp_path / name / "summary.json").read_text())
        assert (summary["status"], summary["error"]) == ("failed", message)


def run_out_of_memory(data, folder):
    """The last rank does so once the first step is stored, when the matrices are factorised."""
    assemble = Kernel.add_to_vector

    def assemble_or_fail(*arguments):
        if IS_LAST and Path(folder, "macro/step_00000001.h5").exists():
            raise MemoryError
        assemble(*arguments)

    Kernel.add_to_vector = assemble_or_fail
    run(build_case(data, overrides={"output.every": 1}), folder)


def test_an_unforeseen_error_on_one_rank(tmp_path, ranks):
    data = bar(tmp_path, "triangle", 1)
    done = start_on_ranks(ranks, run_out_of_memory, data, tmp_path / "out").finish()
    assert done.returncode != 0 and "MemoryError" in done.stderr
    assert Run(tmp_path / "out").times == [0, 1]


_ONLY_READING = """
import sys
sys.excepthook = lambda kind, error, trace: print("the script's hook:", kind, file=sys.stderr)
from hots_fenicsx import Run
from hots_fenicsx.reconstruct.finder import Finder
from mpi4py import MPI

def fail(*arguments, **keywords):
    raise MemoryError

if MPI.COMM_WORLD.rank == 1:
    Finder.search = fail
Run(sys.argv[1]).peaks()
"""


def test_an_unforeseen_error_in_a_script_that_only_reads_a_run(tmp_path, ranks):
    run(build_case(bar(tmp_path, "triangle", 1)), tmp_path / "out")
    done = python_job(ranks, "-c", _ONLY_READING, tmp_path / "out").finish()
    assert done.returncode != 0 and "the script's hook: <class 'MemoryError'>" in done.stderr


def fail_in_petsc(data, folder):
    """Each rank sets up its own block of this preconditioner, and the last one cannot."""
    options = {"pc_type": "bjacobi", "sub_pc_type": "unheard_of" if IS_LAST else "icc"}
    run(build_case(data, overrides={"solver.petsc": options}), folder)


def test_an_error_of_petsc_on_one_rank(tmp_path, ranks):
    data = bar(tmp_path, "triangle", 1)
    done = start_on_ranks(ranks, fail_in_petsc, data, tmp_path / "out").finish()
    assert done.returncode != 0
    assert "The linear solver" in done.stderr and "unheard_of" in done.stderr


def compile_on_a_full_disk(solver, folder):
    """The last rank stands for a machine whose own cache has no room."""

    def no_room(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    if IS_LAST:
        form_cache._fill_cache = no_room
    with pytest.raises(OSError, match="No space left"):
        solve_across_ranks(cell_case("quadrilateral", 1, interface=False), folder, solver)
    assert MPI.COMM_WORLD.allgather("in step") == ["in step"] * MPI.COMM_WORLD.size


@pytest.mark.parametrize("solver", ["multigrid", "fft"])
def test_a_form_that_one_rank_cannot_compile(tmp_path, solver, ranks):
    on_ranks(ranks, compile_on_a_full_disk, solver, tmp_path)


def read_at_different_moments(folder):
    """The first rank lists the steps before the last of them is there, and the others after."""
    comm, last = MPI.COMM_WORLD, Path(folder, "out/macro/step_00000003.h5")

    def opened():
        stored = Run(Path(folder, "out"))
        if comm.rank == 0:
            hidden = last.rename(last.with_name("hidden"))
            assert stored.times == [0, 1, 2]
            hidden.rename(last)
        comm.barrier()
        return stored

    line = {"from": [0, 0.5], "to": [12, 0.5], "points": 50_000}
    opened().export(Path(folder, "line.csv"), line=line)
    assert max(peak.time for peak in opened().peaks()) == 2


def test_a_run_that_is_still_going_is_read_at_one_moment(tmp_path, ranks):
    run(build_case(bar(tmp_path, "triangle", 1), overrides={"output.every": 1}), tmp_path / "out")
    on_ranks(ranks, read_at_different_moments, tmp_path)
    times = np.loadtxt(tmp_path / "line.csv", delimiter=",", skiprows=1, usecols=0)
    assert times.tolist() == [2] * 50_000
