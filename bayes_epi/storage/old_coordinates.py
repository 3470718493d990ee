"""The coordinates in which the walkers of a run that began in format 1 or 2 still stand."""

import copy

from bayes_epi.likelihoods.posterior import Posterior
from bayes_epi.models.compartments.sir.coordinates import StraightSpace


def in_coordinates_of(first_format: int, posterior: Posterior) -> Posterior:
    """The same posterior. Those formats straightened only the ridge of a constant β, and only without recoveries."""
    if first_format > 2 or not isinstance(posterior.space, StraightSpace):
        return posterior
    ridges = [ridge for ridge in posterior.space.ridges if not ridge.has_recoveries]
    space, posterior = copy.copy(posterior.space), copy.copy(posterior)
    space.straighten([ridge._replace(is_changing=False, depletion=None) for ridge in ridges], rates=[])
    posterior.space = space
    return posterior
