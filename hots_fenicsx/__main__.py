"""`python -m hots_fenicsx` is `hots`."""

import sys

from hots_fenicsx.cli import program

sys.exit(program())
