"""Which quantities a figure shows unless told, and on what scale."""

from collections.abc import Sequence

import numpy as np

from bayes_epi.arrays import Floats
from bayes_epi.results import Result

_MOST_BY_DEFAULT = 8
_MOST_SHARED = 5
_OUTCOMES = ("final_cases", "final_deaths", "peak_day", "R0", "R_t", "growth_rate")


def main_parameters(fit: Result, most: int = _MOST_BY_DEFAULT) -> list[str]:
    """The fitted parameters less those of little interest in themselves. Of a long list, an even spread."""
    fitted = fit.posterior.space.names
    return _spread([name for name in fitted if not fit.posterior.parameters[name].nuisance] or fitted, most)


def shared_quantities(fits: Sequence[Result]) -> list[str]:
    """What several fits can be compared on: the main parameters of one model, or else the outcomes that all have."""
    first = fits[0]
    shared = [name for name in first.quantities if all(name in fit.quantities for fit in fits)]
    # A parameter such as an amplitude means something else under another model, first day or unit.
    if all(_terms(fit) == _terms(first) for fit in fits):
        parameters = [name for name in main_parameters(first, len(first.quantities)) if name in shared]
        if parameters:
            return _spread(parameters, _MOST_SHARED)
    return [name for name in _OUTCOMES if name in shared][:_MOST_SHARED]


def is_skewed(draws: Floats) -> bool:
    """Whether a tail is so long that only a logarithmic axis shows the bulk."""
    low, median, high = np.quantile(draws, [0.001, 0.5, 0.999])
    return bool(high - median > 15 * (median - low))


def _terms(fit: Result) -> tuple[object, ...]:
    return fit.model.name, fit.data.start, dict(fit.model.units)


def _spread(names: Sequence[str], most: int) -> list[str]:
    return [names[round(index)] for index in np.linspace(0, len(names) - 1, min(len(names), most))]
