"""`python -m hsijax` is the `hsijax` command."""

import sys

from hsijax.app.cli import script

if __name__ == "__main__":
    sys.exit(script())
