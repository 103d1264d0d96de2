"""Whether runs on different numbers of ranks have the same results."""

import h5py
import numpy as np
from support.commands import assert_same_fields, columns

from hots_fenicsx import Run
from hots_fenicsx.storage.folder import Solution
from hots_fenicsx.tables.store import read_tables

#: Of each quantity's variation. Ranks sum in other orders, and iterations stop at 1e-8.
TOLERANCE = 1e-6


def assert_close(found, expected, label):
    """Against the variation of the values, or their rounding if they have none."""
    expected = np.asarray(expected)
    room = TOLERANCE * (np.nanmax(expected) - np.nanmin(expected))
    np.testing.assert_allclose(found, expected, rtol=1e-11, atol=room, err_msg=str(label))


def assert_same_steps(found, expected):
    """Two folders hold the same temperature, displacement, flux and stress at the same times."""
    one, other = Solution(found), Solution(expected)
    assert one.stored_steps() == other.stored_steps() != []
    history = {}
    for number in other.stored_steps():
        with h5py.File(one.step(number)) as mine, h5py.File(other.step(number)) as theirs:
            assert list(mine) == list(theirs) and mine.attrs["time"] == theirs.attrs["time"]
            for name in {"T", "u", "axial_strain", "flux", "stress"} & set(theirs):
                history.setdefault(name, []).append([mine[name][()], theirs[name][()]])
    for name, pairs in history.items():
        assert_close(*np.swapaxes(pairs, 0, 1), label=f"{name} in {found}")


def assert_same_history(found, expected):
    mine, theirs = columns(found / "history.csv"), columns(expected / "history.csv")
    assert list(mine) == list(theirs) and mine["t"].tolist() == theirs["t"].tolist()
    for kind in ("T_", "heat_flow", "force"):
        if names := [name for name in theirs if name.startswith(kind)]:
            assert_close(*([table[name] for name in names] for table in (mine, theirs)), kind)


def assert_same_tables(found, expected):
    mine, theirs = (read_tables(folder / "tables.h5").cells for folder in (found, expected))
    assert list(mine) == list(theirs)
    for cell, table in theirs.items():
        np.testing.assert_allclose(mine[cell].settling_time, table.settling_time, rtol=TOLERANCE)
        for group in ("properties", "functions"):
            assert list(getattr(mine[cell], group)) == list(getattr(table, group))
            for name, values in getattr(table, group).items():
                # The slope of χ is a difference of laws, known to fewer digits than the rest.
                room = (1e-4 if name == "dchi_dT" else TOLERANCE) * np.abs(values).max()
                own = getattr(mine[cell], group)[name]
                np.testing.assert_allclose(own, values, rtol=0, atol=room, err_msg=name)


def assert_same_run(found, expected):
    """The warnings, steps, history and probes of two run folders agree."""
    assert Run(found).summary["status"] == "finished"
    assert Run(found).warnings == Run(expected).warnings
    assert_same_steps(found, expected)
    assert_same_history(found, expected)
    for probe in expected.glob("probes/*.csv"):
        assert_same_fields(found / "probes" / probe.name, probe, TOLERANCE)
    for probe in expected.glob("probes/*.h5"):
        with h5py.File(found / "probes" / probe.name) as mine, h5py.File(probe) as theirs:
            names = []
            theirs.visit(names.append)
            for name in (name for name in names if isinstance(theirs[name], h5py.Dataset)):
                assert_close(mine[name][()], theirs[name][()], f"{name} of {probe.name}")
