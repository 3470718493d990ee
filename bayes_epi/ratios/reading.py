"""From files and options to the likelihood of a fatality ratio or of variants."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_epi.core.files_read import without_secrets
from bayes_epi.core.specifications import chosen
from bayes_epi.data import Data, Dataset, several
from bayes_epi.data.files.sources import each_source
from bayes_epi.data.old_groups import groups_in, one_group, read_groups, taken
from bayes_epi.data.outcomes import read_outcomes
from bayes_epi.data.rows import chosen_labels
from bayes_epi.data.sequences import VARIANT, read_sequences
from bayes_epi.errors import InputError, check_known, column_option, listing, option
from bayes_epi.options.definitions import DataOptions, FileOptions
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
        _refuse_reading(options, "start", "end", "as_of")
        data = source.as_of(options["as_of"]) if "as_of" in options else source
        data = data.window(options.get("start"), options.get("end")) if {"start", "end"} & set(options) else data
    elif _lists_cases(dataset := parsed(source, options)):
        data, outcomes = read_outcomes(source, outcome, options)
    else:
        data = read_groups(source, options) if "strata" in options else taken(dataset, options)
    data = _with_recipe(_pairs(data, outcome), source, options)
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
    rates = [name for name in ("reference_growth", "all_cases") if name in options]
    if len(rates) > 1:
        raise InputError(f"{' and '.join(map(option, rates))} both give the reference's growth rate. Drop one.")
    if rates and "generation_time" not in options:
        raise InputError(f"{option(rates[0])} is for the ratio of R, which needs {option('generation_time')} too.")
    if isinstance(source, Data):
        _refuse_reading(options, "start", "end", "as_of", "region", "sum")
    data = _with_recipe(read_sequences(source, options), source, options)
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
    """The parsed files; or with strata, one group's rows, as rows that share a date may be refused."""
    if "strata" in options:
        return one_group(source, options, groups_in(source, options)[0])
    return Dataset(source, **among(FileOptions, options))


def _lists_cases(dataset: Dataset) -> bool:
    return dataset._is_line_list


def _refuse_reading(options: Mapping[str, Any], *allowed: str) -> None:
    for name in [*among(DataOptions, options), *{"strata"} & set(options)]:
        if name not in allowed:
            raise InputError(
                f"{option(name)} is for reading files, and this data is read already. Give the file itself."
            )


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


def _with_recipe(data: Data, source: Any, options: Mapping[str, Any]) -> Data:
    """With the files and the options, from which a report writes the command."""

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {str(name): str(each) for name, each in value.items()}
        return (
            list(map(str, value))
            if isinstance(value, list | tuple)
            else value
            if isinstance(value, bool)
            else str(value)
        )

    items = [*each_source(source), *several(options.get("all_cases", ()))[:1]]
    has_files = all(isinstance(item, str | os.PathLike) for item in items)
    files = [without_secrets(os.fspath(item)) for item in each_source(source)] if has_files else [None]
    given = {name: plain(value) for name, value in options.items() if has_files}
    return replace(data, recipe=data.recipe | {"files": files, "options": given})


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
