"""What the user has said of how streams are reported: which are fitted, and what each one follows."""

import contextlib
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeAlias

import numpy as np

from bayes_epi.blocks import Delay
from bayes_epi.core.arrays import Floats, Record
from bayes_epi.core.specifications import comma_separated
from bayes_epi.data import REGION, Data, StreamKey
from bayes_epi.data.streams import RATE, empty_measures
from bayes_epi.data.vocabulary import ANTIBODIES
from bayes_epi.errors import InputError, check_known, listing, option
from bayes_epi.models import Model
from bayes_epi.models.protocols import ByGroup
from bayes_epi.observation import sources
from bayes_epi.observation.levels import FOREVER
from bayes_epi.observation.naming import by_stream, name_in, option_names, spelt
from bayes_epi.priors import Fixed, Parameter, Prior, as_prior, choose_priors

OneDelay: TypeAlias = str | Delay | Sequence[str | Delay]
Delays: TypeAlias = OneDelay | Mapping[str, OneDelay]
Shares: TypeAlias = Prior | Fixed | str | float | Mapping[str, Prior | Fixed | str | float]

ACCURACIES = {"sensitivity": "true positives that test positive", "specificity": "true negatives that test negative"}
BY_GROUP = ("delay", "ascertainment", "reporting_delay", "stay")
"""The options whose parameters can differ among groups."""
_OPTIONS = ("delay", "ascertainment", "reporting_delay", "follows", "stay", *ACCURACIES)
_UNKNOWN_STAY = "gamma(mean=lognormal(9, 0.5), cv={})"
_SPREADS = {False: "0.8", True: "lognormal(0.8, 0.2)"}
"""A stay's sd over its mean is fitted only where the admissions are there to show it."""


