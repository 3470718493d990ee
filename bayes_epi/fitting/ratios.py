"""`severity` and `variants`: the fits of one count as a share of another."""

from typing import Any, Unpack

from bayes_epi.errors import warn
from bayes_epi.fitting.fitted import Fit
from bayes_epi.fitting.request import Request
from bayes_epi.fitting.session import run_to_end
from bayes_epi.options.definitions import RunOptions, SampleKeywords, SamplingOptions
from bayes_epi.options.option import among, check_names, spelt_out
from bayes_epi.options.ratios import SeverityKeywords, VariantKeywords
from bayes_epi.ratios.reading import LIKELIHOOD_FROM


@spelt_out
def severity(source: Any, **options: Unpack[SeverityKeywords]) -> Fit:
    """Estimate the share of cases that die, `cfr`, allowing for the deaths that are still to come.

    Groups and regions each get a ratio of their own, unless `share` or `pool` names "cfr". The fit's `forecast` gives
    the deaths still to come among the known cases, and its `series` the ratio by date.

    Args:
        source: What `read` takes or returns. Give a list of cases as it is, so that each one's own outcome is used.
    """
    check_names(options, "severity", SeverityKeywords)
    return _fitted("severity", source, options)


@spelt_out
def variants(source: Any, **options: Unpack[VariantKeywords]) -> Fit:
    """Estimate each variant's `growth_advantage` a day over a reference, and the date on which it passes one half.

    Regions are pooled, unless `share` or `vary` names "growth_advantage". With a `generation_time`, the fit has the
    ratios of reproduction numbers too. Its `series` and `forecast` give the shares.

    Args:
        source: A file or DataFrame with a date, a variant and a count; a column a variant; a row a sequence; or one
            variant's counts with their `trials`. Or what `read` returns, with variants in place of regions.
    """
    check_names(options, "variants", VariantKeywords)
    return _fitted("variants", source, options)


def _fitted(model: str, source: Any, options: Any) -> Fit:
    own = {name: x for name, x in options.items() if x is not None and name not in SampleKeywords.__annotations__}
    request = Request.of(LIKELIHOOD_FROM[model](source, own), among(SamplingOptions, options))
    result = Fit(run_to_end(request, among(RunOptions, options)))
    warn(result.warnings, stacklevel=3)
    return result
