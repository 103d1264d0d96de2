"""The first release's six cases, run by that release and by today's code."""

import csv
import json

import h5py
import numpy as np
from studies import RELEASE, TODAY, against_release, in_turn, say, stages

#: The micro cell stays as it is, so that the solver of voxel cells is compiled too.
COARSE = ("cells.meso.mesh_size=1/3",)
#: Each case, with the settings of a short run that compiles the same forms.
WARM_UPS = {
    "example1": ("time.end=0.002",),
    "example2": ("time.end=0.002",),
    "example3": ("time.end=0.01", *COARSE),
    "example4": ("time.end=0.005", *COARSE),
    "laminate": ("time.end=100",),
    "fuel_block": ("cells.particle.mesh_size=0.2",),
}
#: Columns that say how an answer was reached, and not what it is.
NOT_RESULTS = ("iterations", "material")


def csv_fields(path):
    """The columns by field: the components of a vector or tensor, or all forces, are one field."""
    with path.open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    fields = {}
    for name in rows[0]:
        if name not in NOT_RESULTS:
            field = "step" if name == "step" else name[0]
            fields.setdefault(field, {})[name] = [float(row[name] or "nan") for row in rows]
    return fields


def hdf_fields(path):
    """The arrays by their own name, so that all times of a quantity are one field."""
    fields = {}

    def add(name, item):
        if isinstance(item, h5py.Dataset):
            fields.setdefault(name.rpartition("/")[2], {})[name] = item[()]

    with h5py.File(path) as file:
        file.visititems(add)
    return fields


def differences(first, second):
    """The largest difference in each field of the file `first`, over that field's largest value."""
    read = csv_fields if first.suffix == ".csv" else hdf_fields
    others = read(second)
    for field, arrays in read(first).items():
        before = np.concatenate([np.ravel(arrays[name]) for name in arrays]).astype(float)
        now = np.concatenate([np.ravel(others[field][name]) for name in arrays]).astype(float)
        label = f"{first.name}, {next(iter(arrays))}"
        if not np.array_equal(np.isnan(before), np.isnan(now)):
            yield np.inf, label
        else:
            yield np.nanmax(np.abs(now - before)) / (np.nanmax(np.abs(before)) or 1), label


def largest_difference(name):
    before = RELEASE.work / name
    probes = [path for path in (before / "probes").rglob("*") if path.suffix in (".csv", ".h5")]
    found = []
    for path in (before / "history.csv", *probes):
        found += differences(path, TODAY.work / name / path.relative_to(before))
    return max(found)


def side_by_side(name, times=1):
    case = RELEASE.config(name)
    for code in (RELEASE, TODAY):
        code.solve("run", case, name, settings=WARM_UPS[name])
    (before, old_summary), (now, summary) = in_turn(lambda c: c.solve("run", case, name), times)
    label = name.replace("example", "Example ")
    say(label + (f", median of {times}" if times > 1 else ""), against_release(before, now))
    say("  stages of the release", stages(old_summary))
    say("  stages today", stages(summary))
    say(
        "  largest difference in probes and history",
        "{:.1e} ({})".format(*largest_difference(name)),
    )
    if summary["warnings"] != old_summary["warnings"]:
        say("  the warnings differ; today's are", json.dumps(summary["warnings"]))


def bundled():
    for name in WARM_UPS:
        side_by_side(name)


def whole_runs():
    side_by_side("example1", times=5)
    side_by_side("example3")


BENCHMARKS = (bundled, whole_runs)
