"""`python -m hots_fenicsx` is `hots`."""

import sys

from hots_fenicsx.cli import main

sys.exit(main())
