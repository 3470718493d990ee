"""``python -m bayes_epi``."""

import sys

from bayes_epi.cli import main

if __name__ == "__main__":
    sys.exit(main())
