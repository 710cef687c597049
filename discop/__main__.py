"""Run the command as `python -m discop`."""

import sys

from discop.cli import main

if __name__ == "__main__":
    sys.exit(main())
