"""Heat and stress inside hierarchical materials by the higher-order three-scale method.

The names in `__all__` are the public interface, described in docs/python.md. The modules below
this one are not part of it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hots_fenicsx.runtime import launch
from hots_fenicsx.version import __version__ as __version__

launch.share_cores()  # Before NumPy starts its threads.

if TYPE_CHECKING:
    from hots_fenicsx.case.examples import copy_example, list_examples
    from hots_fenicsx.case.load import build_case, load_case
    from hots_fenicsx.case.model import Case
    from hots_fenicsx.errors import HotsError, InputError, SolveError, Stopped
    from hots_fenicsx.job.convergence import converge
    from hots_fenicsx.job.finished import Run
    from hots_fenicsx.job.handover import export_material, localize
    from hots_fenicsx.job.solve import check, compare, run, run_offline, run_online
    from hots_fenicsx.reconstruct.fields import Fields
    from hots_fenicsx.reconstruct.peaks import Peak
    from hots_fenicsx.results.report import plot

__all__ = [
    "Case",
    "Fields",
    "HotsError",
    "InputError",
    "Peak",
    "Run",
    "SolveError",
    "Stopped",
    "build_case",
    "check",
    "compare",
    "converge",
    "copy_example",
    "export_material",
    "list_examples",
    "load_case",
    "localize",
    "plot",
    "run",
    "run_offline",
    "run_online",
]

_HOMES = {
    "case.load": ("build_case", "load_case"),
    "case.model": ("Case",),
    "errors": ("HotsError", "InputError", "SolveError", "Stopped"),
    "case.examples": ("copy_example", "list_examples"),
    "job.convergence": ("converge",),
    "job.finished": ("Run",),
    "job.handover": ("export_material", "localize"),
    "job.solve": ("check", "compare", "run", "run_offline", "run_online"),
    "reconstruct.fields": ("Fields",),
    "reconstruct.peaks": ("Peak",),
    "results.report": ("plot",),
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that reading a run does not load the solver."""
    for module, names in _HOMES.items():
        if name in names:
            if module in ("job.solve", "job.convergence"):
                launch.require_dolfinx()
            home = import_module(f"hots_fenicsx.{module}")
            launch.abort_on_uncaught_errors()  # The import may have started MPI.
            return getattr(home, name)
    raise AttributeError(f"module 'hots_fenicsx' has no attribute {name!r}")
