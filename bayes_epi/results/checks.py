"""The warnings that are kept with a fit. `docs/sampling.md` gives each test and what to do about it."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import special

from bayes_epi.core import clock
from bayes_epi.core.arrays import Floats
from bayes_epi.data import StreamKey
from bayes_epi.data.units import amount_text
from bayes_epi.errors import Caution, column_option, listing, option
from bayes_epi.likelihoods import Likelihood, dated
from bayes_epi.likelihoods.posterior import Posterior
from bayes_epi.models.base import all_streams
from bayes_epi.models.protocols import PopulationBound
from bayes_epi.observation.noise import NOISES
from bayes_epi.observation.noise.poisson import PoissonNoise
from bayes_epi.observation.observations import Observations
from bayes_epi.priors import Beta, LogUniform, Uniform, brief
from bayes_epi.results.chance import check_filter, check_size
from bayes_epi.results.conflicts import check_conflicts
from bayes_epi.results.draws import best_values
from bayes_epi.results.headlines import check_headlines, first_few
from bayes_epi.sampling import Run, is_finished
from bayes_epi.sampling.settings import MAX_DIVERGENT, MAX_RHAT

UNCHECKED = "Time ran out before the fit was checked against the data, so warnings may be missing. Run it again."
_RIVAL_ODDS = 100
_TYPICAL_COUNT = 1000
"""The mean to which values in other units are brought, for a test that is made for counts."""
_GAP_OF_REPORT, _GAP_OF_HIGHEST = 0.2, 0.05
"""A stream is missed where the gap is over this share of its report, and this share of its highest report."""
_EDGE_RATIO = 0.17
"""The outer 5% of draws lie this near an end of the prior, relative to the next 45%, if the likelihood does not
fall towards that end. It is 0.11 for a flat likelihood, and 0.27 for one that falls in a straight line to zero."""


def check(posterior: Posterior, run: Run) -> list[Caution]:
    """Every warning that applies, the gravest first."""
    is_dated = isinstance(posterior.likelihood, Likelihood)
    of_curves = [
        _incomplete,
        _misfit,
        check_conflicts,
        _unfitted_streams,
        _cumulative,
        check_size,
        _units,
        _made_up_weekdays,
        check_headlines,
    ]
    checks = [_convergence, check_filter, _mishaps, *of_curves * is_dated, _priors, _rivals, _failures]
    warnings: list[Caution] = []
    with np.errstate(all="ignore"):
        for test in checks if run.is_searched else [_convergence]:
            try:
                found = test(posterior, run)
                warnings.extend(_once_for_groups(found) if posterior.likelihood.data.strata else found)
            except clock.OutOfTime:
                warnings += [Caution(UNCHECKED, "unchecked")] * all(each.kind != "unchecked" for each in warnings)
    return warnings


def _once_for_groups(cautions: Iterable[Caution]) -> Iterator[Caution]:
    """Warnings of one kind about one measure in several groups, as the first of them with a list of the others."""
    alike: dict[object, list[Caution]] = {}
    for at, each in enumerate(cautions):
        key = StreamKey.of(each.streams[0] if len(each.streams) == 1 else "")
        alike.setdefault((each.kind, key.measure) if key.region else at, []).append(each)
    for first, *others in alike.values():
        streams = [name for each in (first, *others) for name in each.streams]
        groups = listing(dict.fromkeys(StreamKey.of(name).region for name in streams[1:]), 8)
        yield Caution(f"{first} So too in {groups}.", first.kind, streams, first.dates) if others else first


def worst_mixing(posterior: Posterior, run: Run) -> dict[str, tuple[str, float]]:
    """The least "ess" and "tail_ess" and the highest "rhat", each after the name of the parameter that has it."""
    ess, rhat = np.nan_to_num(run.diagnostics[0]), np.nan_to_num(run.diagnostics[1], nan=np.inf, posinf=np.inf)
    columns = {"ess": (ess, np.argmin), "tail_ess": (run.tail_ess, np.argmin), "rhat": (rhat, np.argmax)}
    return {key: (posterior.space.names[worst(x)], float(x[worst(x)])) for key, (x, worst) in columns.items()}


def _convergence(posterior: Posterior, run: Run) -> Iterator[Caution]:
    if not run.converged:
        yield Caution(f"The fit has not converged, so do not rely on it. {_shortfall(posterior, run)}", "not_converged")


def _shortfall(posterior: Posterior, run: Run) -> str:
    """Why a run has not converged, and the remedy."""
    if not run.is_searched:
        return (
            "Time ran out during the search, so its draws only mark the best point so far and its intervals mean "
            f"nothing. Run it again with a longer {option('time_limit')}."
        )
    if not (run.is_warm and run.steps):
        return (
            "Time ran out during warm-up, so its draws are provisional and its intervals may be far too narrow. "
            f"Run it again without {option('time_limit')}."
        )
    if run.is_unreliable:
        return "Its particle filter is at fault, as the next warning says."
    (bulk_name, bulk), (tail_name, tail), (rhat_name, rhat) = worst_mixing(posterior, run).values()
    reasons = []
    if bulk < run.settings.ess:
        reasons.append(f"{bulk_name} has {bulk:,.0f} of {run.settings.ess:,} effective samples")
    elif tail < run.tail_ess_needed:
        reasons.append(f"{tail_name} has {tail:,.0f} of {run.tail_ess_needed:,} effective samples in its tails")
    if (share := run.divergent_share) > MAX_DIVERGENT:
        reasons.append(f"{run.divergences:,} trajectories diverged ({share:.1%}, above {MAX_DIVERGENT:.0%})")
    if rhat > MAX_RHAT:
        reasons.append(f"the ensembles disagree on {rhat_name} (R-hat {rhat:.3f}, above {MAX_RHAT})")
    if not is_finished(run):
        remedy = "The run has not finished: the same command carries on with it."
    elif run.is_mixed:
        remedy = "Part of the posterior may have been missed. Narrow the priors, or fix what the data cannot settle."
    else:
        limit = option("max_steps" if run.settings.steps is None else "steps")
        remedy = f"Run it again with a higher {limit}, or narrow the priors of parameters that the data cannot settle."
    return f"At step {run.steps:,}, {', and '.join(reasons)}. {remedy}"


def _mishaps(posterior: Posterior, run: Run) -> Iterator[Caution]:
    yield from map(Caution.of, posterior.likelihood.mishap_warnings())


def _incomplete(posterior: Posterior, run: Run) -> Iterator[Caution]:
    likelihood = dated(posterior.likelihood)
    if signs := likelihood.observation.incomplete:
        remedy = (
            f"Leave out {option('late_reports', False)}"
            if likelihood.data.history and not likelihood.late_reports
            else f"Give the dates of report with {column_option('report_date')}, state the delay "
            f"with {option('reporting_delay', 'gamma(mean=6, sd=3)')}"
        )
        yield Caution(
            f"THE LAST DAYS LOOK INCOMPLETE: {listing(signs.values(), 3)}. Reports that are still to come look like a "
            f"decline, so the growth rate, R_t and forecasts may be far too low. {remedy}, or stop at the last "
            f"complete day with {option('end')}.",
            "incomplete_tail",
            signs,
            [date for sign in signs.values() for date in sign.dates],
        )


def _cumulative(posterior: Posterior, run: Run) -> Iterator[Caution]:
    likelihood = posterior.likelihood
    totals = [name for name in likelihood.streams if not likelihood.data[name].level]
    if likelihood.on == "cumulative" and totals:
        yield Caution(
            "The likelihood counts cumulative totals, so each case is counted again on every later day and the "
            "intervals are far too narrow. For honest ones, fit new counts with the negative binomial.",
            "narrow_intervals",
            totals,
        )


def _units(posterior: Posterior, run: Run) -> Iterator[Caution]:
    """Values that are no counts under a law of counts; and a model that gives people where a share is fitted."""
    likelihood = dated(posterior.likelihood)
    signals = {name: noise for name, noise in likelihood.noise.items() if likelihood.data[name].signal}
    if rates := [name for name, noise in signals.items() if noise.counts_only and noise.name in NOISES]:
        yield Caution(
            f"The values of {listing(rates, 3)} have fractions or a unit, but are fitted as counts, whose size sets "
            f"their noise. Unless they are nearly counts, use {option('likelihood', 'lognormal')}.",
            "fractions",
            rates,
        )
    if shares := [name for name, noise in signals.items() if noise.needs_trials]:
        expected = likelihood.expected(best_values(posterior, run))
        if over := [name for name in shares if expected[name].max(initial=0) > 1]:
            yield Caution(
                f"{listing(over, 3)} has trials, so the model must give a share from 0 to 1, but it gives "
                f"{expected[over[0]].max():,.4g}. Divide that report by the population.",
                "impossible_value",
                over,
            )


def _made_up_weekdays(posterior: Posterior, run: Run) -> Iterator[Caution]:
    if dated(posterior.likelihood).weekdays and not posterior.likelihood.data.has_calendar:
        yield Caution(
            "The file only numbers its days, so the weekday effects are a seven-day cycle under made-up names. "
            f"Give the date of day 0 with {option('day_zero')}.",
            "made_up_dates",
        )


def _rivals(posterior: Posterior, run: Run) -> Iterator[Caution]:
    modes = run.modes
    odds = np.maximum(modes.heights - modes.heights[0], modes.log_masses - modes.log_masses[0])
    rivals = np.flatnonzero(odds > -np.log(_RIVAL_ODDS))[1:]
    if len(rivals):
        gaps = np.abs(modes.points[rivals[0]] - modes.points[0]) / np.sqrt(modes.covariances[0].diagonal())
        name = posterior.space.names[gaps.argmax()]
        first, second = posterior.constrain(modes.points[[0, rivals[0]]])[0][:, gaps.argmax()]
        yield Caution(
            f"The starts found {len(rivals) + 1} rival modes that fit about as well: {name} is {first:.4g} in one and "
            f"{second:.4g} in another. Look at the corner plot, as one interval may span them.",
            "rival_modes",
        )


def _priors(posterior: Posterior, run: Run) -> Iterator[Caution]:
    """Parameters that the data does not bound, or that press on their priors.

    Measured in prior probability, the posterior's density is the likelihood, which should fall towards each end.
    """
    space, unbounded = posterior.space, []
    ceilings = posterior.model.ceilings() if isinstance(posterior.model, PopulationBound) else {}
    quantiles = np.quantile(run.draws.reshape(-1, posterior.size), [0.05, 0.5, 0.95], axis=0).T
    for (name, prior), values in zip(space.priors.items(), quantiles, strict=True):
        parameter, limits = posterior.parameters[name], space.limits[name]
        if parameter.nuisance or (parameter.is_informed and prior == parameter.default):
            continue
        ends = prior.cdf(np.array(limits, dtype=float))
        low, middle, high = (prior.cdf(values) - ends[0]) / (ends[1] - ends[0])
        pressing = np.array([low <= _EDGE_RATIO * (middle - low), 1 - high <= _EDGE_RATIO * (high - middle)])
        if not pressing.any():
            continue
        side = int(pressing[1])
        edge = limits[side]
        has_edge = edge != prior.support[side] or isinstance(prior, Uniform | LogUniform | Beta)
        if side and edge == ceilings.get(name) and middle > 0.5 and values[0] > edge / 2:
            yield Caution(
                f"{name} presses on the population, {edge:,.0f}, which bounds it. If everyone could be infected, "
                f"give {option('fix', {name: round(edge)})}; if the fit is poor, the model may not suit the data.",
                "prior_conflict",
            )
        elif high - low > 0.1:
            unbounded.append(f"{name} from {'either side' if pressing.all() else ('below', 'above')[side]}")
        elif has_edge and abs(edge - values[2 * side]) < abs(values[2] - values[0]):
            yield Caution(
                f"{name} presses on the {('lower', 'upper')[side]} edge of its prior, at {edge:g}. "
                "Widen the prior if values beyond make sense; if not, the model may not suit the data.",
                "prior_conflict",
            )
        elif min(middle, 1 - middle) < 1e-3:
            yield Caution(
                f"{name} is about {values[1]:.4g}, far out in the tail of its prior, {brief(prior)}. Widen the prior.",
                "prior_conflict",
            )
        elif not has_edge:
            unbounded.append(f"{name} from {('below', 'above')[side]}")
    if unbounded:
        more = "Add data" if posterior.likelihood.data.undated else "Fit a longer window"
        yield Caution(
            f"The data does not bound {listing(unbounded, 6)}. The prior sets those limits, and those of whatever "
            f"is derived from them. {more}, or give a prior or a fixed value that you can defend.",
            "unbounded",
        )


def _misfit(posterior: Posterior, run: Run) -> Iterator[Caution]:
    likelihood, data = dated(posterior.likelihood), posterior.likelihood.data
    values, misses = best_values(posterior, run), False
    for name in likelihood.streams:
        reports = Observations.of(data, name, "new").without(likelihood.set_aside(name))
        if len(reports.days) < 8:
            continue
        days = np.arange(reports.edges[0], reports.edges[-1] + 1)
        curve = likelihood.reported(values, days)[name][0]
        expected = np.interp(reports.days, days, curve)
        expected = np.maximum(expected - (0 if reports.since is None else np.interp(reports.since, days, curve)), 0)
        counts, stream = np.maximum(reports.counts, 0), data[name]
        unit = max(counts.mean(), 1e-300) / _TYPICAL_COUNT if stream.signal else 1
        if reports.limits is not None:
            counts, expected = np.maximum(counts, reports.limits), np.maximum(expected, reports.limits)

        blocks = np.array_split(np.arange(len(counts)), np.clip(len(counts) // 7, 3, 12))
        totals = np.array([[counts[block].sum(), expected[block].sum()] for block in blocks])
        errors = np.abs(totals[:, 0] - totals[:, 1])
        if errors.sum() > 0.2 * counts.sum() and _chance_of_pattern(counts / unit, expected / unit, blocks) < 1e-4:
            worst, misses = blocks[errors.argmax()], True
            seen, fitted = totals[errors.argmax()] / (len(worst) if reports.since is None else 1)
            yield Caution(
                f"The model plainly misses the data for {name}. From {data.label(reports.days[worst[0]])} to "
                f"{data.label(reports.days[worst[-1]])} it gives {amount_text(stream, fitted)} where "
                f"{amount_text(stream, seen)} were reported. "
                "Fit a window with one wave in it, or a model whose rates can change.",
                "misfit",
                [name],
                map(data.date, reports.days[worst]),
            )
        scatter = np.mean((counts - expected) ** 2 / np.maximum(expected, 1)) / likelihood.observations[name].unit
        if isinstance(likelihood.noise[name], PoissonNoise) and likelihood.on == "new" and scatter > 3:
            yield Caution(
                f"The variance of {name} about the curve is {scatter:,.0f} times what the Poisson likelihood allows, "
                "so the intervals are too narrow. Use the negative binomial.",
                "narrow_intervals",
                [name],
            )
    derived = posterior.model.derive(values) if misses else {}
    if any(quantity.name == "peak_day" and day[0] > data.last_day for quantity, day in derived.items()):
        yield Caution(
            f"The data does not bound {'N or ' * ('N' in posterior.space.names)}the final size. The fitted peak is "
            "still to come, so only the model's shape sets that limit, and the shape does not fit.",
            "unbounded",
        )


def _unfitted_streams(posterior: Posterior, run: Run) -> Iterator[Caution]:
    """Streams that the data has and the model gives, but that were not fitted, against their reports."""
    likelihood, data, misses, dates = dated(posterior.likelihood), posterior.likelihood.data, {}, []
    chains = likelihood.observation.chains
    # With a delay or an ascertainment in what is fitted, the model's other series are not what would be reported.
    if any(chain.source == name and {"delay", "ascertainment"} & set(chain.steps) for name, chain in chains.items()):
        return
    if any(data[name].is_measured and "ascertainment" in chain.steps for name, chain in chains.items()):
        return
    sources = {chain.source for chain in chains.values()}
    sources |= {StreamKey(name.measure) for name in sources} if data.strata else set()
    unfitted = [name for name in posterior.model.reports if name in data and name not in sources]
    unfitted = [name for name in unfitted if not data[name].is_measured]
    if not unfitted:
        return
    values = best_values(posterior, run)
    days = np.arange(data.last_day + 1)
    curves = all_streams(likelihood.model, values, days)
    for name in filter(curves.__contains__, unfitted):
        stream = data[name].select(data[name].days >= 0)
        seen, implied = stream.totals, np.interp(stream.days, days, curves[name][0])
        gaps = np.abs(seen - implied)
        noise = 4 * np.sqrt(np.abs(seen) + np.abs(implied))
        is_off = gaps > np.maximum(_GAP_OF_REPORT * seen + noise, _GAP_OF_HIGHEST * seen.max(initial=0))
        if len(seen) and (is_off[-3:].all() or is_off.mean() > 0.25):
            at = -1 if is_off[-1] else (gaps * is_off).argmax()
            when = data.label(stream.days[at])
            misses[name] = f"{implied[at]:,.0f} {name} on {when} against {seen[at]:,.0f} reported"
            dates.append(data.date(stream.days[at]))
    if misses:
        yield Caution(
            f"The fit misses streams that it was not fitted to. It implies {first_few(misses.values())}. Doubt "
            f"whatever rests on them, such as R_t and the peak, or fit them with {option('streams')}.",
            "misfit_elsewhere",
            misses,
            dates,
        )


def _chance_of_pattern(counts: Floats, expected: Floats, blocks: list[np.ndarray]) -> float:
    """The chance of residuals this one-sided within blocks of time, were they independent: an F test."""
    residuals = np.log((counts + 1 + 0.5 * expected) / (1 + 1.5 * expected))
    residuals -= residuals.mean() * (abs(counts.sum() - expected.sum()) < 0.2 * counts.sum())
    between = sum(len(block) * residuals[block].mean() ** 2 for block in blocks)
    freedom = len(counts) - len(blocks)
    within = (residuals**2).sum() - between
    return float(special.fdtrc(len(blocks), freedom, between / len(blocks) / (within / freedom)))


def _failures(posterior: Posterior, run: Run) -> Iterator[Caution]:
    if run.failures > 0.02 * run.evaluations:
        yield Caution(
            f"The model could not be solved at {run.failures:,} of {run.evaluations:,} points, which count as "
            "impossible. If plausible values are among them the posterior is cut short: narrow the priors.",
            "solver_failures",
        )
