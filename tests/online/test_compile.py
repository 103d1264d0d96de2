"""The cache of compiled forms, when a compile is killed and when several run at once."""

import os
import signal
import subprocess
import sys
import time

COMPILE = """
from mpi4py import MPI
import dolfinx, ufl
from hots_fenicsx.fem.form_cache import compile_form
line = dolfinx.mesh.create_interval(MPI.COMM_SELF, 2, [0, 3])
print(round(dolfinx.fem.assemble_scalar(compile_form(1 * ufl.dx(line))), 9))
"""


def test_a_killed_compile_does_not_hold_up_the_next_ones(tmp_path):
    def start():
        return subprocess.Popen(
            [sys.executable, "-c", COMPILE],
            env=os.environ | {"XDG_CACHE_HOME": str(tmp_path)},
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )

    with start() as victim:
        while not any(tmp_path.rglob("*.c")) and victim.poll() is None:
            time.sleep(0.002)
        os.killpg(victim.pid, signal.SIGKILL)
    assert not any(tmp_path.rglob("*.cached"))
    assert [job.communicate(timeout=100)[0] for job in [start(), start()]] == ["3.0\n"] * 2
    assert len(list(tmp_path.rglob("*.cached"))) == 1


def test_a_cached_loop_sees_a_change_to_its_part_in_another_file(tmp_path):
    header = "from hots_fenicsx.runtime.machine_code import compiled, inner\n"
    (tmp_path / "loop.py").write_text(
        f"{header}from part import part\nloop = compiled(lambda: part())\n"
        "print(loop(), sum(loop.stats.cache_hits.values()))\n"
    )

    def answer(value):
        (tmp_path / "part.py").write_text(f"{header}part = inner(lambda: {value})\n")
        return subprocess.check_output([sys.executable, "-B", tmp_path / "loop.py"], text=True)

    assert [answer(1), answer(1), answer(2)] == ["1 0\n", "1 1\n", "2 0\n"]
