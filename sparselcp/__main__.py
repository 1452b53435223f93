"""`python -m sparselcp` is the `sparselcp` command."""

import sys

from sparselcp.cli import main

if __name__ == "__main__":
    sys.exit(main())
