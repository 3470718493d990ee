"""The draws of an earlier fit, as a start for a new one."""

import os
from pathlib import Path

import numpy as np

from bayes_epi.errors import InputError, listing, option
from bayes_epi.likelihoods.posterior import Posterior
from bayes_epi.results import Result
from bayes_epi.sampling import Earlier
from bayes_epi.storage import read_chain

_MOST_DRAWS = 4000


def earlier_run(start_from: object, posterior: Posterior) -> Earlier | None:
    """What the sampler takes from a fit or its chain file, if one is given. Parameters are matched by name."""
    if start_from is None:
        return None
    argument = option("start_from")
    if not isinstance(start_from, Result | str | os.PathLike):
        raise InputError(f"{argument} takes a fit or its chain file, not a {type(start_from).__name__}.")
    chain = start_from.chain if isinstance(start_from, Result) else read_chain(Path(start_from))
    space, draws = chain.posterior.space, chain.run.draws.reshape(-1, chain.posterior.size)
    if not len(draws):
        raise InputError(f"{start_from} has no draws yet to start from. Finish its run, or leave out {argument}.")
    if not set(space.names) & set(posterior.space.names):
        raise InputError(
            f"The fit in {argument} has none of this fit's parameters: it has {listing(space.names, 5)}. "
            "Give a fit of the same model, or leave it out."
        )
    with np.errstate(all="ignore"):
        points = space.unconstrain(np.random.default_rng(0).permutation(draws)[:_MOST_DRAWS])
    return Earlier.of(chain.run, points, space.names, posterior.space.names)
