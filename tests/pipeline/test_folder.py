"""The rules of a run folder, and failures that leave it readable."""

import json
import re
import shutil

import h5py
import numpy as np
import pytest
from support.commands import SMALL, columns, config, read_xdmf, settings, small
from support.commands import hots as command

import hots_fenicsx as hots
from hots_fenicsx import InputError, SolveError
from hots_fenicsx.storage.lock import locked


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return hots.run(small(), tmp_path_factory.mktemp("small")).directory


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "out")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("resume", [False, True])
@pytest.mark.parametrize("key, value", [("loads.heat_source", 2e9), ("materials.m3.density", 1.0)])
def test_different_results_are_not_overwritten(folder, key, value, resume):
    before = contents(folder)
    with pytest.raises(InputError, match=key):
        hots.run(small(**{key: value}), folder, resume=resume)
    assert contents(folder) == before


def test_a_shorter_run_does_not_replace_a_longer_one(folder):
    with pytest.raises(InputError, match="time.end"):
        hots.run(small(time__end=0.1), folder)


def test_overwriting_reuses_the_tables_and_leaves_nothing_stale(folder):
    (folder / "notes.txt").write_text("mine")
    run = hots.run(small(loads__heat_source=2e9, time__end=0.04, probes=[]), folder, overwrite=True)
    assert run.summary["seconds"]["offline"] == 0 and run.times == [0, 0.04]
    assert not list(folder.glob("probes/*")) and (folder / "notes.txt").read_text() == "mine"


def test_other_tables_are_set_aside_and_not_lost(tmp_path):
    hots.run_offline(small(), tmp_path)
    first = (tmp_path / "tables.h5").read_bytes()
    run = hots.run_offline(small(materials__m3__density=1.0), tmp_path)
    assert run.effective["meso"]["density"][0] == pytest.approx((6 * 4410 + 2 * 5600 + 1) / 9)
    assert [path.read_bytes() for path in tmp_path.glob("tables-*.h5")] == [first]


def test_making_lost_tables_again_keeps_the_steps(folder):
    (folder / "tables.h5").unlink()
    assert hots.run_offline(small(), folder).times == [0, 0.1, 0.2]


def test_online_takes_only_tables_for_the_same_inputs(original, tmp_path):
    with pytest.raises(InputError, match="tables.h5: there is no such"):
        hots.run_online(small(), tmp_path)
    with pytest.raises(InputError, match="materials.m1.poisson_ratio"):
        hots.run_online(
            small(materials__m1__poisson_ratio=0.1), tmp_path, tables=original / "tables.h5"
        )
    hots.run_online(small(), tmp_path, tables=original / "tables.h5")
    assert (tmp_path / "probes/line.csv").read_text() == (original / "probes/line.csv").read_text()


def test_two_jobs_cannot_write_one_folder(folder):
    with locked(folder), pytest.raises(InputError, match="another job"):
        hots.run(small(), folder)


def test_a_run_that_leaves_its_tables_says_so_and_stays_readable(tmp_path):
    case = small(tables__temperature_range=[350, 450], output__every=1)
    with pytest.raises(SolveError, match=r"t = 0\.0.*tables.temperature_range"):
        hots.run(case, tmp_path)
    assert hots.Run(tmp_path).summary["status"] == "failed"
    assert read_xdmf(tmp_path / "macro.xdmf")[0] == hots.Run(tmp_path).times != [0]
    assert "did not finish" in command("peaks", tmp_path).stderr
    assert hots.run(small(), tmp_path).summary["status"] == "finished"


def test_sampling_refuses_what_it_cannot_give(folder):
    run = hots.Run(folder)
    with pytest.raises(InputError, match=r"point 2, \(0.0101, 0.005\), is outside"):
        run.sample([[0.01, 0.01], [0.0101, 0.005]])
    with pytest.raises(InputError, match="0.15 is not a stored time; the nearest are 0, 0.1, 0.2"):
        run.sample([[0, 0]], time=0.15)
    with pytest.raises(InputError, match="two-scale"):
        run.sample([[0, 0]], order="third")
    with pytest.raises(InputError, match="would replace"):
        run.export(folder / "tables.xdmf", window={"min": [0, 0], "max": [0.001, 0.001]})
    with pytest.raises(InputError, match="reaches outside"):
        run.export(folder / "w.xdmf", window={"min": [0, 0], "max": [0.02, 0.001]})


