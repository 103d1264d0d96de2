"""Lets `support.jobs` ask each rank for its stack. Python loads this as it starts."""

import faulthandler
import os
import signal
from pathlib import Path

rank = os.environ.get("PMI_RANK") or os.environ.get("OMPI_COMM_WORLD_RANK")
if rank is not None:
    stack = Path(os.environ["STACKS_FOLDER"], f"{rank}_{os.getpid()}").open("w")  # noqa: SIM115
    # Unlike a handler in Python, this one also answers while the rank waits inside MPI.
    faulthandler.register(signal.SIGUSR2, stack)
