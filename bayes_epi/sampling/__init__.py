"""Sampling a log density with emcee, with no tuning by the user. Nothing here knows of epidemics.

emcee and the moves are imported where a step is taken: emcee loads slowly, and reading a run needs none of it.
"""

from bayes_epi.sampling.earlier import Earlier
from bayes_epi.sampling.loop import advance, begin, is_finished, provisional
from bayes_epi.sampling.run import Run
from bayes_epi.sampling.settings import Settings
from bayes_epi.sampling.strategies import settings_for
from bayes_epi.sampling.target import Target

__all__ = ["Earlier", "Run", "Settings", "Target", "advance", "begin", "is_finished", "provisional", "settings_for"]
