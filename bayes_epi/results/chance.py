"""Warnings about chance in transmission: a small outbreak that is fitted without it, and a filter that fails."""

from collections.abc import Iterator

import numpy as np

from bayes_epi.data.units import amount_text
from bayes_epi.errors import Caution, listing, option
from bayes_epi.likelihoods import dated
from bayes_epi.likelihoods.posterior import Posterior
from bayes_epi.models.compartments.model import CompartmentModel
from bayes_epi.results.draws import best_values, some_values
from bayes_epi.sampling import Run
from bayes_epi.sampling.settings import MAX_FAILED, STICKY_STEPS

_SMALL = 1000
"""Under so many infections, an outbreak is small."""
_POINTS, _REPEATS = 4, 8


def check_size(posterior: Posterior, run: Run) -> Iterator[Caution]:
    """An outbreak that the equations take to be small, and that the same model could follow by chance."""
    likelihood, model = dated(posterior.likelihood), posterior.model
    if likelihood.filter or not isinstance(model, CompartmentModel) or model.has_delays:
        return
    counts = [stream.totals.max() for name in likelihood.streams if not (stream := likelihood.data[name]).is_measured]
    if max(counts, default=0) >= _SMALL:
        return
    found = model.outbreak_counts(best_values(posterior, run), np.array([likelihood.data.last_day]))
    if "infections" in found and 1 <= (size := found["infections"][0, 0]) < _SMALL:
        yield Caution(
            f"The outbreak is small, with about {size:,.0f} infections by the fit. Chance then drives transmission, "
            f"and the equations take it for noise in the reports, so the intervals are too narrow. Fit again with "
            f"{option('stochastic', True)}.",
            "narrow_intervals",
        )


def check_filter(posterior: Posterior, run: Run) -> Iterator[Caution]:
    """A filter that collapses, or whose noise makes the walkers stick; and the report that does it."""
    likelihood, particles = posterior.likelihood, run.tuning.effort
    if not (likelihood.filter and run.blobs is not None and run.is_unreliable):
        return
    values = {name: x.repeat(_REPEATS, axis=0) for name, x in some_values(posterior, run, _POINTS).items()}
    filtered = likelihood.filter(values, run.settings.generator(6), particles)
    if run.failed_share > MAX_FAILED:
        number = np.bincount(run.blobs[..., 0].astype(int).ravel())[1:].argmax()
        is_impossible = not np.median(filtered.effective[:, number])
        fault = "The particle filter collapses at {}: " + (
            f"none of its {particles:,} particles can give that."
            if is_impossible
            else f"one of its {particles:,} particles takes nearly all the weight."
        )
    else:
        terms = np.nan_to_num(filtered.terms, nan=-1e6, neginf=-1e6).reshape(-1, _REPEATS, len(likelihood.filter.days))
        number = terms.std(axis=1).mean(axis=0).argmax()
        fault = (
            f"The chain sticks: {run.stuck_share:.0%} of its draws are from walkers that stood still for "
            f"{STICKY_STEPS} steps or more. With {particles:,} particles the filter is too noisy, most of all at {{}}."
        )
    day, data = likelihood.filter.days[number], likelihood.data
    counts = {name: x.counts[x.days == day][0] for name, x in likelihood.observations.items() if day in x.days}
    reports = listing((f"{name} {amount_text(data[name], count)}" for name, count in counts.items()), 4)
    yield Caution(
        f"{fault.format(f'the report of {data.label(day)} ({reports})')} Check that count. If it is right, the model "
        f"needs more freedom: a larger population or an earlier start, the negative binomial, or "
        f"{option('rate_noise')}. Or give more {option('particles')}.",
        "failed_filter",
        counts,
        [data.date(day)],
    )
