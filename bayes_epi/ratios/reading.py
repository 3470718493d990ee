"""From files and options to the likelihood of a fatality ratio or of variants."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_epi.core.specifications import chosen
from bayes_epi.data import Data, Dataset, several
from bayes_epi.data.keys import GROUP, REGION, StreamKey
from bayes_epi.data.outcomes import read_outcomes
from bayes_epi.data.rows import chosen_labels, refuse_reading, with_recipe
from bayes_epi.data.sequences import VARIANT, read_sequences
from bayes_epi.data.strata import group_name
from bayes_epi.errors import InputError, check_known, column_option, listing, option
from bayes_epi.options.definitions import FileOptions, SeriesOptions
from bayes_epi.options.option import among
from bayes_epi.options.ratios import DEATH_NOISES, SEQUENCE_NOISES
from bayes_epi.priors import as_prior
from bayes_epi.ratios import likelihood_of
from bayes_epi.ratios.base import RatioLikelihood
from bayes_epi.ratios.severity import Severity
from bayes_epi.ratios.variants import Variants

_SHARINGS = {"share": "shared", "vary": "separate", "pool": "pooled"}


def severity_likelihood(source: Any, options: Mapping[str, Any]) -> RatioLikelihood:
    """What `severity` samples, from the options that were given."""
    _refuse_groups(options, "severity", "contacts", "reciprocal")
    if "delay" not in options:
        raise InputError(
            "A ratio is too low unless it allows for the days from a case's date to its outcome. Give them, such as "
            f"{option('delay', 'gamma(mean=8, sd=5)')}. To fit them to a list of cases, see: bayes-epi delay."
        )
    outcome, outcomes = str(options.get("outcome", "deaths")).strip().lower(), None
    if outcome == "cases":
        raise InputError(f"{option('outcome')} names what becomes of cases, such as deaths or admissions, not cases.")
    noise = chosen(option("likelihood"), options.get("likelihood", DEATH_NOISES[0]), DEATH_NOISES)
    if isinstance(source, Data):
        refuse_reading(options, "start", "end", "as_of")
        data = source.as_of(options["as_of"]) if "as_of" in options else source
        data = data.window(options.get("start"), options.get("end")) if {"start", "end"} & set(options) else data
    elif _lists_cases(dataset := parsed(source, options)):
        data, outcomes = read_outcomes(source, outcome, options)
    else:
        data = _taken(dataset, options)
    data = with_recipe(_pairs(_by_group(data), outcome), source, options)
    own: dict[str, Any] = {
        "outcome": outcome,
        "drift": bool(options.get("drift")),
        "noise": noise,
        "outcomes": outcomes,
    }
    return likelihood_of(Severity(options["delay"], sharing=_sharing(options, "cfr", "separate"), **own), data)


def variants_likelihood(source: Any, options: Mapping[str, Any]) -> RatioLikelihood:
    """What `variants` samples, from the options that were given."""
    noise = chosen(option("likelihood"), options.get("likelihood", SEQUENCE_NOISES[0]), SEQUENCE_NOISES)
    _refuse_groups(options, "variants", "strata", "contacts", "reciprocal")
    rates = [name for name in ("reference_growth", "all_cases") if name in options]
    if len(rates) > 1:
        raise InputError(f"{' and '.join(map(option, rates))} both give the reference's growth rate. Drop one.")
    if rates and "generation_time" not in options:
        raise InputError(f"{option(rates[0])} is for the ratio of R, which needs {option('generation_time')} too.")
    if isinstance(source, Data):
        refuse_reading(options, "start", "end", "as_of", "region", "sum")
    data = with_recipe(read_sequences(source, options), source, options)
    labels = list(dict.fromkeys(key.labels[VARIANT] for key in data.streams))
    streams = source.streams.values() if isinstance(source, Data) else ()
    rest = labels[0] if "trials" in options or any(each.trials is not None for each in streams) else None
    own: dict[str, Any] = {
        "reference": next(iter(chosen_labels(VARIANT, options.get("reference"), labels, data.source)), rest),
        "sharing": _sharing(options, "growth_advantage", "pooled"),
        "noise": "dirichlet-multinomial" if "-" in noise else "multinomial",
        "generation_time": options.get("generation_time"),
    }
    if "reference_growth" in options:
        own["reference_growth"] = str(as_prior(options["reference_growth"]))
    if "all_cases" in options:
        model = Variants(**own).for_data(data)
        model.prepare()
        own |= {"reference_growth": _measured_growth(model, _all_cases(options)), "is_growth_measured": True}
    return likelihood_of(Variants(**own), data)


LIKELIHOOD_FROM: dict[str, Callable[[Any, Mapping[str, Any]], RatioLikelihood]] = {
    Severity.name: severity_likelihood,
    Variants.name: variants_likelihood,
}


def parsed(source: Any, options: Mapping[str, Any]) -> Dataset:
    """The parsed files."""
    return Dataset(source, **among(FileOptions, options))


def _taken(dataset: Dataset, options: Mapping[str, Any]) -> Data:
    """The series that some options ask for, where the region "all" stands for every one."""
    is_all = several(options.get("region")) == ["all"] and "all" not in dataset.regions
    return dataset.take(**among(SeriesOptions, {**options, "region": dataset.regions} if is_all else options))


def _by_group(data: Data) -> Data:
    """Data with strata as streams such as "cases[group=0-14]:North", each pair of which has a ratio."""
    if not data.strata:
        return data
    keys = {}
    for group, each in zip(data.strata.groups, itertools.product(*data.strata.dimensions.values()), strict=True):
        labels = dict(zip(data.strata.dimensions, each, strict=True))
        keys[group] = {REGION: labels.pop(REGION, ""), GROUP: group_name(labels.values())}
    divided = {key.measure for key in data.streams if key.region}
    if whole := [key for key in data.streams if not key.region and divided and key.measure in ("cases", "deaths")]:
        raise InputError(f"{data.source} has {whole[0]} only for all groups together. Leave out {option('strata')}.")
    own: dict[str, Any] = {
        name: {StreamKey(key.measure, labels=keys.get(key.region)): x for key, x in getattr(data, name).items()}
        for name in ("streams", "raw")
    }
    return replace(data, strata=None, history={}, covariates={}, **own)


def _refuse_groups(options: Mapping[str, Any], command: str, *names: str) -> None:
    for name in (name for name in names if name in options):
        raise InputError(f"{command} has no use for {option(name)}. Leave it out.")


def _lists_cases(dataset: Dataset) -> bool:
    return dataset._is_line_list


def _pairs(data: Data, outcome: str) -> Data:
    """Only the streams of cases and of their outcomes, checked. A group with no case is left out."""
    place, measures = data.source or "The data", list(dict.fromkeys(key.measure for key in data.streams))
    for needed in [measure for measure in ("cases", outcome) if measure not in measures]:
        others = [measure for measure in measures if measure != "cases"] * (needed == outcome)
        hint = f" For another outcome, give it as in {option('outcome', others[0])}." if others else ""
        raise InputError(
            f"{place} has no {needed}, only {listing(measures)}. Name their column with {column_option(needed)}, "
            f"or add their file.{hint}"
        )
    groups = [key for key, stream in data.streams.items() if key.measure == "cases"]
    used = [key for key in groups if key.sibling(outcome) in data.streams and data[key].totals.any()]
    if not used:
        raise InputError(f"{place} has no cases beside its {outcome} by {data.end}. Give a later {option('end')}.")
    notes = [f"{key} is left out, for want of cases or of a series of {outcome}" for key in groups if key not in used]
    streams = {each: data[each] for key in used for each in (key, key.sibling(outcome))}
    for key, stream in streams.items():
        if stream.level or stream.signal:
            raise InputError(
                f"{key} in {place} is a {stream.signal or 'level'}, and a ratio needs counts of new events. Name "
                f"their column with {column_option(key.measure)}."
            )
        for at in np.flatnonzero(stream.new < 0)[:1]:
            raise InputError(
                f"{place} has {stream.new[at]:,.0f} {key} on {data.label(stream.days[at])}, and no count is negative. "
                f"Correct it, or take it off earlier reports with {option('repair', {'falls': 'rescale'})}."
            )
    raw = {key: data.raw[key] for key in streams}
    return replace(data, streams=streams, raw=raw, history={}, notes=(*data.notes, *notes))


def _sharing(options: Mapping[str, Any], name: str, default: str) -> str:
    """Which of `share`, `vary` and `pool` names the parameter."""
    given = [flag for flag in _SHARINGS if options.get(flag)]
    for flag in given:
        check_known(
            "parameter", [name] if options[flag] is True else several(options[flag]), [name], f"in {option(flag)}"
        )
    if len(given) > 1:
        raise InputError(f"{' and '.join(map(option, given))} both name {name}. Choose one.")
    return _SHARINGS[given[0]] if given else default


def _all_cases(options: Mapping[str, Any]) -> Data:
    """The counts of all cases, summed over the regions that are named."""
    if isinstance(source := options["all_cases"], Data):
        return source
    dataset = Dataset(source)
    regions = [name for name in several(options.get("region")) if name != "all" and len(dataset.regions) > 1]
    return dataset.take(region=regions, sum=len(dataset.regions) > 1)


def _measured_growth(model: Variants, cases: Data) -> str:
    """A prior for the reference's growth rate: the slope of the log of all cases times its share of sequences.

    Dates weigh as they do for the advantages: most where the reference and the others are both common.
    """
    streams = [stream for key, stream in cases.streams.items() if key.measure == "cases"] or [cases["cases"]]
    times, own, totals = (
        model.times[0],
        model.counts[:, model.reference_index].sum(axis=0),
        model.counts.sum(axis=(0, 1)),
    )
    # A week about each date evens out the weekdays.
    edges = times + cases.day(model.data.start) + np.array([[-4.0], [3.0]])
    weekly = sum(np.diff(np.interp(edges, s.days, s.totals, np.nan, np.nan), axis=0)[0] for s in streams)
    weights = own * (totals - own) / totals
    if (used := (weekly > 0) & (weights > 0)).sum() < 3:
        raise InputError(
            f"{cases.source} has cases from {cases.start} to {cases.end}, which cover under three of the dates on "
            f"which {model.reference} and another variant were both seen. Give more, or {option('reference_growth')}."
        )
    logs, weights = np.log((weekly * own / totals)[used]), weights[used] / weights[used].sum()
    offsets = times[used] - weights @ times[used]
    slope = weights @ (offsets * logs) / (weights @ offsets**2)
    residuals = logs - weights @ logs - slope * offsets
    error = np.sqrt(np.sum((weights * offsets * residuals) ** 2) * used.sum() / (used.sum() - 2)) / (
        weights @ offsets**2
    )
    return f"normal({slope:.3g}, {max(error, 1e-4):.2g})"
