"""``python -m bayes_epi``."""

import sys

from bayes_epi.cli import program

if __name__ == "__main__":
    sys.exit(program())