@dataclass(frozen=True)
class Reporting:
    """The options of the observation chains. Each goes by stream, or by measure for all regions.

    The empty name stands for the first stream that the option suits. `bayes_epi.NegativeBinomial` describes them.

    Attributes:
        namesakes: The model's measure for each stream that has its name in other capitals, as `read` keeps none.
        parents: The names in `follows` that follow another fitted stream, and not a series of the model.
        model: The model, once the options are `completed`.
        data: The data, likewise.
    """

    delay: Record
    ascertainment: Record
    reporting_delay: Record
    follows: Record
    stay: Record
    sensitivity: Record
    specificity: Record
    namesakes: dict[str, str] = field(default_factory=dict)
    parents: set[str] = field(default_factory=set)
    model: Any = None
    data: Any = None

    @classmethod
    def given(cls, **options: Any) -> Self:
        """From options that are each None, a mapping, or one value for the first stream."""
        values: list[Any] = [options.get(name) for name in _OPTIONS]
        values = [{} if x is None else dict(x) if isinstance(x, Mapping) else {"": x} for x in values]
        return cls(*values)

    def names(self, model: Model, also: Collection[str] = ()) -> list[str]:
        """The streams that the options name, or that are named in `also`, and that the model lacks."""
        measures = sources.measures_of(model)
        named = [name for each in (model.delays, *self._options.values(), also) for name in each if name]
        return [name for name in named if spelt(name, measures).measure not in measures]

    def streams(
        self, model: Model, data: Data, named: Sequence[str] | str | None, also: Collection[str] = ()
    ) -> tuple[StreamKey, ...]:
        """The streams to fit: those named; or else the model's own, any shares and concentrations, and those that an
        option or `also` names."""
        names, own = comma_separated(named), sources.measures_of(model)
        present = list(dict.fromkeys(StreamKey.of(name).measure for name in data.streams))
        available = {*present, *(m for m in map(str.lower, own) if m in data)}
        if not names:
            signals = [key.measure for key, each in data.streams.items() if each.is_measured]
            names = self.names(model, [*(x for x in also if spelt(x, available).measure in available), *signals])
            namesakes = [name for name in model.reports if spelt(name, available) != name]
            levels = [key.measure for key, each in data.streams.items() if each.level]
            if signals and not model.kind and "cases" in own and not _has_counted_cases(data):
                # Those put the model's cases on an arbitrary scale, on which its deaths would mean nothing.
                names = [*signals, *names]
            elif set(own) & available:
                names = [*self._without_zeros([*model.default_streams(data), *namesakes], model, data), *names]
            elif namesakes:
                names = [*namesakes, *names]
            elif set(present) - set(levels) == {"admissions"}:
                names = ["admissions", *(names or levels)]
            elif not names and len(present) > 1:
                raise InputError(
                    f"{model.name} gives {listing(model.reports)}, but the data has only {listing(present)}. "
                    f"Say which to fit, as with {option('streams', present[0])}."
                )
        keys = [spelt(name, available) for name in names or present]
        if data.strata:
            return _in_strata(keys, model, data, bool(named))
        regions = data.regions if len(data.regions) > 1 else [""]
        spread = (key.at({REGION: key.region or region}) for region in regions for key in keys)
        return tuple(dict.fromkeys(spread))

    def _without_zeros(self, names: list[str], model: Model, data: Data) -> list[str]:
        """Default streams, less those that are all zeros and that no option names; unless that leaves none."""
        named = (name for each in (model.delays, *self._options.values()) for name in each)
        empty = set(empty_measures(data.raw)) - {StreamKey.of(name).measure.lower() for name in named}
        return [name for name in names if StreamKey.of(name).measure.lower() not in empty] or names

    def by_group(self, streams: Sequence[StreamKey], differing: Collection[str]) -> Self:
        """With an option given again for each group, where `differing` names it or a parameter that it makes."""
        options, known = dict[str, Any](), option_names(streams)
        for argument in BY_GROUP:
            given = getattr(self, argument)
            for name, value in by_stream(argument, given, known).items():
                own, whole = [key for key in streams if key.measure == name and key.region], f"{argument}_{name}_"
                if own and any(whole.startswith(f"{x}_") or x.startswith(whole) for x in differing):
                    given = {x: y for x, y in by_stream(argument, given, known).items() if x != name}
                    options[argument] = given = dict.fromkeys(own, value) | given
        return replace(self, **options)

    def completed(self, model: Model, data: Data, streams: Sequence[StreamKey]) -> Self:
        """With every name checked, and with what each stream follows and any stay that it needs."""
        known = option_names(streams)
        tested = [key for key in streams if key in data and data[key].trials is not None]
        suited = dict.fromkeys(ACCURACIES, tested) | {"stay": [k for k in streams if sources.is_level(model, data, k)]}
        named = {
            x: by_stream(x, each, option_names([*suited.get(x, ()), *streams])) for x, each in self._options.items()
        }
        done = replace(self, namesakes={}, parents=set(), model=model, data=data, **named)
        for name, delay in model.delays.items():
            done.delay.setdefault(name or known[0], delay)
        for argument, each in done._options.items():
            check_known("stream", each, known, f"in {option(argument)}, among those in use")
        defaulted = [key for key in streams if done._find_source(key, streams)]
        done._check_follows(streams)
        for key in streams:
            done._settle_stay(key, key.measure in (each.measure for each in defaulted))
            for argument in ACCURACIES:
                if name_in(getattr(done, argument), key) and key not in tested:
                    remedy = f"Give {option('trials', {key.measure: 'HEADER'})}, or drop it."
                    raise InputError(f"{option(argument)} needs the number tested, and {key} has none. {remedy}")
        return done

    def _find_source(self, key: StreamKey, streams: Sequence[StreamKey]) -> bool:
        """Settle what a stream follows, and say whether that was left to the default."""
        measures = sources.measures_of(self.model)
        if key.measure in measures or name_in(self.follows, key):
            return False
        if (namesake := spelt(key.measure, measures)) in measures:
            sources.check_level(self.model, self.data, key, key.sibling(namesake))
            self.namesakes[key.measure] = str(namesake)
            return False
        has_stay = bool(name_in(self.stay, key))
        self.follows[key.measure] = sources.default_source(self.model, self.data, key, streams, has_stay)
        return True

    def _check_follows(self, streams: Sequence[StreamKey]) -> None:
        measures = sources.measures_of(self.model)
        counted = [key.measure for key in streams if not sources.is_level(self.model, self.data, key)]
        for name, source in self.follows.items():
            self.follows[name] = source = str(spelt(str(source), measures))
            is_admitted = source == "admissions" and sources.is_level(self.model, self.data, StreamKey.of(name))
            if source in counted and source != name and (source not in measures or (is_admitted and name in self.stay)):
                self.parents.add(name)
            else:
                check_known("series", [source], sorted(measures), f"for {name} to follow")
        for name in self.parents:
            if self.follows[name] in self.parents:
                remedy = "Let it follow a series of the model."
                raise InputError(f"{name} follows {self.follows[name]}, which follows a stream itself. {remedy}")

    def _settle_stay(self, key: StreamKey, is_default: bool) -> None:
        """Give a stay to a level of people that follows a flow, and refuse one where it makes no sense."""
        is_from_flow = sources.is_level(self.model, self.data, key) and not self.gives_level(key)
        signal = self.data[key].signal if key in self.data else ""
        if name_in(self.stay, key) and not is_from_flow:
            raise InputError(
                f"{option('stay')} makes a level of a flow, but {key} is no level that follows one. Read it as a level "
                f"with {option('levels', key.measure)}, and let it follow cases or admissions with {option('follows')}."
            )
        if name_in(self.stay, key) or not is_from_flow or not (is_default or signal or self.parent(key)):
            return
        if key.measure in ANTIBODIES:
            self.stay[key.measure] = FOREVER
        elif key.measure == "prevalence":
            example = option("stay", {key.measure: "gamma(mean=11, sd=6)"})
            raise InputError(f"{key} needs the days for which an infection tests positive. Give them, as in {example}.")
        elif signal in ("", RATE):
            self.parents.update([key.measure] * (self.follows.get(key.measure) == "admissions"))
            self.stay[key.measure] = _UNKNOWN_STAY.format(_SPREADS[bool(self.parent(key))])

    def parent(self, key: StreamKey) -> StreamKey | None:
        """The other fitted stream that a stream follows, if it follows one."""
        return key.sibling(self.follows[name]) if (name := name_in(self.parents, key)) else None

    def source(self, key: StreamKey) -> StreamKey:
        """The model's series behind a stream."""
        key = self.parent(key) or key
        return key.sibling(self.follows.get(name_in(self.follows, key), self._own(key).measure))

    def is_models_own(self, key: StreamKey) -> bool:
        """Whether a stream is the model's series of the same name."""
        return self.source(key) == self._own(key)

    def gives_level(self, key: StreamKey) -> bool:
        """Whether the model's series behind a stream is a level."""
        source = self.source(key)
        is_own = self.is_models_own(key) and source.measure.lower() not in sources.FLOWS
        return sources.gives_level(self.model, self.data, key if is_own else source)

    def is_survey(self, key: StreamKey) -> bool:
        """Whether a stream is so many out of a sample of the population, and not out of those who came to be tested."""
        has_trials = key in self.data and self.data[key].trials is not None
        return has_trials and bool(name_in(self.stay, key) or self.gives_level(key))

    def population_of(self, key: StreamKey) -> float | None:
        """Those of whom a survey is a share. None for other streams, and where a model gives the share itself."""
        if not self.is_survey(key) or (self.is_models_own(key) and self.gives_level(key) and key.measure != "active"):
            return None
        if not (population := self.data.populations.get(key.region, self.data.population)):
            raise InputError(f"{key} is a survey, and so a share of the population. Give {option('population')}.")
        return float(population)

    def leaders(self, streams: Sequence[StreamKey]) -> dict[StreamKey, StreamKey]:
        """For each source, the stream that sets its clock and scale: itself, or else the first to follow it."""
        leaders: dict[StreamKey, StreamKey] = {}
        own = {self._own(key): key for key in streams}
        for key in sorted(streams, key=lambda key: bool(self.parent(key) or self.is_survey(key))):
            leaders.setdefault(self.source(key), own.get(self.source(key), key))
        return leaders

    def aliases(self, streams: Sequence[StreamKey]) -> dict[str, str]:
        """The model's measures that another stream stands for, count for count, and that stream's measure."""
        others = [(source, key) for source, key in self.leaders(streams).items() if source != self._own(key)]
        return {s.measure: key.measure for s, key in others if not name_in(self.ascertainment | self.stay, key)}

    def share(self, name: str) -> Parameter:
        """The ascertainment that is given under a name."""
        key = StreamKey.of(name)
        is_measured = any(each.signal for other, each in self.data.streams.items() if other.measure == key.measure)
        is_share = self.is_models_own(key) and not is_measured
        source = (self.parent(key) or self.source(key)).measure
        about = f"share of {name} that is reported" if is_share else f"ratio of {name} to the model's {source}"
        about = about if is_measured else about.replace("the model's ", "")
        return _parameter("ascertainment", name, about, self.ascertainment[name], 1.0 if is_share else math.inf)

    def accuracy(self, argument: str, key: StreamKey) -> Parameter:
        """A stream's "sensitivity" or "specificity", which is 1 unless it is given."""
        given = getattr(self, argument)
        name = name_in(given, key) or key.measure
        return _parameter(argument, name, f"share of {ACCURACIES[argument]}, in {name}", given.get(name, 1), 1.0)

    def typical_share(self, key: StreamKey) -> float:
        """The median of a stream's ascertainment."""
        return typical(self.share(name)) if (name := name_in(self.ascertainment, key)) else 1.0

    def stay_of(self, name: str) -> Delay | None:
        """The stay that is given under a name, or None if it never ends."""
        return None if str(self.stay[name]).strip().lower() == FOREVER else Delay(self.stay[name], f"stay_{name}")

    def typical_stay(self, key: StreamKey) -> Floats | None:
        """The chance of still being counted after 0, 1, … days. None without a stay, and empty if it never ends."""
        if not (name := name_in(self.stay, key)):
            return None
        if (stay := self.stay_of(name)) and not (1 - stay.typical()[0]) > 1e-6:
            raise InputError(
                f"The stay of {name}, {stay}, ends on the day it begins, so no one is counted. Lengthen it."
            )
        return np.maximum(1 - stay.typical().cumsum(), 0) if stay else np.zeros(0)

    def to_record(self) -> Record:
        """The options in use, as text."""
        texts = {
            "delay": {name: str(Delay(x)) for name, x in self.delay.items()},
            "ascertainment": {name: str(self.share(name).default) for name in self.ascertainment},
            "reporting_delay": {name: str(Delay(x)) for name, x in self.reporting_delay.items()},
            "follows": dict(self.follows),
            "stay": {name: str(self.stay_of(name) or FOREVER) for name in self.stay},
        }
        for x in ACCURACIES:
            texts[x] = {name: str(self.accuracy(x, StreamKey.of(name)).default) for name in getattr(self, x)}
        return {argument: each for argument, each in texts.items() if each}

    @property
    def _options(self) -> dict[str, Record]:
        return {name: getattr(self, name) for name in _OPTIONS}

    def _own(self, key: StreamKey) -> StreamKey:
        """A stream's name as the model spells it."""
        return key.sibling(self.namesakes.get(key.measure, key.measure))


