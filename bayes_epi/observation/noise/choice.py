"""Which family of noise suits a stream, where the user names none for it."""

from collections.abc import Mapping

from bayes_epi.data import Stream
from bayes_epi.observation.noise.base import Noise
from bayes_epi.observation.noise.binomial import BetaBinomialNoise, BinomialNoise
from bayes_epi.observation.noise.lognormal import LogNormalNoise
from bayes_epi.observation.noise.negative_binomial import NegativeBinomialNoise
from bayes_epi.observation.noise.poisson import PoissonNoise

_FEW = 5
_WITHOUT_DISPERSION: dict[type[Noise], type[Noise]] = {
    NegativeBinomialNoise: PoissonNoise,
    BetaBinomialNoise: BinomialNoise,
}


def with_few_reports(sizes: Mapping[str, int]) -> list[str]:
    """The streams whose reports are too few to learn a dispersion from. Left free, it would let a fit ignore them."""
    return [name for name, size in sizes.items() if 0 < size <= min(_FEW, max(sizes.values()) / 2)]


def suited(stream: Stream, family: type[Noise], is_usual: bool, is_survey: bool, is_few: bool) -> type[Noise]:
    """The counterpart of a family for this stream.

    Args:
        family: That of all the streams that are not named.
        is_usual: Whether that is the default, so that it gives way even for a rate, which can pass for counts.
    """
    if stream.trials is not None and family.counts_only:
        family = BinomialNoise if is_survey or family is PoissonNoise else BetaBinomialNoise
    elif stream.trials is None and family.needs_trials:
        return suited(stream, NegativeBinomialNoise, True, is_survey, is_few)
    elif stream.signal and family.counts_only and (is_usual or stream.is_measured):
        family = LogNormalNoise
    return _WITHOUT_DISPERSION.get(family, family) if is_few else family
