"""Simulation-based calibration: fit outbreaks that were drawn from the prior, and see where the truth ranks."""

import contextlib
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

from bayes_epi.core.arrays import Floats, Record
from bayes_epi.core.specifications import whole_number
from bayes_epi.data import Data, Stream, StreamKey
from bayes_epi.errors import Caution, InputError, check_known, option
from bayes_epi.evaluation.predictive import posterior_of
from bayes_epi.evaluation.score_tables import score_text
from bayes_epi.jobs.tasks import CONVERGED, NOT_CONVERGED
from bayes_epi.jobs.workers import Failure, check_workers, run_all
from bayes_epi.likelihoods import Likelihood, dated
from bayes_epi.likelihoods.posterior import Posterior
from bayes_epi.models import Model
from bayes_epi.observation.observations import Observations
from bayes_epi.priors import GivenPriors, Priors
from bayes_epi.results import Findings, Result, in_batches
from bayes_epi.sampling import Settings, advance, begin, is_finished, settings_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FALSE_ALARMS = 0.01
_MOST_OUTBREAKS = 100_000
_LEVELS = (50, 90, 95)


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Findings):
    """Where the truth fell in the posterior of each simulated outbreak.

    Attributes:
        model: The model's name.
        truths: The values that made each outbreak, a column a parameter.
        ranks: The share of the posterior below each of those. If all is well, each column is uniform from 0 to 1.
        converged: Whether each fit converged. Those that did not are counted all the same.
        failures: Why each outbreak that is left out could not be fitted.
        warnings: Ranks that are not uniform, and fits that failed. A sound model raises a false alarm in 1% of runs.
    """

    model: str
    truths: pd.DataFrame
    ranks: pd.DataFrame
    converged: pd.Series
    failures: Mapping[int, str]
    warnings: tuple[Caution, ...] = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "warnings", tuple(self._warnings()))

    def summary(self) -> pd.DataFrame:
        """How often each parameter's 50%, 90% and 95% intervals held the truth, and `p` for uniform ranks.

        `p` is from the Kolmogorov–Smirnov test.
        """
        columns = {f"coverage_{level}": ((self.ranks - 0.5).abs() <= level / 200).mean() for level in _LEVELS}
        columns["p"] = self.ranks.apply(lambda ranks: stats.kstest(ranks, "uniform").pvalue)
        return pd.DataFrame(columns).rename_axis("parameter")

    def plot(self) -> "Figure":
        """A histogram of each parameter's ranks, against what chance allows."""
        from bayes_epi.plots.evaluation import plot_ranks

        return plot_ranks(self.ranks, self._title)

    @property
    def _title(self) -> str:
        return f"Calibration of {self.model} on {len(self.ranks)} outbreaks from its prior"

    def _rows(self) -> pd.DataFrame:
        return self.summary().reset_index()

    def _facts(self) -> Record:
        return {"model": self.model, "outbreaks": len(self.ranks)}

    def _rounded(self, form: str) -> str:
        columns = {f"coverage_{level}": (f"in the {level}% interval", ".1%") for level in _LEVELS}
        return score_text(self.summary(), columns | {"p": ("p for uniform ranks", ".3f")}, form, self._title)

    def _warnings(self) -> Iterator[Caution]:
        count = len(self.ranks)
        for name, row in self.summary().iterrows():
            tails = stats.binomtest(round(row["coverage_90"] * count), count, 0.9).pvalue
            if min(row["p"], tails) < _FALSE_ALARMS / (2 * self.ranks.shape[1]):
                yield Caution(
                    f"{name} is not calibrated: its 90% intervals held the truth {row['coverage_90']:.0%} of the time, "
                    f"and on average {self.ranks[name].mean():.0%} of its posterior lay below the truth.",
                    "miscalibrated",
                )
        if short := (~self.converged).sum():
            yield Caution(f"{short} of {count} fits did not converge. They are counted all the same.", "not_converged")
        for reason, times in Counter(self.failures.values()).most_common(3):
            yield Caution(f"{times} of {count + len(self.failures)} outbreaks are left out: {reason}", "failed")


def calibrate(
    subject: Likelihood | Result,
    *,
    priors: str | GivenPriors = "default",
    prior: GivenPriors | None = None,
    fix: Mapping[str, float | str] | None = None,
    outbreaks: int = 100,
    seed: int = 0,
    ess: int = 400,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
    **sampling: Any,
) -> Calibration:
    """Draw values from the prior, simulate reports from each, fit them under that prior, and rank the truth.

    This tests the model's code and the sampler together. It says nothing of whether the model suits real data.
    Talts, Betancourt, Simpson, Vehtari and Gelman, arXiv:1804.06788.

    Args:
        subject: A likelihood, or a fit, which brings its own priors. Its data gives the dates to simulate, the
            scale of default priors and any counts that the model starts from.
        priors: As for `sample`, as are `prior` and `fix`. State priors whose outbreaks are plausible.
        outbreaks: How many to simulate and fit.
        seed: The same seed gives the same result, however many workers there are.
        ess: The effective sample size of each fit.
        workers: How many processes to use: by default one a core.
        scheduler: The address of a Dask scheduler, whose workers then take their place.
        progress: Show a bar. By default it is shown on a terminal.
        sampling: `walkers`, `ensembles` or `max_steps`, for each fit.
    """
    check_workers(workers, scheduler)
    check_known("option", sampling, ("walkers", "ensembles", "max_steps"), "for calibrate")
    posterior = posterior_of(subject, priors, prior, fix)
    count = whole_number(outbreaks, option("outbreaks"), 2, _MOST_OUTBREAKS)
    settings = settings_for(posterior, seed=seed, ess=ess, **sampling)
    rng = np.random.default_rng(settings.seed)
    values = posterior.prior_draws(count, rng)
    trials = _trials(posterior, values, settings, rng)
    running = run_all(_rank, trials, count, workers=workers, scheduler=scheduler, progress=progress)
    # Worker processes have one thread each. This one gets the same, as their number changes the rounding.
    with contextlib.closing(running), threadpool_limits(1):
        results = dict(sorted((trial.number, result) for trial, result in running))
    done = {number: result for number, result in results.items() if not isinstance(result, Failure)}
    failures = {number: result.reason for number, result in results.items() if isinstance(result, Failure)}
    if len(done) < 2:
        raise InputError(f"Hardly any outbreak from these priors could be fitted. {next(iter(failures.values()))}")
    names, index = posterior.space.names, pd.Index(list(done), name="outbreak")
    return Calibration(
        posterior.model.name,
        pd.DataFrame({name: values[name] for name in names}).loc[index],
        pd.DataFrame([result.ranks for result in done.values()], index, names),
        pd.Series([result.status == CONVERGED for result in done.values()], index),
        failures,
    )


