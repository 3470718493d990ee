"""From the user's options to each stream's observation chain, and to the data as the model should see it."""

import contextlib
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeAlias

import numpy as np

from bayes_epi.blocks import Delay
from bayes_epi.core.arrays import Floats, Record
from bayes_epi.core.specifications import comma_separated
from bayes_epi.data import REGION, Data, Stream, StreamKey
from bayes_epi.data.streams import empty_measures
from bayes_epi.errors import InputError, check_known, listing, option, unknown
from bayes_epi.models import Model
from bayes_epi.observation.chain import ObservationChain
from bayes_epi.observation.drift import DRIFT_DAYS, Drifting
from bayes_epi.observation.steps import Ascertained, Delayed, RightTruncated, Step
from bayes_epi.priors import Fixed, LogNormal, Parameter, Prior, as_prior, choose_priors

OneDelay: TypeAlias = str | Delay | Sequence[str | Delay]
Delays: TypeAlias = OneDelay | Mapping[str, OneDelay]
Shares: TypeAlias = Prior | Fixed | str | float | Mapping[str, Prior | Fixed | str | float]

_UNKNOWN_DELAY = "gamma(mean=lognormal(7, 0.7), sd=lognormal(4, 0.5))"
_OPTIONS = ("delay", "ascertainment", "reporting_delay", "follows")


