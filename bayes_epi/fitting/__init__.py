"""From data to a `Fit`: where the sampler, the chain file, the results and the figures meet."""

from bayes_epi.fitting.api import fit, load, sample
from bayes_epi.fitting.fitted import Fit

__all__ = ["Fit", "fit", "load", "sample"]