def _in_strata(keys: Sequence[StreamKey], model: Model, data: Data, are_named: bool) -> tuple[StreamKey, ...]:
    """Each stream by group where the data has it so. A model with no groups fits their sums, if it is asked to."""
    if not isinstance(model, ByGroup) and not model.pools_regions:
        if not are_named:
            raise InputError(
                f"{model.name} has no compartments to split into groups. Choose a model such as seir, or fit all "
                f"groups together with {option('streams', keys[0].measure)}."
            )
        return tuple(keys)
    groups = data.strata.groups if data.strata else ()
    spread = (
        [key] if key.region else [x for g in groups if (x := key.at({REGION: g})) in data] or [key] for key in keys
    )
    return tuple(dict.fromkeys(key for each in spread for key in each))


def _has_counted_cases(data: Data) -> bool:
    return any(key.measure in ("cases", "admissions") and not each.is_measured for key, each in data.streams.items())


def typical_delay(delays: Record, key: StreamKey) -> Floats:
    """The probability of each whole number of days in a stream's delay, which is none if it is not given."""
    return Delay(delays[name]).typical() if (name := name_in(delays, key)) else np.ones(1)


def typical(parameter: Parameter) -> float:
    """The median of a parameter's default prior."""
    if isinstance(prior := parameter.default, Fixed):
        return prior.value
    return float(prior.quantile(prior.cdf(np.array(parameter.limits(prior))).mean()))


def _parameter(argument: str, stream: str, about: str, given: Any, most: float) -> Parameter:
    """A share or a ratio, from a number or a prior."""
    with contextlib.suppress(ValueError, TypeError):
        given = float(given)
    share = Parameter(f"{argument}_{stream}", about, default=as_prior(given), domain=(0.0, most), is_informed=True)
    if choose_priors([share], given={share.name: share.default})[share.name] == Fixed(0):
        raise InputError(f"{share.name} is 0, so nothing would be reported. Give a share above 0.")
    return share
