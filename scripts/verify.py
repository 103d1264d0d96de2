"""The tables and figures of docs/verification.md, written into that page between its markers.

Usage: python scripts/verify.py [NAME ...]      (all of them: about an hour on two cores)

Every run is solved anew, so the page never shows the results of older code.
"""

import shutil
import sys
from functools import cache
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent))
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import numpy as np
from studies import ROOT, WORK, markdown, solve
from support.commands import columns, final_errors
from verify_zoom import zoom, zoom_at_surfaces

import hots_fenicsx as hots

PAGE, PICTURES = ROOT / "docs/verification.md", ROOT / "docs/pictures"
ORDERS = ("homogenized", "two-scale", "lower-order", "hots")
NORMS = {
    "T_rise_L2": "rise, L2",
    "T_H1": "θ, H1",
    "u_L2": "u, L2",
    "u_H1": "u, H1",
    "stress_L2": "stress, L2",
}
STEADY = ("time.steady=true", "probes=[]")
DIRICHLET = ("cells.micro.boundary=dirichlet", "cells.meso.boundary=dirichlet")
LINEAR = ("structure.degree=1", "structure.elements=[72,72]")


@cache
def finished(command, case, name, *flags, settings=()):
    """The folder of a run. Studies that ask for the same one share it."""
    solve(command, case, name, *flags, settings=settings)
    return WORK / name


def compared(name, *settings, case="example1", resolution=8):
    return finished("compare", case, name, "--resolution", resolution, settings=settings)


def row(label, errors):
    return [
        label,
        *(
            f"{100 * errors[norm]:.2g}%" if errors[norm] < 0.995 else f"{errors[norm]:.0%}"
            for norm in NORMS
        ),
    ]


def four_solutions(folder):
    errors = final_errors(folder)
    return markdown(["solution", *NORMS.values()], [row(order, errors[order]) for order in ORDERS])


def picture(folder, name, target):
    hots.plot(folder)
    shutil.copyfile(folder / "plots" / f"{name}.png", PICTURES / f"{target}.png")


def over_time(number, folder):
    from hots_fenicsx.results.run_figures import error_curves

    error_curves(folder / "errors.csv").savefig(PICTURES / f"example{number}_errors.png", dpi=70)
    return four_solutions(folder)


def example1():
    return over_time(1, compared("compare1"))


def example2():
    return over_time(2, compared("compare2", case="example2"))


def block():
    size = (
        "structure.size=[0.005,0.005,0.005]",
        "structure.elements=[6,6,6]",
        "cells.micro.size=0.01/18",
    )
    settings = (
        *size,
        "materials.m2.conductivity=1 + 1e-4*T",
        "time.end=0.05",
        "output.every=5",
        "probes=[]",
    )
    return four_solutions(compared("block", *settings, case="example3", resolution=4))


def choices():
    variants = {
        "our defaults": (),
        "raw Hessian": ("solver.hessian=raw",),
        "Dirichlet cells": DIRICHLET,
        "degree 1, 72 × 72": LINEAR,
        "all three: the paper's": ("solver.hessian=raw", *DIRICHLET, *LINEAR),
    }
    folders = [compared(f"choice{n}", *STEADY, *s) for n, s in enumerate(variants.values())]
    rows = [row(label, final_errors(f)["hots"]) for label, f in zip(variants, folders, strict=True)]
    return markdown(["`hots` with", *NORMS.values()], rows)


def pores_and_kernels():
    pore = ("cells.micro.inclusions.0.fill=void", "tables.temperature_range=[350,700]")
    kernels = [f"materials.m{n}.heat_source_weight={w}" for n, w in ((1, 0), (2, 3), (3, 0))]
    finer = ("cells.micro.size=0.01/144", "cells.meso.size=0.01/12")
    cases = {
        "Example 1": (),
        "heat in the micro inclusions only": kernels,
        "pores for micro inclusions": pore,
        "the same, 12 × 12 meso cells of 12 × 12": (*pore, *finer),
    }
    folders = [
        compared(f"source{n}", *STEADY, *s, resolution=4) for n, s in enumerate(cases.values())
    ]
    rows = [row(label, final_errors(f)["hots"]) for label, f in zip(cases, folders, strict=True)]
    return markdown(["`hots` on", *NORMS.values()], rows)


def trust():
    fast = ("time.end=0.032", "time.step=0.0005", "output={times=[0.002,0.008,0.032]}", "probes=[]")
    large = ("cells.meso.size=0.005", "cells.micro.size=0.005/6", "materials.m2.conductivity=10")
    cases = {
        "Example 1": compared("fast", *fast, resolution=4),
        "Example 1, steady": compared("source0", *STEADY, resolution=4),
        "2 × 2 meso cells, with inclusions that conduct ten times better, steady": compared(
            "large", *STEADY, *large, resolution=4
        ),
    }
    rows = []
    for label, folder in cases.items():
        errors, found = columns(folder / "errors.csv"), hots.Run(folder).summary["trust"]
        for i in np.flatnonzero(errors["order"] == "hots"):
            now = [x for x in found["indicators"] if x["time"] == errors["t"][i]]
            worst = {name: max(x[name] for x in now) for name in found["limits"]}
            warns = any(worst[name] > limit for name, limit in found["limits"].items())
            when = label if "steady" in label else f"{label} at {1000 * errors['t'][i]:g} ms"
            ratios = (f"{worst[name]:.2g}" for name in ("settling", "size"))
            true = (f"{errors[norm][i]:.1%}" for norm in ("T_rise_L2", "T_H1", "u_H1"))
            rows.append([when, *ratios, "yes" if warns else "no", *true])
    return markdown(["case", "settling", "size", "warns", "rise, L2", "θ, H1", "u, H1"], rows)


def convergence():
    from support.laminate import laminate_case, laminate_errors

    counts, rows = (4, 8, 16), []
    shutil.rmtree(WORK / "strips", ignore_errors=True)
    runs = [hots.run(hots.build_case(laminate_case(n)), WORK / f"strips/{n}") for n in counts]
    for order in ORDERS:
        errors = np.array(
            [laminate_errors(run, n, order) for n, run in zip(counts, runs, strict=True)]
        )
        rates = -np.polyfit(np.log(counts), np.log(errors), 1)[0]
        rows.append(
            [
                order,
                *(
                    f"{round(r, 2) + 0:.2f} ({e:.1e})"
                    for r, e in zip(rates, errors[-1], strict=True)
                ),
            ]
        )
    return markdown(["solution", *list(NORMS.values())[:4]], rows)


def pictures():
    for name in ("example1", "example3", "example4", "laminate", "fuel_block", "pebble"):
        picture(finished("run", name, name), "stress_2" if name == "laminate" else "hottest", name)


TABLES = (
    example1,
    example2,
    block,
    choices,
    pores_and_kernels,
    trust,
    zoom,
    zoom_at_surfaces,
    convergence,
    pictures,
)

if __name__ == "__main__":
    known = {table.__name__: table for table in TABLES}
    if set(sys.argv[1:]) - set(known):
        sys.exit(f"The studies are: {' '.join(known)}")
    PICTURES.mkdir(exist_ok=True)
    for name in sys.argv[1:] or known:
        if text := known[name]():
            print(f"{name}\n{text}\n", flush=True)
            before, start, rest = PAGE.read_text().partition(f"<!-- {name} -->\n")
            PAGE.write_text(f"{before}{start}{text}\n{rest[rest.index('<!-- end -->') :]}")
