"""Running `hots` as a user does, and reading what it writes."""

import csv
import sys
from pathlib import Path

import numpy as np
from support.jobs import Job

from hots_fenicsx import load_case

ROOT = Path(__file__).resolve().parents[2]
HOTS = [sys.executable, "-m", "hots_fenicsx"]

#: What the method reaches on Example 1: the bounds of docs/verification.md.
BOUNDS = {"T_rise_L2": 0.01, "T_H1": 0.03, "u_L2": 0.01, "u_H1": 0.09, "stress_L2": 0.07}

#: Example 1 cut down to four meso cells of nine micro cells each, and ten steps.
SMALL = {
    "cells.micro.mesh_size": 1 / 8,
    "cells.meso.mesh_size": 1 / 12,
    "cells.meso.size": 0.0025,
    "cells.micro.size": 0.0025 / 3,
    "materials.m2.conductivity": "20 + 0.01*T",
    "structure.elements": [8, 8],
    "tables.temperature_range": [350, 700],
    "time.step": 0.02,
    "time.end": 0.2,
    "output.every": 5,
    "probes.1.window.resolution": 4,
}


def config(name):
    return ROOT / "configs" / f"{name}.toml"


def small(**overrides):
    """The small case; in a keyword, `__` stands for a dot."""
    more = {key.replace("__", "."): value for key, value in overrides.items()}
    return load_case(config("example1"), SMALL | more)


def settings(overrides):
    return [word for key, value in overrides.items() for word in ("--set", f"{key}={value}")]


def hots(*arguments, status=0, **options):
    done = Job([*HOTS, *arguments], **options).finish()
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def columns(path):
    """A CSV file by column: numbers, with NaN for an empty cell, or else text."""
    with Path(path).open(newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    found = {}
    for name, cells in zip(header, zip(*rows, strict=True), strict=True):
        text = name in ("material", "order")
        found[name] = np.array(cells if text else [float(cell or "nan") for cell in cells])
    return found


def assert_same_fields(first, second, tolerance=1e-6):
    """Two probe files agree, each field against its largest component."""
    a, b = columns(first), columns(second)
    assert list(a) == list(b) and (a.pop("material") == b.pop("material")).all()
    for name, values in a.items():
        size = max(np.nanmax(np.abs(x)) for other, x in a.items() if other[0] == name[0])
        size = np.ptp(values) if name == "T" else size
        assert np.nanmax(np.abs(values - b[name])) <= tolerance * size, name


def final_errors(folder):
    """By solution and norm, the errors of the last time in errors.csv."""
    table = columns(folder / "errors.csv")
    last = np.flatnonzero(table["t"] == table["t"].max())
    return {table["order"][i]: {name: values[i] for name, values in table.items()} for i in last}


def read_xdmf(path):
    """The times of a series, and its last grid."""
    import pyvista

    reader = pyvista.get_reader(path)
    reader.set_active_time_value(reader.time_values[-1])
    return reader.time_values, reader.read()