@dataclass(frozen=True)
class Reporting:
    """What the user has said of how streams are reported. Each option goes by stream, or by measure for all regions.

    The empty name stands for the first stream. `bayes_epi.NegativeBinomial` describes the options.

    Attributes:
        namesakes: The model's measure for each stream that has its name in other capitals, as `read` keeps none.
    """

    delay: Record
    ascertainment: Record
    reporting_delay: Record
    follows: Record
    namesakes: dict[str, str] = field(default_factory=dict)

    @classmethod
    def given(cls, **options: Any) -> Self:
        """From options that are each None, a mapping, or one value for the first stream."""
        values = [options.get(name) for name in _OPTIONS]
        return cls(*({} if x is None else dict(x) if isinstance(x, Mapping) else {"": x} for x in values))

    def names(self, model: Model) -> list[str]:
        """The streams that the options name, and that the model lacks."""
        named = [name for each in (model.delays, *self._options.values()) for name in each if name]
        return [name for name in named if _spelt(name, _measures(model)).measure not in _measures(model)]

    def streams(self, model: Model, data: Data, named: Sequence[str] | str | None) -> tuple[StreamKey, ...]:
        """The streams to fit: those named; or else the model's own, and any others that an option names."""
        names = comma_separated(named)
        present = list(dict.fromkeys(StreamKey.of(name).measure for name in data.streams))
        available = {*present, *(m for m in map(str.lower, _measures(model)) if m in data)}
        if not names:
            names = self.names(model)
            namesakes = [name for name in model.reports if _spelt(name, available) != name]
            if _measures(model) & available:
                names = [*self._without_zeros([*model.default_streams(data), *namesakes], model, data), *names]
            elif namesakes:
                names = [*namesakes, *names]
            elif not names and len(present) > 1:
                raise InputError(
                    f"{model.name} gives {listing(model.reports)}, but the data has only {listing(present)}. "
                    f"Say which to fit, as with {option('streams', present[0])}."
                )
        keys = [_spelt(name, available) for name in names or present]
        regions = data.regions if len(data.regions) > 1 else [""]
        spread = (key.at({REGION: key.region or region}) for region in regions for key in keys)
        return tuple(dict.fromkeys(spread))

    def _without_zeros(self, names: list[str], model: Model, data: Data) -> list[str]:
        """Default streams, less those that are all zeros and that no option names; unless that leaves none."""
        named = (name for each in (model.delays, *self._options.values()) for name in each)
        empty = set(empty_measures(data.raw)) - {StreamKey.of(name).measure.lower() for name in named}
        return [name for name in names if StreamKey.of(name).measure.lower() not in empty] or names

    def completed(self, model: Model, data: Data, streams: Sequence[StreamKey]) -> Self:
        """With every name checked, and with the source, delay and ascertainment of streams that the model lacks.

        The first stream to follow a series stands for it. Others lag it by a fitted delay, at a fitted ratio.
        """
        known = option_names(streams)
        done = replace(
            self, namesakes={}, **{name: by_stream(name, each, known) for name, each in self._options.items()}
        )
        for name, delay in model.delays.items():
            done.delay.setdefault(name or known[0], delay)
        for argument, each in done._options.items():
            check_known("stream", each, known, f"in {option(argument)}, among those in use")
        for key in streams:
            if key.measure not in _measures(model) and not name_in(done.follows, key):
                if (namesake := _spelt(key.measure, _measures(model))) in _measures(model):
                    _check_level(model, data, key, key.sibling(namesake))
                    done.namesakes[key.measure] = str(namesake)
                else:
                    done.follows[key.measure] = _default_source(model, data, key)
        for name, source in done.follows.items():
            done.follows[name] = source = str(_spelt(str(source), _measures(model)))
            check_known("series", [source], sorted(_measures(model)), f"for {name} to follow")
        leaders = done._leaders(streams)
        for key in streams:
            if (leader := leaders[done._source(key)]) != key and key in data:
                if not name_in(done.delay, key):
                    done.delay[key.measure] = _UNKNOWN_DELAY
                if not name_in(done.ascertainment, key):
                    ratio = _size(data[key]) / _size(data[leader]) * done._typical_share(leader)
                    done.ascertainment[key] = LogNormal(float(f"{ratio:.2g}"), 1.5)
        return done

    def chains(self, model: Model, data: Data, streams: Sequence[StreamKey]) -> dict[str, ObservationChain]:
        """Each stream's chain. Streams that share an option's name share its parameters."""
        as_of = max((history.as_of for history in data.history.values()), default=data.last_day)
        made: dict[str, dict[str, Step]] = {
            "delay": {name: Delayed(Delay(x, f"delay_{name}")) for name, x in self.delay.items()},
            "ascertainment": {name: Ascertained(self._share(name)) for name in self.ascertainment},
            "reporting_delay": {
                name: RightTruncated(Delay(x, f"reporting_delay_{name}"), as_of)
                for name, x in self.reporting_delay.items()
            },
        }
        chains: dict[str, ObservationChain] = {}
        for key in streams:
            source, is_level = self._source(key), _is_level(model, data, key)
            from_level = is_level if source == self._own(key) else _is_level(model, data, source)
            steps = {step: each[name] for step, each in made.items() if (name := name_in(each, key))}
            if self._drifts(model, data, key, streams):
                steps["drift"] = Drifting(key, data.last_day)
            chains[key] = ObservationChain(source, from_level, is_level, steps)
        return chains

    def as_latent(self, data: Data, chains: Mapping[str, ObservationChain]) -> Data:
        """The reports under their sources' names and on their scale, for the model's priors and starting values."""
        leaders = self._leaders([StreamKey.of(name) for name in chains])
        if not data.streams or all(key == source and self._typical_share(key) == 1 for source, key in leaders.items()):
            return data
        streams: dict[StreamKey, Stream] = {}
        for source, key in leaders.items():
            stream, chain, share = data[key], chains[key], self._typical_share(key)
            if chain.from_level != chain.to_level:
                daily = stream.totals if chain.to_level else stream.new / stream.spans
                stream = (
                    Stream.from_new(stream.days, daily)
                    if chain.to_level
                    else Stream.from_totals(stream.days, daily, True)
                )
            streams[source] = replace(stream, totals=stream.totals / share, new=stream.new / share)
            if (imported := key.sibling("imported")) in data.streams and key.measure == "cases":
                stream = data[imported]
                streams[imported] = replace(stream, totals=stream.totals / share, new=stream.new / share)
        return replace(data, streams=streams, raw=streams)

    def lag(self, streams: Sequence[StreamKey]) -> float:
        """The mean delay of the first stream that stands for one of the model's series."""
        shares = typical_delay(self.delay, next(iter(self._leaders(streams).values())))
        return float(shares @ np.arange(len(shares)))

    def aliases(self, streams: Sequence[StreamKey]) -> dict[str, str]:
        """The model's measures that another stream stands for, count for count, and that stream's measure."""
        pairs = self._leaders(streams).items()
        others = [(source, key) for source, key in pairs if source != self._own(key)]
        return {s.measure: key.measure for s, key in others if not name_in(self.ascertainment, key)}

    def to_record(self) -> Record:
        """The options in use, as text."""
        texts = {
            "delay": {name: str(Delay(x)) for name, x in self.delay.items()},
            "ascertainment": {name: str(self._share(name).default) for name in self.ascertainment},
            "reporting_delay": {name: str(Delay(x)) for name, x in self.reporting_delay.items()},
            "follows": dict(self.follows),
        }
        return {argument: each for argument, each in texts.items() if each}

    @property
    def _options(self) -> dict[str, Record]:
        return {name: getattr(self, name) for name in _OPTIONS}

    def _drifts(self, model: Model, data: Data, key: StreamKey, streams: Sequence[StreamKey]) -> bool:
        """Whether a stream's ratio to the one that it follows is fitted, and has time to change."""
        is_long = model.has_drifting_ratios and data.last_day > 3 * DRIFT_DAYS
        if not (is_long and data.streams and self._leaders(streams)[self._source(key)] != key):
            return False
        return isinstance(self._share(name_in(self.ascertainment, key)).default, Prior)

    def _own(self, key: StreamKey) -> StreamKey:
        """A stream's name as the model spells it."""
        return key.sibling(self.namesakes.get(key.measure, key.measure))

    def _source(self, key: StreamKey) -> StreamKey:
        return key.sibling(self.follows.get(name_in(self.follows, key), self._own(key).measure))

    def _leaders(self, streams: Sequence[StreamKey]) -> dict[StreamKey, StreamKey]:
        """For each source, the stream that sets its clock and scale: itself, or else the first to follow it."""
        leaders: dict[StreamKey, StreamKey] = {}
        own = {self._own(key): key for key in streams}
        for key in streams:
            leaders.setdefault(self._source(key), own.get(self._source(key), key))
        return leaders

    def _share(self, name: str) -> Parameter:
        given, key = self.ascertainment[name], StreamKey.of(name)
        with contextlib.suppress(ValueError, TypeError):
            given = float(given)
        source = self._source(key).measure
        is_share = source == self._own(key).measure
        about = f"share of {name} that is reported" if is_share else f"ratio of {name} to {source}"
        domain = (0.0, 1.0 if is_share else math.inf)
        share = Parameter(f"ascertainment_{name}", about, default=as_prior(given), domain=domain, is_informed=True)
        if choose_priors([share], given={share.name: share.default})[share.name] == Fixed(0):
            raise InputError(f"{share.name} is 0, so nothing would be reported. Give a share above 0.")
        return share

    def _typical_share(self, key: StreamKey) -> float:
        if not (name := name_in(self.ascertainment, key)):
            return 1.0
        share = self._share(name)
        if isinstance(share.default, Fixed):
            return share.default.value
        return float(share.default.quantile(share.default.cdf(np.array(share.limits(share.default))).mean()))


