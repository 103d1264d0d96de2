"""A sweep over the heat source of Example 1. The cells are solved once.

Usage: python scripts/sweep.py [FOLDER]
"""

import sys
from pathlib import Path

import hots_fenicsx as hots

case = Path(__file__).parents[1] / "configs" / "example1.toml"
folder = Path(sys.argv[1] if len(sys.argv) > 1 else "out-sweep")
tables = hots.run_offline(case, folder / "cells").directory / "tables.h5"
for heat in (2.5e9, 5e9, 1e10):
    changes = {"loads.heat_source": heat, "time.steady": True, "probes": []}
    run = hots.run_online(hots.load_case(case, changes), folder / f"heat_{heat:g}", tables=tables)
    centre = run.sample([[17.5 / 3600, 17.5 / 3600]])
    print(f"{heat:.2g} W/m³: the middle {centre.material[0]} is at {centre.temperature[0]:.2f} K")
