"""`hots plot`: the pictures of a run, and the one self-contained page that gives its verdict."""

from collections.abc import Sequence
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any

from mpi4py import MPI

import jinja2

from hots_fenicsx.mesh.fractions import volume_fractions
from hots_fenicsx.reconstruct.peaks import Peak, find_peaks, missed_moment
from hots_fenicsx.reconstruct.stored_run import StoredRun
from hots_fenicsx.results import case_text, peak_text, report_tables
from hots_fenicsx.results.cell_functions import write_cell_functions
from hots_fenicsx.results.effective import effective_rows, plane_note
from hots_fenicsx.results.findings import Finding, findings_in, stored_json
from hots_fenicsx.results.pictures import Picture, is_inner, pictures_of
from hots_fenicsx.results.render import RenderError, render
from hots_fenicsx.results.terminal import window_command
from hots_fenicsx.results.verdict import Verdict, verdict_on
from hots_fenicsx.runtime.atomic import replacing, write_text
from hots_fenicsx.runtime.ownership import is_free, remove_ours, require_free
from hots_fenicsx.runtime.parallel import Comm, on_root
from hots_fenicsx.runtime.progress import log
from hots_fenicsx.storage.folder import RunFolder


def plot(directory: str | PathLike[str], *, comm: Comm = MPI.COMM_WORLD) -> Path:
    """Write `plots/`, `cell_functions/` and `report.html`, whose path is returned. Collective."""
    run = StoredRun(RunFolder(Path(directory)))
    on_root(comm, lambda: require_free([run.folder.report]))
    run.synchronize(comm)
    peaks = find_peaks(run, comm) if run.numbers else []
    on_root(comm, lambda: _write(run, peaks))
    return run.folder.report


def _write(run: StoredRun, peaks: Sequence[Peak]) -> None:
    findings = findings_in(run, peaks)
    verdict = verdict_on(run.case, findings, run.summary)
    worst = verdict.worst.peak if verdict.worst else None
    pictures = pictures_of(run, peaks, verdict.worst)
    notes = []
    solid = any(table.mesh.dimension == 3 for table in run.tables.values())
    if run.window is None and (solid or (worst and run.case.dimension == 3)):
        try:
            png = render(run.folder, run.number(worst.time) if worst else 0)
            caption = "In 3D, with the nearest octant cut away."
            pictures.append(Picture("geometry", "views", caption, png))
        except RenderError as failure:
            notes.append(str(failure))
            log.warning("%s", failure)
    _write_files(run, pictures)
    source = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    page = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(source)
    content = _results(run, findings, verdict) | _description(run)
    write_text(run.folder.report, page.render(content, pictures=pictures, notes=notes))


def _write_files(run: StoredRun, pictures: Sequence[Picture]) -> None:
    remove_ours(run.folder.pictures())  # so that none of an earlier report stays
    for picture in pictures:
        if is_free(path := run.folder.plots / f"{picture.name}.png"):
            with replacing(path) as scratch:
                scratch.write_bytes(picture.png)
    for number, (name, table) in enumerate(run.tables.items(), start=1):
        path = run.folder.root / "cell_functions" / f"cell_{number}.xdmf"
        if is_free(path, path.with_suffix(".h5")):
            write_cell_functions(path, table, micro=is_inner(run, name))


def _results(run: StoredRun, findings: Sequence[Finding], verdict: Verdict) -> dict[str, Any]:
    case, peaks = run.case, [finding.peak for finding in findings]
    budget, missed = stored_json(run.folder.convergence), missed_moment(run)
    zoom_errors = run.summary.get("zoom", {}).get("error", {})
    return {
        "verdict": verdict,
        "warnings": [*run.summary["warnings"], *([missed] if missed else [])],
        "worst_place": report_tables.worst_place(verdict, case),
        "margins": report_tables.margin_rows(verdict, case),
        "places": peak_text.place_rows(peaks, case),
        "peaks": peak_text.peak_rows(peaks, case),
        "peak_notes": peak_text.peak_notes(peaks),
        "commands": [window_command(peak, run.folder.root) for peak in peaks],
        "zooms": report_tables.zoom_rows(findings, case),
        "zoom_errors": {name: peak_text.percent(x) for name, x in zoom_errors.items()},
        "budget": budget,
        "budget_rows": budget and report_tables.budget_rows(budget, findings, case),
        "trust": report_tables.trust_rows(run.summary.get("trust", {})),
    }


def _description(run: StoredRun) -> dict[str, Any]:
    case = run.case
    fractions = volume_fractions({name: table.mesh for name, table in run.tables.items()})
    return {
        "title": case_text.title_of(case),
        "case": case,
        "summary": run.summary,
        "loads": case_text.load_rows(case),
        "supports": case_text.support_rows(case),
        "materials": peak_text.without_empty_columns(case_text.material_rows(case, fractions)),
        "effective": {
            name + plane_note(case, table): effective_rows(case, table)
            for name, table in run.tables.items()
        },
    }
