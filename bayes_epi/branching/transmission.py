"""Draws of R, k, the share reported and the serial interval, as they stand on the day of an outbreak's last case."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_epi.blocks.delays import Delay
from bayes_epi.branching.ending import resampled
from bayes_epi.branching.offspring import log_offspring
from bayes_epi.core.arrays import Floats, Values
from bayes_epi.data.outbreaks import Outbreak
from bayes_epi.errors import InputError, option
from bayes_epi.priors import Fixed, LogNormal, Parameter, Prior, brief, choose_priors
from bayes_epi.priors.space import draw

_CANDIDATES, _DRAWS = 20_000, 256
_PARAMETERS = [
    Parameter("R", default=LogNormal(1, 1)),
    Parameter("k", default=LogNormal(0.5, 1)),
    Parameter("reported", default=Fixed(1), domain=(0, 1)),
]


@dataclass(frozen=True)
class Transmission:
    """Equally likely draws, or one where nothing is uncertain.

    Attributes:
        values: `R`, `k`, `reported`, and any parameters of the serial interval.
        interval: The serial interval's probabilities, by (draw, day). That of the same day is 0.
        assumptions: Where each came from, in words.
    """

    values: Values
    interval: Floats
    assumptions: list[str]


def transmission(
    outbreak: Outbreak, options: Mapping[str, Any], fitted: Values | None, rng: np.random.Generator
) -> Transmission:
    """Each parameter as it is given; or else from the `fitted` draws; or else from its prior and the outbreak."""
    delay = _serial_interval(options)
    parameters = [*_PARAMETERS, *delay.parameters()]
    given = {p.name: _number_or_text(options[p.name]) for p in _PARAMETERS if p.name in options}
    priors = choose_priors(parameters, given=given)
    for name in [name for name in ("k", "reported") if priors[name] == Fixed(0)]:
        raise InputError(f"{option(name)} must be above 0. Give a value such as 0.5.")
    if fitted and given.keys() >= {"R", "k"}:
        raise InputError(f"{option('offspring_fit')} gives R and k, but both are given already. Drop one of the three.")
    values = {
        p.name: draw(x, p.limits(x), rng, _CANDIDATES) if isinstance(x, Prior) else np.full(_CANDIDATES, float(x.value))
        for p, x in zip(parameters, priors.values(), strict=True)
    }
    open_names, log_weights = [name for name in ("R", "k") if name not in given], np.zeros(_CANDIDATES)
    origins = {name: f"by the prior {brief(x)}" for name, x in priors.items() if isinstance(x, Prior)}
    if fitted:
        rows = rng.integers(len(fitted["R"]), size=_CANDIDATES)
        values |= {name: fitted[name][rows] for name in open_names}
        origins |= dict.fromkeys(open_names, "by the fit of superspreading")
    elif open_names:
        exposure = _exposure(outbreak, delay.typical())
        if "R" in open_names and exposure.any():
            log_weights += _log_likelihood_of_total(outbreak, exposure, values["R"], values["k"])
            since = outbreak.data.label(max(outbreak.first, 0))
            origins["R"] = f"fitted to the cases since {since} as if it had never changed"
        if "k" in open_names and outbreak.offspring[:, 1].any():
            log_weights += _log_likelihood_of_links(outbreak, exposure, values["k"])
            origins["k"] = "fitted to who infected whom"
    order = np.argsort(values["R"], kind="stable")
    chosen = order[resampled(log_weights[None, order], _DRAWS if origins else 1, rng)[0]]
    values = {name: column[chosen] for name, column in values.items()}
    R, k, reported = (_in_words(values[p.name], origins.get(p.name)) for p in _PARAMETERS)
    share = "every case is reported" if priors["reported"] == Fixed(1) else f"the share of cases reported is {reported}"
    assumptions = [f"R is {R}", f"k is {k}", f"the serial interval is {delay}", share]
    assumptions += ["the days since the last case update what is uncertain in those"] * bool(origins)
    return Transmission(values, delay.generation_interval(values), assumptions)


def _serial_interval(options: Mapping[str, Any]) -> Delay:
    if "serial_interval" not in options:
        raise InputError(
            "How long to wait depends on the days from one case to the next. Give them, such as "
            f"{option('serial_interval', 'gamma(mean=15, sd=9)')}."
        )
    delay = Delay(options["serial_interval"], "serial_interval")
    if delay.typical()[0] > 0.5:
        raise InputError(f"The serial interval {delay} is mostly under a day, and cases go by day. Give it in days.")
    return delay


def _number_or_text(value: Any) -> Any:
    """A number where the text is one, as it is on the command line."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return value


def _exposure(outbreak: Outbreak, interval: Floats) -> Floats:
    """For the cases of each day, the share of their serial interval that falls between day 0 and the last case."""
    passed = np.append(0, interval[1:].cumsum() / interval[1:].sum())
    days = outbreak.first + np.arange(len(outbreak.cases))
    return passed.take(outbreak.last - days, mode="clip") - passed.take(-1 - days, mode="clip")


def _log_likelihood_of_total(outbreak: Outbreak, exposure: Floats, R: Floats, k: Floats) -> Floats:
    """That of the number infected from day 0 on, as the negative binomial with its mean and variance.

    It is exact if every case is reported, and each has either finished infecting or not begun.
    """
    infected = (outbreak.cases - outbreak.imported)[max(-outbreak.first, 1) :].sum()
    total, squares = outbreak.cases @ exposure, outbreak.cases @ exposure**2
    return log_offspring(infected, R * squares / total, k, total**2 / squares)


def _log_likelihood_of_links(outbreak: Outbreak, exposure: Floats, k: Floats) -> Floats:
    """That of how the known links are shared among the cases, given their number. It is worked out on a grid of k."""
    days, counts = outbreak.offspring.T
    used = (exposure[days] > 0) & (days + outbreak.first >= 0)
    pairs, repeats = np.unique([exposure[days[used]], counts[used]], axis=1, return_counts=True)
    (shares, counts), grid = pairs, np.geomspace(k.min(), k.max(), 200)
    if not (links := counts @ repeats):
        return np.zeros_like(k)
    total, squares = shares @ repeats, shares**2 @ repeats
    each = log_offspring(counts, shares * links / total, grid[:, None]) @ repeats
    return np.interp(k, grid, each - log_offspring(links, links * squares / total**2, grid, total**2 / squares))


def _in_words(draws: Floats, origin: str | None) -> str:
    lower, median, upper = (f"{float(f'{x:.2g}'):g}" for x in np.quantile(draws, [0.025, 0.5, 0.975]))
    return f"{median} (95%: {lower} to {upper}), {origin}" if origin and np.ptp(draws) else f"{draws[0]:g}"
