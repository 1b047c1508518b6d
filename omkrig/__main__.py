"""`python -m omkrig`."""

import sys

from omkrig.studies.cli import main

if __name__ == "__main__":
    sys.exit(main())