def test_points_on_interfaces_take_the_values_of_one_side(original):
    zeta, run = 0.0025 / 3, hots.Run(original)
    on = np.array([[0.25, 0.4], [1, 1.3], [0, 0.6], [12, 3.4], [12, 12]]) * zeta
    near = np.clip(on[:, None] + 1e-6 * zeta * np.array([[1, 1], [-1, -1]]), 1e-9, 0.01 - 1e-9)
    there, sides = run.sample(on), run.sample(near.reshape(-1, 2))
    gaps = np.abs(sides.von_mises.reshape(-1, 2) / there.von_mises[:, None] - 1)
    assert (gaps.min(axis=1) < 1e-3).all()


@pytest.mark.parametrize(
    "name",
    ["tables.h5", "macro/mesh.h5", "macro/step_00000010.h5", "summary.json", "checkpoint.h5"],
)
@pytest.mark.parametrize("damage, words", [("cut", "truncated"), ("newer", "upgrade")])
def test_a_truncated_or_newer_file_gets_a_clear_message(folder, name, damage, words):
    path = folder / name
    if damage == "cut":
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    elif path.suffix == ".json":
        path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 99}))
    else:
        with h5py.File(path, "r+") as file:
            file.attrs["format_version"] = 99
    with pytest.raises(InputError, match=f"{path.name}.*{words}"):
        if name == "checkpoint.h5":
            hots.run(small(time__end=0.4), folder, resume=True)
        hots.Run(folder).sample([[0, 0]])


def test_names_stay_text_in_a_csv_file(tmp_path):
    name = '=cmd|"x",%s'
    data = {
        "dimension": 2,
        "materials": {name: {"conductivity": 2.0}},
        "structure": {"size": [1, 1], "elements": [2, 2], "fill": name},
        "initial": {"temperature": 300},
        "boundary": [{"on": "all", "temperature": "300 + 10*x"}],
        "time": {"steady": True},
        "probes": [{"name": "p", "points": [[0.3, 0.6]]}],
    }
    hots.run(hots.build_case(data), tmp_path)
    probe = columns(tmp_path / "probes/p.csv")
    assert probe["material"][0] == "'" + name
    assert (probe["T"][0], probe["qx"][0]) == pytest.approx((303, -20))


def test_the_folder_is_out_unless_given(tmp_path):
    command("run", config("example1"), *settings(SMALL), cwd=tmp_path)
    assert hots.Run(tmp_path / "out").times[-1] == pytest.approx(0.2)


def test_a_failed_extension_leaves_the_results_protected(tmp_path):
    def ramp(**more):
        return small(loads__heat_source="1e10*(1 + 100*max(t - 0.2, 0))", **more)

    hots.run(ramp(), tmp_path)
    with pytest.raises(SolveError):
        hots.run(ramp(time__end=1), tmp_path, resume=True)
    for other in (ramp(time__end=0.1), small()):
        with pytest.raises(InputError, match="--overwrite"):
            hots.run(other, tmp_path)


def test_a_run_with_shortened_steps_says_how_to_extend_it(tmp_path):
    hots.run(small(time__end=0.07), tmp_path)
    with pytest.raises(InputError) as refusal:
        hots.run(small(), tmp_path, resume=True)
    advised = {key: float(x) for key, x in re.findall(r"--set (\S+)=([\d.]+)", str(refusal.value))}
    run = hots.run(small(**advised), tmp_path, resume=True)
    assert run.summary["iterations"]["resumed_from"] == 4 and run.times[-1] == pytest.approx(0.21)


def test_a_probe_time_that_was_never_stored_is_named(folder):
    probe = {"name": "late", "points": [[0, 0]], "times": [0.04, 0.2]}
    warnings = hots.run(small(probes=[probe]), folder, resume=True).warnings
    assert any("'late' lacks t = 0.04" in warning for warning in warnings)


def test_an_open_run_stays_in_its_folder(folder, monkeypatch):
    monkeypatch.chdir(folder.parent)
    run = hots.Run(folder.name)
    monkeypatch.chdir(folder)
    assert run.times == [0, 0.1, 0.2]
    with pytest.raises(InputError, match="written as CSV"):
        run.export("points.xdmf", points=[[0, 0]])
