"""What the benchmark and the verification share: running commands and printing tables."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parents[1]
WORK = ROOT / "out" / "studies"
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Or every start would compile the package.


@dataclass(frozen=True)
class Measured:
    """Wall seconds, the peak resident bytes of all processes and of the largest, and the output."""

    seconds: float
    memory: float
    largest: float
    output: str

    def last_json(self):
        return json.loads(self.output.splitlines()[-1])


def measure(*command) -> Measured:
    with tempfile.TemporaryFile("w+") as log:
        start, memory, largest = time.perf_counter(), 0, 0
        process = psutil.Popen(list(map(str, command)), stdout=log, stderr=subprocess.STDOUT)
        while process.poll() is None:
            with suppress(psutil.Error):
                sizes = [p.memory_info().rss for p in (process, *process.children(recursive=True))]
                memory, largest = max(memory, sum(sizes)), max(largest, *sizes)
            with suppress(psutil.TimeoutExpired):
                process.wait(0.5)
        seconds = time.perf_counter() - start
        log.seek(0)
        output = log.read()
    if process.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{output[-3000:]}")
    return Measured(seconds, memory, largest, output)


def hots(*arguments) -> Measured:
    return measure(sys.executable, "-m", "hots_fenicsx", *arguments)


def solve(command, case, name, *flags, settings=(), fresh=True) -> tuple[Measured, dict]:
    """Run a solving command in WORK/name, afresh or resuming, and read its summary."""
    if fresh:
        shutil.rmtree(WORK / name, ignore_errors=True)
    path = case if isinstance(case, Path) else ROOT / "configs" / f"{case}.toml"
    overrides = [word for setting in settings for word in ("--set", setting)]
    measured = hots(command, path, "-o", WORK / name, "--resume", *flags, *overrides)
    return measured, json.loads((WORK / name / "summary.json").read_text())


def markdown(header, rows) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
