"""Each stream's scale against the model's series: default delays and ratios, and the data as the model sees it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayes_epi.data import Data, Stream, StreamKey
from bayes_epi.data.streams import RATE, SHARE
from bayes_epi.observation import latent_data as latent
from bayes_epi.observation.naming import name_in
from bayes_epi.observation.reporting import Reporting, typical_delay
from bayes_epi.priors import Fixed, LogNormal

_UNKNOWN_DELAY = "gamma(mean=lognormal(7, 0.7), sd=lognormal(4, 0.5))"
_TYPICAL_COUNT = 1000.0
"""The mean daily count that a model is given where the reports have no unit of people."""
_TYPICAL_INCIDENCE = 5e-4
"""The same as a share of a known population."""
_TYPICAL_DURATION = 10.0
"""The days for which a case is active, roughly."""


def with_default_scales(reporting: Reporting, streams: Sequence[StreamKey]) -> Reporting:
    """With the delay and the ascertainment of each stream that needs them and was given none.

    The first stream to follow a series stands for it, and others lag it by a fitted delay, at a fitted ratio. But a
    survey counts everyone, so beside one the first stream has a fitted share.
    """
    model, data = reporting.model, reporting.data
    done = replace(reporting, delay=dict(reporting.delay), ascertainment=dict(reporting.ascertainment))
    leaders, fitted = done.leaders(streams), [key for key in streams if key in data]
    surveys = [key for key in fitted if done.population_of(key)]
    for source, key in leaders.items():
        if key not in fitted or key in surveys or name_in(done.ascertainment, key):
            continue
        is_surveyed = source.measure == "cases" and not model.kind
        own = [x for x in surveys if x.labels == key.labels and (is_surveyed or done.source(x) == source)]
        if own:
            ratio = latent.ratio(_implied(done, data, key), _flow(done, data, own[0]))
            done.ascertainment[key] = LogNormal(_brief(ratio if data[key].signal else min(ratio, 0.5)), 1.5)
        elif data[key].is_measured and not (done.is_models_own(key) and done.gives_level(key)):
            ratio = _usual_ratio(done, key)
            done.ascertainment[key] = Fixed(ratio) if model.is_scale_free else LogNormal(ratio, 2.5)
    for key in fitted:
        leader, has_stay = leaders[done.source(key)], name_in(done.stay, key)
        if leader == key or (has_stay and done.parent(key)):
            continue
        if not name_in(done.delay, key) and data[key].signal != SHARE and not has_stay:
            done.delay[key.measure] = _UNKNOWN_DELAY
        elif not name_in(done.delay, key) and (name := name_in(done.delay, leader)) and not done.gives_level(key):
            done.delay[key.measure] = done.delay[name]
        if not name_in(done.ascertainment, key) and key not in surveys:
            other = done.parent(key) or leader
            if _are_counts(done, data, [key, other]):
                ratio = latent.size(data[key]) / latent.size(data[other])
            else:
                ratio = latent.ratio(_implied(done, data, key), _implied(done, data, other))
            done.ascertainment[key] = LogNormal(_brief(ratio * done.typical_share(other) ** (other == leader)), 1.5)
    return done


def is_arbitrary(reporting: Reporting, key: StreamKey) -> bool:
    """Whether a stream that stands for the model's series gives it a scale that means nothing."""
    if not (
        key in reporting.data and reporting.data[key].is_measured and (name := name_in(reporting.ascertainment, key))
    ):
        return False
    return reporting.share(name).default == Fixed(_usual_ratio(reporting, key))


def _usual_ratio(reporting: Reporting, key: StreamKey) -> float:
    """The ratio of a share or a concentration to the model's series, if that is of a usual size."""
    data = reporting.data
    population = None if reporting.model.is_scale_free else data.populations.get(key.region, data.population)
    return _brief(
        latent.size(_implied(reporting, data, key)) / (_TYPICAL_INCIDENCE * (population or 0) or _TYPICAL_COUNT)
    )


def as_latent(reporting: Reporting, data: Data, streams: Sequence[StreamKey]) -> Data:
    """The reports under their sources' names and on their scale, for the model's priors and starting values."""
    leaders = reporting.leaders(streams)
    if not data.streams:
        return data
    is_plain = _are_counts(reporting, data, streams)
    if is_plain and all(key == source and reporting.typical_share(key) == 1 for source, key in leaders.items()):
        return data
    found: dict[StreamKey, Stream] = {}
    for source, key in leaders.items():
        stream, share = _implied(reporting, data, key), reporting.typical_share(key)
        if not (is_plain or stream.level):
            others = [other for other in streams if other != key and reporting.source(other) == source]
            stream = latent.extended(stream, [_implied(reporting, data, other) for other in others])
        found[source] = latent.scaled(stream, share)
        if (imported := key.sibling("imported")) in data.streams and key.measure == "cases" and not data[key].level:
            found[imported] = latent.scaled(data[imported], share)
    return replace(data, streams=found, raw=found)


def unit_of(reporting: Reporting, key: StreamKey) -> float:
    """What counts as one case in the model: 1, unless this stream, which stands for it, is a rate."""
    data = reporting.data
    if key not in data or data[key].signal != RATE:
        return 1.0
    return _brief(latent.size(data[key]) / reporting.typical_share(key) / _TYPICAL_COUNT)


def lag_of(reporting: Reporting, key: StreamKey) -> float:
    """The mean days by which a stream lags the model's series behind it."""
    shares, stay, parent = typical_delay(reporting.delay, key), reporting.typical_stay(key), reporting.parent(key)
    waited = np.average(np.arange(len(stay)), weights=stay) if stay is not None and stay.any() else 0.0
    return float(shares @ np.arange(len(shares)) + waited) + (lag_of(reporting, parent) if parent else 0)


def _implied(reporting: Reporting, data: Data, key: StreamKey) -> Stream:
    """A stream as its source's kind of series, a flow or a level, before any ascertainment."""
    stream, from_level = data[key], reporting.gives_level(key)
    if from_level and stream.level:
        is_as_given = not stream.is_measured or (reporting.is_models_own(key) and not reporting.population_of(key))
        return stream if is_as_given else latent.as_level(stream, reporting.population_of(key))
    if from_level:
        return Stream.from_totals(stream.days, stream.rates, level=True)
    if stream.level and _are_counts(reporting, data, [key]):
        return Stream.from_new(stream.days, stream.totals)
    return _flow(reporting, data, key) if stream.level else stream


def _flow(reporting: Reporting, data: Data, key: StreamKey) -> Stream:
    stay = reporting.typical_stay(key)
    days = _TYPICAL_DURATION if reporting.gives_level(key) else 1.0 if stay is None else float(stay.sum()) or math.inf
    return latent.as_flow(data[key], days, reporting.population_of(key))


def _are_counts(reporting: Reporting, data: Data, keys: Sequence[StreamKey]) -> bool:
    """Whether these are all counts or rates, with no stay."""
    return not any(name_in(reporting.stay, key) or (key in data and data[key].is_measured) for key in keys)


def _brief(value: float) -> float:
    return float(f"{value:.2g}")
