"""`superspreading` and `end_of_outbreak`: what a branching process says of an outbreak."""

import os
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from bayes_epi.branching.ending import chances
from bayes_epi.branching.reading import traced_likelihood
from bayes_epi.branching.superspreading import Superspreading
from bayes_epi.branching.transmission import transmission
from bayes_epi.core.specifications import number, whole_number
from bayes_epi.data.outbreaks import read_outbreak
from bayes_epi.errors import InputError, option, warn
from bayes_epi.fitting.api import load
from bayes_epi.fitting.fitted import Fit
from bayes_epi.fitting.request import Request
from bayes_epi.fitting.session import run_to_end
from bayes_epi.forecasts.ending import Ending
from bayes_epi.options.branching import EndingKeywords, SuperspreadingKeywords
from bayes_epi.options.definitions import RunOptions, SampleKeywords, SamplingOptions
from bayes_epi.options.option import among, check_names, spelt_out

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ALWAYS_ASSUMED = ["no case is imported from now on", "each case that will be reported is known on its own date"]


class EndOfOutbreak(Ending):
    """The chance that no more cases will come, on each date from the last case's on, if none is reported by then."""

    def plot(self) -> "Figure":
        """The last cases, and the chance by date."""
        from bayes_epi.plots.ending import plot_ending

        return plot_ending(self)


@spelt_out
def superspreading(source: Any, **options: Unpack[SuperspreadingKeywords]) -> Fit:
    """Estimate how many people a case infects, `R`, and how unevenly, `k`, from contact tracing.

    Name one column: `offspring`, `chain_sizes`, or `infector` with `case`. The fit also has the share of cases that
    cause 80% of infections, and the chance that one import takes off.

    Args:
        source: A file or a DataFrame. It needs no dates.
    """
    check_names(options, "superspreading", SuperspreadingKeywords)
    own = {name: x for name, x in options.items() if x is not None and name not in SampleKeywords.__annotations__}
    request = Request.of(traced_likelihood(source, own), among(SamplingOptions, options))
    result = Fit(run_to_end(request, among(RunOptions, options)))
    warn(result.warnings)
    return result


@spelt_out
def end_of_outbreak(source: Any, *, interval: float = 0.95, **options: Unpack[EndingKeywords]) -> EndOfOutbreak:
    """Give by date the chance that no more cases will come, reported or not, if none has been reported by then.

    Today is `as_of` or `end`, or else the last date of the data. Where R is fitted to the list, `start` is the date
    from which it is; earlier cases still infect others.

    Args:
        source: What `read` takes or returns: a list of cases, or dated counts.
        interval: The share of what R, k and the rest may be that the chance's interval holds.
    """
    check_names(options, "end_of_outbreak", EndingKeywords)
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    threshold = number(given.get("threshold", 0.95), option("threshold"))
    if not 0 < threshold < 1:
        raise InputError(f"{option('threshold')} must be between 0 and 1, such as 0.95, not {threshold:g}.")
    rng = np.random.default_rng(whole_number(given.get("seed", 0), option("seed"), 0))
    fit = _offspring_fit(given["offspring_fit"]) if "offspring_fit" in given else None
    outbreak = read_outbreak(source, given)
    assumed = transmission(outbreak, given, fit.values(20_000) if fit else None, rng)
    days = chances(outbreak, assumed.values, assumed.interval, rng)
    assumptions = assumed.assumptions + _ALWAYS_ASSUMED
    result = EndOfOutbreak.of(outbreak, days, threshold, interval, assumptions, fit is None or fit.converged)
    warn(result.warnings)
    return result


def _offspring_fit(given: object) -> Fit:
    fit = load(given) if isinstance(given, str | os.PathLike) else given
    if not (isinstance(fit, Fit) and isinstance(fit.model, Superspreading)):
        what = f"a fit of {fit.model.name}" if isinstance(fit, Fit) else f"a {type(fit).__name__}"
        raise InputError(f"{option('offspring_fit')} takes a fit of superspreading or its chain file, not {what}.")
    return fit
