"""Models of one count as a share of another: deaths among cases, and each variant among sequences.

`severity` is fitted to counts by `deaths`, and to a list of cases by `outcomes`. `variants` is fitted by `sequences`.
They are sampled and stored like any other model, and have no epidemic curve.
"""

from bayes_epi.data import Data
from bayes_epi.ratios.base import RatioLikelihood, RatioModel
from bayes_epi.ratios.deaths import DeathCounts
from bayes_epi.ratios.outcomes import CaseOutcomes
from bayes_epi.ratios.sequences import SequenceCounts
from bayes_epi.ratios.severity import Severity
from bayes_epi.ratios.variants import Variants

LIKELIHOODS = (DeathCounts, CaseOutcomes, SequenceCounts)


def likelihood_of(model: RatioModel, data: Data) -> RatioLikelihood:
    """The likelihood that suits a model's kind of data."""
    if isinstance(model, Severity):
        return (DeathCounts if model.outcomes is None else CaseOutcomes)(model, data)
    assert isinstance(model, Variants)
    return SequenceCounts(model, data)