def option_names(streams: Sequence[str]) -> list[str]:
    """The names by which an option can address these streams: their measures, then each one that has labels."""
    keys = list(map(StreamKey.of, streams))
    return [*dict.fromkeys(key.measure for key in keys), *(key for key in keys if key != key.measure)]


def name_in(names: Collection[str], key: StreamKey) -> str:
    """The name under which an option covers a stream, or "" if it does not."""
    return key if key in names else key.measure if key.measure in names else ""


def typical_delay(delays: Record, key: StreamKey) -> Floats:
    """The probability of each whole number of days in a stream's delay, which is none if it is not given."""
    return Delay(delays[name]).typical() if (name := name_in(delays, key)) else np.ones(1)


def _spelt(name: str, measures: Collection[str]) -> StreamKey:
    """A stream's key, spelt like the one of `measures` that differs from it only in capitals, if there is just one."""
    key = StreamKey.of(name)
    alike = {measure for measure in measures if measure.lower() == key.measure.lower()}
    return key.sibling(alike.pop()) if len(alike) == 1 else key


def by_stream(argument: str, given: Record, known: Sequence[str]) -> Record:
    """An option's values under the names of the streams in use, of which the first stands for the empty name."""
    values: Record = {}
    for name, value in given.items():
        if (stream := str(_spelt(name, known)) if name else known[0]) in values:
            raise InputError(f"{option(argument)} is given twice for {stream}. Give it once.")
        values[stream] = value
    return values


def _measures(model: Model) -> set[str]:
    return {StreamKey.of(name).measure for name in model.reports}


def _is_level(model: Model, data: Data, key: StreamKey) -> bool:
    return model.for_data(data).is_level(key)


def _check_level(model: Model, data: Data, key: StreamKey, source: StreamKey) -> None:
    if _is_level(model, data, source) and not _is_level(model, data, key):
        raise InputError(
            f"{model.name} reports {source} as a level, which rises and falls, but it was read as counts that add up. "
            f"Add {option('levels', source.measure)}, or report a flow instead."
        )


def _default_source(model: Model, data: Data, key: StreamKey) -> str:
    """Counts follow the model's cases, and a level its active cases; or else its only series of that kind."""
    if data.streams and key not in data:
        raise unknown("stream", key, dict.fromkeys([*data.streams, *model.reports]), f"for {model.name} on this data")
    is_level, measures = _is_level(model, data, key), [StreamKey.of(name).measure for name in model.reports]
    alike = [m for m in dict.fromkeys(measures) if _is_level(model, data, key.sibling(m)) == is_level]
    if usual := [measure for measure in alike if measure.lower() in ("cases", "active")]:
        return usual[0]
    if len(alike) == 1:
        return alike[0]
    if alike:
        raise InputError(
            f"{model.name} gives no {key.measure}, which could follow any of {listing(alike)}. Say which, as with "
            f"{option('follows', {key.measure: alike[0]})}."
        )
    raise InputError(
        f"{key} is {'a level' if is_level else 'a count'}, and {model.name} gives none. Choose another model, or fit "
        f"it in proportion to a series with {option('follows', {key.measure: measures[0]})}."
    )


def _size(stream: Stream) -> float:
    """A stream's mean level, or its mean count a day."""
    return max(float(np.nansum(stream.rates)), 1.0) / len(stream.days)
