"""Which quantities a figure shows unless told, and on what scale."""

from collections.abc import Sequence

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.results import Result
from bayes_epi.results.groups import families

_MOST_BY_DEFAULT = 8
_FEWEST = 3
_MOST_SHARED = 5
_OUTCOMES = ("final_cases", "final_deaths", "peak_day", "R0", "R_t", "growth_rate")


def _main_parameters(fit: Result, most: int) -> list[str]:
    """The fitted parameters less those of little interest in themselves.

    Of a long list, those that stand alone come first, and then an even spread of the entries of vectors.
    """
    fitted = [fit.posterior.parameters[name] for name in fit.posterior.space.names]
    main = [parameter for parameter in fitted if not parameter.nuisance] or fitted
    entries = [p.name for p in main if len(fit.vectors.get(p.vector, ())) > 2]
    chosen = _spread([p.name for p in main if p.name not in entries], most)
    chosen += _spread(entries, most - len(chosen))
    return [p.name for p in main if p.name in chosen]


def main_quantities(fit: Result, most: int = _MOST_BY_DEFAULT) -> list[str]:
    """The main parameters; and where nearly all are knots, what is derived from those too.

    With groups: the parameters that they share, any spreads and R0; and then those of a few groups, if there is room.
    """
    if by_group := families(fit):
        parameters = fit.posterior.parameters
        entries = {name: len(own) for own in by_group.values() for name in own.values()}
        main = [x for x in fit.posterior.space.names if not parameters[x].nuisance or x.endswith("_spread")]
        whole = ["R0"] * ("R0" in fit.quantities and "R0" not in main and bool(np.ptp(fit.histories("R0")["R0"])))
        shared = _spread([name for name in main if name not in entries], most - len(whole))
        few = [name for name in main if entries.get(name, most) <= _FEWEST]
        if chosen := [*shared, *few * (len(shared + few + whole) <= most), *whole]:
            return chosen
    main = [name for name in fit.posterior.space.names if not fit.posterior.parameters[name].nuisance]
    if len(main) >= _FEWEST or fit.posterior.size <= 2 * most:
        return _main_parameters(fit, most)
    derived = [name for name, draws in fit.histories().items() if name not in fit.priors and 0 < np.ptp(draws) < np.inf]
    return [*main, *(name for name in derived if not name.endswith("_time"))][:most] or _main_parameters(fit, most)


def shared_quantities(fits: Sequence[Result]) -> list[str]:
    """What several fits can be compared on: the main parameters of one model, or else the outcomes that all have."""
    first = fits[0]
    shared = [name for name in first.quantities if all(name in fit.quantities for fit in fits)]
    # A parameter such as an amplitude means something else under another model, first day or unit.
    meanings = [(fit.model.name, fit.data.start, dict(fit.model.units)) for fit in fits]
    if all(meaning == meanings[0] for meaning in meanings):
        main = [name for name in main_quantities(first, _MOST_SHARED) if name in shared]
        if main:
            return main
    # A growth curve's peak is of new cases, and a compartment model's of active ones.
    if "peak_day" in shared and len({fit.quantities["peak_day"].about for fit in fits}) > 1:
        shared.remove("peak_day")
    return [name for name in _OUTCOMES if name in shared][:_MOST_SHARED]


def is_skewed(draws: Floats) -> bool:
    """Whether a tail is so long that only a logarithmic axis shows the bulk."""
    low, median, high = np.quantile(draws, [0.001, 0.5, 0.999])
    return bool(high - median > 15 * (median - low))


def _spread(names: Sequence[str], most: int) -> list[str]:
    return [names[round(index)] for index in np.linspace(0, len(names) - 1, min(len(names), most))]