@dataclass(frozen=True)
class _Trial:
    """One simulated outbreak, with all that a worker needs to fit it."""

    number: int
    kind: type[Likelihood]
    model: Model
    options: Record
    priors: Priors
    is_bounded: bool
    data: Data
    observations: Mapping[str, Observations]
    truth: Floats
    settings: Settings

    def __str__(self) -> str:
        return f"outbreak {self.number}"


class _Ranked(NamedTuple):
    ranks: Floats
    status: str


def _trials(
    posterior: Posterior, values: Mapping[str, Floats], settings: Settings, rng: np.random.Generator
) -> Iterator[_Trial]:
    likelihood, data = dated(posterior.likelihood), posterior.likelihood.data
    if likelihood.normalize:
        raise InputError(
            f"Normalised counts are not whole, so they cannot be simulated. Leave out {option('normalize')}."
        )
    with np.errstate(all="ignore"):
        means = in_batches(likelihood.expected, values)
        counts = {name: likelihood.draw(values, name, mean, rng) for name, mean in means.items()}
    earlier = {name: stream.select(stream.days <= 0) for name, stream in data.streams.items() if stream.days[0] <= 0}
    shared = type(likelihood), likelihood.model, likelihood.options(), posterior.priors, posterior.is_bounded
    following = [name for name, chain in likelihood.observation.chains.items() if "reported" in chain.steps]

    def with_reports(drawn: Mapping[str, Floats]) -> tuple[Data, dict[str, Observations]]:
        reports = {name: replace(old, counts=drawn[name]) for name, old in likelihood.observations.items()}
        streams = earlier | {StreamKey.of(name): _continued(data[name], new) for name, new in reports.items()}
        return replace(data, streams=streams, raw=streams, repairs=(), warnings=()), reports

    for number, truth in enumerate(posterior.space.points(values)):
        made, reports = with_reports({name: each[number] for name, each in counts.items()})
        if following:
            # Beds hold the admissions that were reported, so they are drawn again about the simulated ones.
            own, point = (
                type(likelihood)(likelihood.model, made, **shared[2]),
                {k: x[[number]] for k, x in values.items()},
            )
            again = {name: own.draw(point, name, own.expected(point)[name], rng)[0] for name in following}
            made, reports = with_reports({name: each.counts for name, each in reports.items()} | again)
        yield _Trial(number, *shared, made, reports, truth, replace(settings, seed=int(rng.integers(2**32))))


def _continued(stream: Stream, reports: Observations) -> Stream:
    """A stream with simulated reports. Totals up to day 0 stay as they were, since a model may start from them."""
    fitted, later = np.isin(stream.days, reports.days), stream.days > 0
    totals, new = stream.totals.copy(), stream.new.copy()
    if reports.since is None:
        totals[later] = reports.counts[reports.days > 0]
        return replace(stream, totals=totals) if stream.level else Stream.from_totals(stream.days, totals)
    new[fitted] = reports.counts
    totals[later] = stream.total_on(0) + np.nancumsum(new[later])
    return replace(stream, totals=totals, new=new)


def _rank(trial: _Trial) -> _Ranked:
    if not all(np.isfinite(reports.counts).all() for reports in trial.observations.values()):
        raise InputError("The model overflows or cannot be solved at their values. Narrow the priors.")
    if not any(reports.counts.any() for reports in trial.observations.values()):
        raise InputError("Their reports are all zero. State priors under which outbreaks take off.")
    likelihood = trial.kind(trial.model, trial.data, **trial.options)
    # The data keeps day 0's total for the model to start from, but the report to be fitted is the simulated one.
    likelihood.observations = dict(trial.observations)
    likelihood.prepare()
    for name in trial.model.read_off_counts:
        setattr(likelihood.model, name, getattr(trial.model, name))
    posterior = Posterior(likelihood, trial.priors, trial.is_bounded)
    run = begin(posterior, trial.settings)
    while not is_finished(run):
        run = advance(posterior, run)
    return _Ranked((run.draws < trial.truth).mean(axis=(0, 1, 2)), CONVERGED if run.converged else NOT_CONVERGED)
