"""Quick estimates of rates and reproduction numbers, with 95% intervals and no sampling.

A single number is an `Estimate`. A series is a DataFrame with the columns `series`, `day`, `date`, `estimate`,
`lower` and `upper`.
"""

from bayes_epi.estimators.generation import generation_interval
from bayes_epi.estimators.growth import (
    logistic_growth,
    logistic_rate,
    transmission_decay,
    window_reproduction,
    window_table,
)
from bayes_epi.estimators.overview import Survey, survey
from bayes_epi.estimators.rates import daily_rates, decay_to_floor, fatality, monthly_rates, recovery_rate
from bayes_epi.estimators.regression import Estimate
from bayes_epi.estimators.renewal import renewal_reproduction

__all__ = [
    "Estimate",
    "Survey",
    "daily_rates",
    "decay_to_floor",
    "fatality",
    "generation_interval",
    "logistic_growth",
    "logistic_rate",
    "monthly_rates",
    "recovery_rate",
    "renewal_reproduction",
    "survey",
    "transmission_decay",
    "window_reproduction",
    "window_table",
]
