"""`summary.json`: what a run folder holds, and the rules for writing there."""

import json
import shutil
from dataclasses import dataclass
from itertools import chain
from math import ceil
from pathlib import Path
from typing import Any

from hots_fenicsx.case.load import changed_keys, restore_case
from hots_fenicsx.case.model import Case
from hots_fenicsx.errors import InputError
from hots_fenicsx.files import check_version, write_text
from hots_fenicsx.storage.folder import Solution

VERSION = 1

Summary = dict[str, Any]


@dataclass(frozen=True)
class RunFolder:
    """The files of a run."""

    root: Path

    @property
    def summary(self) -> Path:
        return self.root / "summary.json"

    @property
    def tables(self) -> Path:
        return self.root / "tables.h5"

    @property
    def effective(self) -> Path:
        return self.root / "effective.json"

    @property
    def macro(self) -> Solution:
        return Solution(self.root)

    @property
    def reference(self) -> Solution:
        return Solution(self.root / "resolved")

    @property
    def probes(self) -> Path:
        return self.root / "probes"

    @property
    def errors(self) -> Path:
        return self.root / "errors.csv"

    @property
    def peaks(self) -> Path:
        return self.root / "peaks.json"

    @property
    def report(self) -> Path:
        return self.root / "report.html"

    def essentials(self) -> list[Path]:
        """The files and folders that only a new solve could make again."""
        solutions = (_solution_files(self.macro), _solution_files(self.reference))
        return [self.summary, self.tables, self.effective, self.errors, *chain(*solutions)]


def read_summary(folder: RunFolder) -> Summary:
    """The summary of a run, finished or not."""
    path = folder.summary
    if not path.is_file():
        raise InputError(folder.root, None, "is not a run folder: it has no summary.json")
    try:
        summary = json.loads(path.read_text(encoding="utf-8"))
    except ValueError as error:
        raise InputError(path, None, f"is truncated or damaged ({error})") from None
    if not isinstance(summary, dict) or summary.get("format") != "hots run":
        raise InputError(path, "format", "this is not the summary of a hots run")
    for key in ("format_version", "status", "case", "case_file"):
        if key not in summary:
            raise InputError(path, key, "is missing; the file is damaged")
    check_version(path, summary["format_version"], VERSION)
    return summary


def write_summary(folder: RunFolder, summary: Summary) -> None:
    header = {"format": "hots run", "format_version": VERSION}
    write_text(folder.summary, json.dumps(header | summary, indent=1) + "\n")


def stored_case(summary: Summary) -> Case:
    """The case of a run, with no need of its files."""
    return restore_case(summary["case"], Path(summary["case_file"]))


def _names(keys: list[str]) -> str:
    return ", ".join(keys[:6]) + (f" and {len(keys) - 6} more" if len(keys) > 6 else "")


def make_way(folder: RunFolder, case: Case, resume: bool, overwrite: bool) -> Summary:
    """Clear what an earlier run left, unless this one resumes it. Tables are dealt with apart.

    Returns:
        The summary of the run that is resumed, or an empty one.

    Raises:
        InputError: If that would lose results which this run does not make again.
    """
    advice = "choose another folder, or pass --overwrite"
    if not folder.summary.exists():
        for path in _solution_files(folder.macro) + _solution_files(folder.reference):
            if path.exists() and not overwrite:
                raise InputError(path, None, f"is in the way and is not from a hots run; {advice}")
        _clear(folder, None)
        return {}
    try:
        summary = read_summary(folder)
        old = stored_case(summary)
    except InputError as error:
        if not overwrite:
            raise InputError(error.file, error.key, f"{error.cause}; {advice}") from None
        _clear(folder, None)
        return {}
    stored, changed = folder.macro.stored_steps(), changed_keys(old.run_inputs, case.run_inputs)
    if resume and not changed:
        _clear(folder, old, same=True, resumed=True)
        return summary
    # Mending the inputs of a first attempt that failed needs no flag.
    mended = changed and not resume and summary["status"] == "failed" and not summary.get("resumed")
    if stored and not overwrite and not mended:
        assert case.output is not None
        if resume and changed == ["time.step"]:
            assert old.time is not None and case.time is not None
            step = old.time.step
            end = step * ceil(case.time.at(case.time.steps) / step - 1e-9)
            cause = (
                f"the folder's steps are {step:g} long, and these would be {case.time.step:g}, as "
                f"steps are fitted to time.end; resume with --set time.step={step!r} "
                f"--set time.end={end!r}, or {advice}"
            )
            raise InputError(folder.root, "time.step", cause)
        if changed:
            verb = "cannot be resumed with" if resume else "holds the results of"
            raise InputError(
                folder.root, _names(changed), f"the folder {verb} other values; {advice}"
            )
        lost = set(stored) - case.output.steps
        if lost:
            cause = f"the folder holds {len(lost)} stored steps that this run would not write again"
            raise InputError(
                folder.root, "time.end, output", f"{cause}; pass --resume, or {advice}"
            )
    _clear(folder, old, same=not changed)
    return {}


def _solution_files(solution: Solution) -> list[Path]:
    return [solution.checkpoint, solution.xdmf, solution.history, solution.mesh.parent]


def _clear(folder: RunFolder, old: Case | None, same: bool = False, resumed: bool = False) -> None:
    """Remove a run's own files and no others, so that none that is stale stays beside new ones.

    The resolved solution of the `same` inputs is still true, and dear, so it stays.
    """
    doomed = [folder.peaks, folder.report] if old else []
    if not same:
        doomed += _solution_files(folder.reference) + [folder.errors] * bool(old)
    if not resumed:
        names = [probe.name for probe in old.probes] if old else []
        doomed += [folder.probes / (n + end) for n in names for end in (".csv", ".xdmf", ".h5")]
        doomed += _solution_files(folder.macro)
    for path in doomed:
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)
