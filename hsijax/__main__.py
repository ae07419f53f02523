"""`python -m hsijax` is the `hsijax` command."""

import sys

from hsijax.app.cli import main

if __name__ == "__main__":
    sys.exit(main())
