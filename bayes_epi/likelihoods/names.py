"""Names that would stand for two things in a fit."""

from collections import Counter

from bayes_epi.errors import InputError
from bayes_epi.likelihoods.base import BaseLikelihood


def check_names(likelihood: BaseLikelihood) -> None:
    """Refuse a new fit in which a name is ambiguous. A chain file that already has such a name still opens."""
    likelihood.model._check_names()
    for name, count in Counter(parameter.name for parameter in likelihood.parameters()).items():
        if count > 1:
            raise InputError(
                f"{name} names two parameters of this fit, as when {likelihood.model.name} and the noise each have "
                "one. Rename the model's."
            )
