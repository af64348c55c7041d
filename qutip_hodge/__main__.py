"""``python -m qutip_hodge`` runs the command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
