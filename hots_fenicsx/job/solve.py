"""The public functions. Each command of `hots` is a thin shell over one of them.

All that solve are collective over `comm`: call them on every rank with the same arguments.
"""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from mpi4py import MPI

from hots_fenicsx.case.load import load_case
from hots_fenicsx.case.model import Case
from hots_fenicsx.errors import InputError
from hots_fenicsx.job import stages
from hots_fenicsx.job.doubts import mesh_doubts
from hots_fenicsx.job.finished import Run
from hots_fenicsx.job.plan import plan_job
from hots_fenicsx.job.prepare import prepare
from hots_fenicsx.job.sizes import case_sizes
from hots_fenicsx.runtime.memory import available_to
from hots_fenicsx.runtime.ownership import require_free
from hots_fenicsx.runtime.parallel import Comm, on_root, together
from hots_fenicsx.runtime.progress import log
from hots_fenicsx.storage.folder import RunFolder
from hots_fenicsx.storage.summary import read_summary, stored_case
from hots_fenicsx.storage.takeover import continues_run, holds_run
from hots_fenicsx.tables.store import PROPERTIES_ONLY

type Pathlike = str | PathLike[str]


def _loaded(case: Case | Pathlike, comm: Comm) -> Case:
    with together(comm):
        return case if isinstance(case, Case) else load_case(case)


def _with_structure(case: Case | Pathlike, comm: Comm) -> Case:
    loaded = _loaded(case, comm)
    if loaded.structure is None:
        cause = "is missing; without it only `hots offline` and `hots check` can run"
        raise InputError(loaded.path, "structure", cause)
    return loaded


def check(case: Case | Pathlike, *, comm: Comm = MPI.COMM_WORLD) -> dict[str, Any]:
    """Validate and mesh a case without solving. Returns its sizes and a memory estimate."""
    loaded = _loaded(case, comm)

    def survey() -> dict[str, Any]:
        meshes = prepare(loaded)
        for doubt in mesh_doubts(loaded, meshes, tables={}):
            log.warning("%s", doubt)
        return case_sizes(loaded, meshes)

    return on_root(comm, survey)


def run_offline(
    case: Case | Pathlike,
    directory: Pathlike,
    *,
    overwrite: bool = False,
    properties_only: bool = False,
    comm: Comm = MPI.COMM_WORLD,
) -> Run:
    """Solve the cells, and write `tables.h5` and `effective.json`.

    It always goes on from the temperatures that an interrupted attempt has finished, and from
    tables in the folder that cover a part of `tables.temperature_range`.

    Args:
        overwrite: Replace the results of a run with other cells or materials.
        properties_only: Find the effective properties and no cell functions. That is several
            times faster, and the tables then serve no run.
    """
    loaded = _loaded(case, comm)
    folder = RunFolder(Path(directory))
    if not loaded.cells:
        raise InputError(loaded.path, "cells", "there are none, so there is nothing to tabulate")
    if properties_only and not on_root(comm, lambda: continues_run(folder, loaded)):
        loaded = replace(loaded, table_inputs={**loaded.table_inputs, PROPERTIES_ONLY: True})
    plan = plan_job(loaded, folder, comm, structure=False)
    if plan.stored == "all" and on_root(comm, lambda: holds_run(folder)):
        log.info("%s already holds a run with these tables", folder.root)
        kept = on_root(comm, lambda: stored_case(read_summary(folder)).document)
        if any(kept.get(key) != plan.case.document.get(key) for key in ("materials", "interfaces")):
            log.warning(
                "It keeps the materials and strengths of that run. To take in this case's, "
                "use `hots run --resume`, or another folder."
            )
    elif on_root(comm, lambda: continues_run(folder, plan.case)) and (
        plan.stored == "some temperatures" or not on_root(comm, folder.tables.exists)
    ):
        stages.complete_tables(plan)
    else:
        with stages.job_in(plan, resume=False, overwrite=overwrite) as job:
            stages.offline_stage(job)
    return Run(directory)


def run(
    case: Case | Pathlike,
    directory: Pathlike,
    *,
    tables: Pathlike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    comm: Comm = MPI.COMM_WORLD,
) -> Run:
    """Solve the cells unless the folder has their tables, step the structure, write the probes.

    Args:
        tables: A `tables.h5` to use. It must be for the same cells and materials.
        resume: Go on from the folder's checkpoint, if it has one.
        overwrite: Replace the results of a different case.
    """
    source = None if tables is None else Path(tables)
    plan = plan_job(_with_structure(case, comm), RunFolder(Path(directory)), comm, tables=source)
    with stages.job_in(plan, resume=resume, overwrite=overwrite) as job:
        stages.offline_stage(job, source)
        stages.online_stage(job, resume=resume)
        stages.reconstruct_stage(job)
    return Run(directory)


def run_online(
    case: Case | Pathlike,
    directory: Pathlike,
    *,
    tables: Pathlike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    comm: Comm = MPI.COMM_WORLD,
) -> Run:
    """`run`, but never solving a cell: the tables are `tables`, or else the folder's own."""
    source = tables or RunFolder(Path(directory)).tables
    return run(case, directory, tables=source, resume=resume, overwrite=overwrite, comm=comm)


def compare(
    case: Case | Pathlike,
    directory: Pathlike,
    *,
    resolution: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    comm: Comm = MPI.COMM_WORLD,
) -> Run:
    """`run`, then solve the fully resolved problem and write `errors.csv`.

    Args:
        resolution: The elements along the smallest cell's edge, on both sides.
    """
    from hots_fenicsx.job.comparison import check_fits, compare_stage, with_resolution

    loaded = with_resolution(_with_structure(case, comm), resolution)
    folder = RunFolder(Path(directory))
    on_root(comm, lambda: require_free([folder.errors, *folder.reference.files()]))
    plan = plan_job(loaded, folder, comm)
    memory = available_to(comm)
    on_root(comm, lambda: check_fits(plan.case, plan.meshes, memory))
    with stages.job_in(plan, resume=resume, overwrite=overwrite) as job:
        stages.offline_stage(job)
        stages.online_stage(job, resume=resume)
        stages.reconstruct_stage(job)
        compare_stage(job, resume=resume)
    return Run(directory)
