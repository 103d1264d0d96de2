"""Commands and functions as MPI jobs. One that hangs fails its test, with each rank's stack."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

from mpi4py import MPI

import psutil

from hots_fenicsx.runtime.launchers import find_mpiexec

#: The seconds after which a job counts as hung. It may have to compile its forms first.
TIME_LIMIT = float(os.environ.get("HOTS_TEST_TIME_LIMIT", 600))
STARTUP = Path(__file__).with_name("startup")
VENDOR, VERSION = MPI.get_vendor()
#: The tests have more ranks than cores. With MPICH 5 a waiting rank can sleep after some polls
#: rather than at each, which halves the time of a small job.
WAITING = {
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "50",
    "MPIR_CVAR_ENABLE_HEAVY_YIELD": "0",
}


class Job(psutil.Popen):
    """A command that has been started, with its output captured as text."""

    def __init__(self, command, **options):
        self._stacks = tempfile.TemporaryDirectory()
        env = dict(os.environ, STACKS_FOLDER=self._stacks.name)
        env["PYTHONPATH"] = os.pathsep.join(filter(None, [str(STARTUP), env.get("PYTHONPATH")]))
        if VENDOR == "MPICH" and VERSION[0] >= 5:
            env |= WAITING
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        super().__init__([*map(str, command)], env=env, **pipes, **options)

    def finish(self, seconds=TIME_LIMIT):
        """Wait for the end, and return a `CompletedProcess`."""
        with self._stacks:
            try:
                output = self.communicate(timeout=seconds)
            except subprocess.TimeoutExpired:
                stacks = "\n".join(self._stack_of_each_rank())
                self.kill_all()
                output = "".join(text or "" for text in self.communicate(timeout=60))
                message = f"The job has not ended in {seconds:g} s.\n{output}\n{stacks}"
                raise AssertionError(message) from None
        return subprocess.CompletedProcess(self.args, self.returncode, *output)

    def kill_all(self):
        """Kill the launcher and its ranks at one moment."""
        processes = [*self.children(recursive=True)[::-1], self]
        for number in (signal.SIGSTOP, signal.SIGKILL):
            for process in processes:
                with suppress(psutil.NoSuchProcess):
                    process.send_signal(number)
        for process in processes[:-1]:
            with suppress(psutil.NoSuchProcess):
                while process.status() != psutil.STATUS_ZOMBIE:
                    time.sleep(0.01)

    def _stack_of_each_rank(self):
        alive = {str(process.pid): process for process in self.children(recursive=True)}
        for path in sorted(Path(self._stacks.name).iterdir()):
            rank, pid = path.name.split("_")
            if pid in alive:
                alive[pid].send_signal(signal.SIGUSR2)
                time.sleep(1)
                yield f"Rank {rank}:\n{path.read_text()}"


@cache
def _mpiexec():
    return find_mpiexec(VENDOR)


def python_job(ranks, *arguments, **options):
    """Start Python with these arguments, under the launcher if there are several ranks."""
    launcher = [_mpiexec(), "-n", ranks] if ranks > 1 else []
    return Job([*launcher, sys.executable, *arguments], **options)


_CALL = """
import json, runpy, sys
paths, file, name, arguments = json.loads(sys.argv[1])
sys.path[:0] = paths
runpy.run_path(file)[name](*arguments)
"""


def start_on_ranks(ranks, function, *arguments):
    """Start a job whose ranks all call a function of a test module. Paths reach it as text."""
    call = [sys.path, function.__code__.co_filename, function.__name__, arguments]
    return python_job(ranks, "-c", _CALL, json.dumps(call, default=str))


def on_ranks(ranks, function, *arguments):
    """The same, for a job that must succeed."""
    done = start_on_ranks(ranks, function, *arguments).finish()
    assert done.returncode == 0, done.stdout + done.stderr
    return done
