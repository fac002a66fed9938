"""lungjax's command line: `python run.py --help`."""

import sys

from lungjax.cli import main

if __name__ == "__main__":
    sys.exit(main())
