"""Jobs that are killed, stopped or short of disk lose nothing, and resume on other ranks."""

import random
import resource
import signal
import time
from contextlib import suppress

import numpy as np
import pytest
from support.commands import (
    HOTS,
    SMALL,
    assert_same_fields,
    columns,
    config,
    hots,
    read_xdmf,
    settings,
)
from support.jobs import TIME_LIMIT, Job

from hots_fenicsx import Run

STEPS = 240
LONG = SMALL | {
    "time.step": 0.0005,
    "time.end": 0.0005 * STEPS,
    "output.every": 4,
    "output.checkpoint_every": 7,
    "tables.tolerance": 1e-7,
    "loads.heat_source": "1e10 * (1 + sin(60*t))",
}
CASE = [config("example1"), *settings(LONG)]


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    hots("run", *CASE, "-o", folder)
    return folder


def rows(folder):
    path = folder / "history.csv"
    return path.read_bytes().count(b"\n") - 1 if path.exists() else 0


def samples(folder):
    with suppress(OSError):
        return {
            path: path.stat().st_mtime_ns for path in folder.glob("tables.h5.samples/*/*/0x*.h5")
        }
    return {}


def started(folder, ranks, moment):
    """A job that has just reached a moment."""
    job = Job([*HOTS, "run", *CASE, "-o", folder, "--resume", "-n", ranks])
    deadline = time.monotonic() + TIME_LIMIT
    while not moment():
        if job.poll() is not None or time.monotonic() > deadline:
            pytest.fail(f"The moment never came.\n{job.finish(seconds=1).stderr}")
        time.sleep(0.0002)
    return job


def kill(job):
    job.kill_all()
    job.finish()


def assert_readable(folder):
    run = Run(folder)
    assert np.isfinite(run.sample([[0.003, 0.004]]).temperature).all()
    times, grid = read_xdmf(folder / "macro.xdmf")
    assert times == run.times[: len(times)] and grid["T"].min() > 350


def assert_same_run(folder, unbroken):
    assert Run(folder).times == Run(unbroken).times == read_xdmf(folder / "macro.xdmf")[0]
    assert_same_fields(folder / "probes/line.csv", unbroken / "probes/line.csv")
    history, expected = columns(folder / "history.csv"), columns(unbroken / "history.csv")
    assert history["step"].tolist() == list(range(1, STEPS + 1))
    for name in set(history) - {"iterations"}:
        assert history[name] == pytest.approx(
            expected[name], abs=1e-6 * np.abs(expected[name]).max()
        )


@pytest.mark.slow
def test_a_run_killed_again_and_again_ends_as_the_unbroken_one(tmp_path, unbroken):
    seeded = random.Random(11)
    count, first, second = seeded.randint(2, 4), seeded.randint(15, 40), seeded.randint(60, 90)
    kill(started(tmp_path, 1, lambda: len(samples(tmp_path)) >= count))
    finished = samples(tmp_path)
    assert finished and not (tmp_path / "tables.h5").exists()
    kill(started(tmp_path, 2, lambda: len(samples(tmp_path)) > len(finished) + count))
    assert finished.items() <= samples(tmp_path).items(), "a finished temperature was solved again"
    kill(started(tmp_path, 1, lambda: rows(tmp_path) >= first))
    assert_readable(tmp_path)
    kill(
        started(
            tmp_path, 2, lambda: rows(tmp_path) >= second and any(tmp_path.glob("macro/.*.part"))
        )
    )
    assert_readable(tmp_path)
    reached = rows(tmp_path)
    kill(
        started(
            tmp_path, 1, lambda: rows(tmp_path) > reached and any(tmp_path.glob(".checkpoint*"))
        )
    )
    assert_readable(tmp_path)
    hots("run", *CASE, "-o", tmp_path, "--resume", "-n", 3)
    assert Run(tmp_path).summary["iterations"]["resumed_from"] >= second - 7
    assert_same_run(tmp_path, unbroken)


def test_a_signal_saves_and_a_later_end_goes_on(tmp_path, unbroken):
    hots(
        "online",
        *CASE,
        "--set",
        "time.end=0.01",
        "-o",
        tmp_path,
        "--tables",
        unbroken / "tables.h5",
    )
    job = started(tmp_path, 2, lambda: rows(tmp_path) >= 30)
    job.send_signal(signal.SIGTERM)
    assert "--resume" in job.finish().stderr and job.returncode == 1
    assert Run(tmp_path).summary["status"] == "stopped"
    reached = rows(tmp_path)
    hots("run", *CASE, "-o", tmp_path, "--resume")
    assert Run(tmp_path).summary["iterations"]["resumed_from"] == reached
    assert_same_run(tmp_path, unbroken)


def test_a_write_that_fails_loses_nothing(tmp_path, unbroken):
    """A limit on the size of a file stands for a full disk."""
    hots(
        "online",
        *CASE,
        "--set",
        "time.end=0.01",
        "-o",
        tmp_path,
        "--tables",
        unbroken / "tables.h5",
    )
    job = started(tmp_path, 1, lambda: rows(tmp_path) >= 40)
    resource.prlimit(job.pid, resource.RLIMIT_FSIZE, (12_000, 12_000))
    message = job.finish().stderr
    assert job.returncode == 1 and "free some space" in message and "Traceback" not in message
    assert_readable(tmp_path)
    hots("run", *CASE, "-o", tmp_path, "--resume")
    assert_same_run(tmp_path, unbroken)
