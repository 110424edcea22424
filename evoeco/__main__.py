"""`python -m evoeco` is the `evoeco` command."""

import sys

from evoeco.cli import main

if __name__ == "__main__":
    sys.exit(main())
