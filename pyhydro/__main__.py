"""`python -m pyhydro` is the `pyhydro` command."""

import sys

from pyhydro.cli.main import main

sys.exit(main())
