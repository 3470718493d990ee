"""The ways to sample, a file each, and the choice among them."""

from typing import Any

from bayes_epi.core.specifications import whole_number
from bayes_epi.errors import InputError, option, unknown
from bayes_epi.sampling.settings import LEAST, MOST, SAMPLERS, Settings
from bayes_epi.sampling.strategies.base import Strategy
from bayes_epi.sampling.strategies.estimates import Estimates
from bayes_epi.sampling.strategies.funnels import Funnels
from bayes_epi.sampling.strategies.gradients import Gradients
from bayes_epi.sampling.strategies.mixtures import Mixtures
from bayes_epi.sampling.strategies.textbook import Textbook
from bayes_epi.sampling.target import Target

STRATEGIES: dict[str, Strategy] = {
    each.name: each for each in (Estimates(), Textbook(), Funnels(), Gradients(), Mixtures())
}
"""By the name that a run keeps, and in order of preference."""


def choose(sampler: str, target: Target | None) -> Strategy:
    """The first strategy of this sampler that suits the target; or, with no target, the most general one."""
    if sampler not in SAMPLERS:
        raise unknown("sampler", sampler, SAMPLERS)
    is_estimated = bool(target and target.efforts)
    offered = [each for each in STRATEGIES.values() if (each.sampler, each.takes_estimates) == (sampler, is_estimated)]
    if not offered:
        raise InputError(
            f"The {sampler} sampler cannot take a likelihood that is estimated. Leave out {option('sampler')}."
        )
    return next((each for each in offered if target and each.suits(target)), offered[-1])


def settings_for(target: Target | None, /, **options: Any) -> Settings:
    """Settings from a user's options, with the strategy's own defaults for those that are missing or None."""
    given = {name: value for name, value in options.items() if value is not None}
    chosen = {**choose(given.get("sampler", "tuned"), target).defaults, **given}
    for name in filter(chosen.__contains__, MOST):
        whole_number(chosen[name], option(name), LEAST[name], MOST[name])
    return Settings(**chosen)
