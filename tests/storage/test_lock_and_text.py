"""The folder's lock, and users' text in CSV files."""

import csv
import errno
import subprocess
import sys

import pytest

from hots_fenicsx.errors import InputError
from hots_fenicsx.storage.csv_text import csv_cell
from hots_fenicsx.storage.lock import locked

HOLD = """
import pathlib, sys
from hots_fenicsx.storage.lock import locked
with locked(pathlib.Path(sys.argv[1])):
    print(flush=True)
    input()
"""


def test_a_second_job_is_refused_until_the_first_is_killed(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLD, tmp_path], **pipes) as first:
        first.stdout.readline()
        with pytest.raises(InputError, match="another job"), locked(tmp_path):
            pass
        first.kill()
    with locked(tmp_path):
        assert (tmp_path / ".lock").exists()


def test_a_file_system_with_no_locks_is_no_obstacle(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", refuse)
    with locked(tmp_path / "new"):
        assert (tmp_path / "new").is_dir()


@pytest.mark.parametrize("text", ["resin", 'a,"b"\nc', "<b>&", "=1+1", " @x", "-2", "\t+1"])
def test_text_is_one_cell_and_no_formula(text):
    ((cell, after),) = csv.reader([csv_cell(text) + ",1"])
    assert (cell, after) == (("'" if text.strip()[0] in "=+-@" else "") + text, "1")
