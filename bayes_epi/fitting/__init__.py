"""From data to a `Fit`: where the sampler, the chain file, the results and the figures meet."""

from bayes_epi.fitting.api import fit, load, sample
from bayes_epi.fitting.branching import end_of_outbreak, superspreading
from bayes_epi.fitting.fitted import Fit
from bayes_epi.fitting.forecasting import Forecast
from bayes_epi.fitting.nowcasting import FittedDelay, Nowcast, fit_delay, nowcast
from bayes_epi.fitting.ratios import severity, variants
