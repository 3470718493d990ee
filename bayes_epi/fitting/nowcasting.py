"""`nowcast` and `fit_delay`: the fits of when counts are reported."""

import logging
import os
import warnings
from typing import TYPE_CHECKING, Any

from bayes_epi.blocks.delays import FAMILIES
from bayes_epi.data import Data
from bayes_epi.errors import FitWarning, option, warn
from bayes_epi.fitting.api import sample
from bayes_epi.fitting.fitted import Fit
from bayes_epi.forecasts.nowcasts import MUCH_BEYOND, CompletedCounts, complete_counts
from bayes_epi.nowcasting.delay import DelayDistribution, DelayLikelihood
from bayes_epi.nowcasting.nowcast import MOST_DELAY, LateReports, NowcastLikelihood
from bayes_epi.nowcasting.table import longest_by_default, usual_delay
from bayes_epi.results import interval_levels
from bayes_epi.results.delays import DelayEstimate, log_likelihood

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_log = logging.getLogger(__name__)


class Nowcast(CompletedCounts):
    """What the latest dates' counts will come to, as joint draws, tables, a figure and a report."""

    def plot(self) -> "Figure":
        """The counts as reported against those expected, and the share that is reported by each delay."""
        from bayes_epi.plots.nowcasts import plot_nowcast

        return plot_nowcast(self)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page."""
        from bayes_epi.reports.writing import report

        report(self.fit, path, interval=self.interval)


class FittedDelay(DelayEstimate):
    """A delay distribution fitted to pairs of dates. Give it to any option that takes a delay."""

    def plot(self) -> "Figure":
        """The delays as seen, against what each family expects to be seen and the best one's true distribution."""
        from bayes_epi.plots.nowcasts import plot_delay

        return plot_delay(self)


def nowcast(
    data: Data | Fit,
    *,
    max_delay: int | None = None,
    streams: str | None = None,
    mishaps: bool | None = None,
    interval: float = 0.95,
    seed: int | None = None,
    ess: int = 1000,
    out: str | os.PathLike[str] | None = None,
    **sampling: Any,
) -> Nowcast:
    """Predict, for each recent date, the count that will have been reported within the largest delay.

    Args:
        data: Data with report dates; several regions share one delay distribution. Or a nowcast's own fit, from `load`.
        max_delay: The largest delay, in days. By default, that within which 98% of recent reports came.
        streams: What to nowcast: by default the first measure.
        mishaps: Look for outages, backlogs and a shift in the delays, and allow for them. On by default.
        interval: The share of the draws in the intervals of tables and figures.
        seed: Makes it repeatable.
        ess: The effective sample size to reach. The dispersions mix most slowly, and the counts get several times this.
        out: The chain file.
        sampling: Any other options of `sample`.
    """
    interval_levels(interval)
    if not isinstance(data, Fit):
        likelihood = NowcastLikelihood(
            LateReports(max_delay=max_delay), data, streams=streams, mishaps=mishaps is not False
        )
        if mishaps is None:  # a default is no choice, so a chain file that holds other mishaps is still this fit
            likelihood._arguments = tuple(name for name in likelihood._arguments if name != "mishaps")
        if max_delay is None:
            _log.info("note: %s", _on_default_delay(likelihood.model))
        data = sample(likelihood, seed=seed, ess=ess, out=out, **sampling)
    result = Nowcast(**vars(complete_counts(data, interval)))
    warn(result.warnings[len(data.warnings) :])
    return result


def _on_default_delay(model: LateReports) -> str:
    """Why the largest delay is what it is."""
    histories, period, triangle = model.histories, model.period, model.triangle
    cap, is_old = longest_by_default(histories, period), triangle.known[:, -1]
    beyond = triangle.beyond[:, is_old].sum() / max(triangle.reported[:, is_old].sum(), 1)
    start = f"the largest delay is {model.max_delay} days"
    if triangle.delays[-1] >= 0.85 * cap or beyond > MUCH_BEYOND:
        return (
            f"{start}, and longer ones may matter. The default looks no further than "
            f"{max(cap, triangle.delays[-1]):.0f} days: 60 days or weeks, or two thirds of the history. "
            f"{option('max_delay')} can be up to {MOST_DELAY * period:g}."
        )
    if model.max_delay != usual_delay(histories, period):
        return f"{start}, which leaves room for the reports that have lately been held up."
    return f"{start}, as nearly all recent reports took no longer."


def fit_delay(
    data: Data,
    *,
    family: str | None = None,
    max_delay: int | None = None,
    streams: str | None = None,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    **sampling: Any,
) -> FittedDelay:
    """Fit the delay between the two dates of a list of cases, allowing for whole days and for cases not yet seen.

    Args:
        data: Data read with the first event as its `date` and the second as its `report_date`.
        family: "gamma", "lognormal" or "weibull". By default each is fitted, and the best comes first.
        max_delay: Leave out longer delays, such as mistyped dates. The fit allows for that.
        streams: Whose delay it is: by default the first measure's.
        seed: Makes it repeatable.
        out: The chain file, for the best family's fit.
        sampling: Any other options of `sample`.
    """
    likelihoods = {
        name: DelayLikelihood(DelayDistribution(family=name, max_delay=max_delay), data, streams=streams)
        for name in ([family] if family else FAMILIES)
    }
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        fits = {name: sample(each, seed=seed, **sampling) for name, each in likelihoods.items()}
        fits = dict(sorted(fits.items(), key=lambda item: -log_likelihood(item[1])))
        if out:
            best = next(iter(fits))
            fits[best] = sample(likelihoods[best], seed=seed, out=out, **sampling)
    result = FittedDelay(fits)
    warn(result.warnings)
    return result
