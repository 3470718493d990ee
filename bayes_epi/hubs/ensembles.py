"""One round's joint draws of weekly counts, from one model or from several combined."""

import datetime as dt
import inspect
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy import optimize, special

from bayes_epi.core.arrays import Floats, Record
from bayes_epi.core.specifications import comma_separated, number
from bayes_epi.data import Data, StreamKey, several
from bayes_epi.errors import Caution, InputError, listing, option
from bayes_epi.fitting import Fit
from bayes_epi.forecasts.paths import draw_paths
from bayes_epi.forecasts.scores import LEVELS, wis
from bayes_epi.jobs.tasks import Task, joins_regions
from bayes_epi.likelihoods import dated
from bayes_epi.models import Model, create
from bayes_epi.models.catalogue import MODELS
from bayes_epi.models.incidence.seasonal.panel import weekly_counts
from bayes_epi.models.incidence.seasonal.seasons import Trend
from bayes_epi.options.definitions import DataOptions, FitOptions
from bayes_epi.options.option import among

Members = Model | str | Sequence[Model | str]
Weights = str | Sequence[float]

_DRAWS, _AT_A_TIME = 2000, 500
_EARLIER_ROUNDS = 6
_SCORED_WEEKS = 4
_TOWARDS_EQUAL = 0.1
"""The relative loss of score that is worth the step from equal weights to one member alone."""


class HubOptions(DataOptions, FitOptions):
    """The options of `read` and `fit`."""


@dataclass(frozen=True, eq=False)
class WeeklyDraws:
    """A round's forecast.

    Attributes:
        data: What was known.
        ends: The ordinal day on which each week ends.
        counts: Joint draws by (draw, region, week), for each of the data's regions.
        weights: Each member's.
    """

    data: Data
    ends: Floats
    counts: Floats
    fits: list[Fit]
    warnings: list[Caution]
    weights: dict[str, float] = field(default_factory=dict)

    def quantiles(self, levels: Sequence[float] = LEVELS) -> Floats:
        """By (region, week, level)."""
        return np.moveaxis(np.quantile(self.counts, levels, axis=0), 0, -1)


@dataclass(frozen=True, eq=False)
class Forecaster:
    """Some models, how to weigh them, and the options of `fit` for them all. `weights` is None if they are learnt."""

    members: dict[str, Model]
    weights: Floats | None
    options: FitOptions
    _earlier: dict[tuple[str, dt.date], dict[str, Floats]] = field(default_factory=dict)

    @classmethod
    def of(
        cls, models: Members, weights: Weights, history: Any, options: HubOptions, as_of: dt.date | None = None
    ) -> Self:
        """From a user's options. The `history`, as it stood on `as_of`, goes to each model named that takes one."""
        given = several(models)
        with_history = [model for model in given if _takes_history(model)]
        if history is not None and not with_history:
            raise InputError(f"{option('history')} is for seasonal. Name that model, or leave the history out.")
        extra = {} if history is None else {"history": Trend.of_signal(history, as_of).to_record()}
        made = [m if isinstance(m, Model) else create(m, **extra if m in with_history else {}) for m in given]
        if not made:
            raise InputError(f"There is no model. Name one, as with {option('model', 'seasonal')}.")
        names = [model.name for model in made]
        members = {f"{m.name} {at + 1}" if names.count(m.name) > 1 else m.name: m for at, m in enumerate(made)}
        return cls(members, _given_weights(weights, list(members)), among(FitOptions, options))

    @property
    def name(self) -> str:
        """Its members' names."""
        return " + ".join(self.members)

    def forecast(self, data: Data, cut_off: dt.date, last: dt.date, ends: Floats) -> WeeklyDraws:
        """The weeks to some ordinal `ends`, from the reports dated up to `last` that were published by `cut_off`."""
        known = known_by(data, cut_off, last)
        parts = [self._of_member(name, known, last, ends) for name in self.members]
        weights = self._learnt(known, cut_off, last) if self.weights is None else self.weights
        return WeeklyDraws(
            known,
            ends,
            combine([part.counts for part in parts], weights),
            [each for part in parts for each in part.fits],
            list(dict.fromkeys(line for part in parts for line in part.warnings)),
            dict(zip(self.members, weights.tolist(), strict=True)),
        )

    def _of_member(self, name: str, data: Data, last: dt.date, ends: Floats) -> WeeklyDraws:
        """A region whose fit fails gets NaN, and a warning."""
        model, regions = self.members[name], list(data.regions)
        counts, fits, failures = np.full((_DRAWS, len(regions), len(ends)), np.nan), [], {}
        for part in [data] if joins_regions(model) else map(data.of, regions):
            place = part.region if len(part.regions) == 1 else ""
            task = Task((place, name, str(last)), part, model, self.options)
            try:
                fits.append(task.fit())
            except InputError as error:
                failures[place] = error
                continue
            for region, drawn in _weekly_paths(fits[-1], ends).items():
                counts[:, regions.index(region)] = drawn
        if not fits:
            raise InputError(f"{name} cannot be fitted to the data up to {last}. {next(iter(failures.values()))}")
        warnings = [Caution(f"{name} could not be fitted in {at}. {error}", "failed") for at, error in failures.items()]
        for each in fits:
            label = name + f" in {each.data.region}" * (len(fits) > 1)
            warnings += [line.reworded(f"{label}: {line}") for line in each.warnings]
        return WeeklyDraws(data, ends, counts, fits, warnings)

    def _learnt(self, known: Data, cut_off: dt.date, last: dt.date) -> Floats:
        """The weights that would have scored best in the last rounds, against the counts as they are known now."""
        quantiles, outcomes = [], []
        for back in map(dt.timedelta, range(7, 7 * _EARLIER_ROUNDS + 1, 7)):
            ends = (last - back).toordinal() + 7.0 * np.arange(1, _SCORED_WEEKS + 1)
            try:
                made = [
                    self._earlier_quantiles(name, known, cut_off - back, last - back, ends) for name in self.members
                ]
            except InputError:
                break
            for region, counts in zip(known.regions, reported_weeks(known, ends), strict=True):
                if all(region in each for each in made):
                    quantiles.append([each[region] for each in made])
                    outcomes.append(counts)
        if not quantiles:
            return np.full(len(self.members), 1 / len(self.members))
        return best_weights(np.swapaxes(quantiles, 0, 1), np.array(outcomes))

    def _earlier_quantiles(
        self, name: str, data: Data, cut_off: dt.date, last: dt.date, ends: Floats
    ) -> dict[str, Floats]:
        if (name, last) not in self._earlier:
            made = self._of_member(name, known_by(data, cut_off, last), last, ends)
            self._earlier[name, last] = dict(zip(made.data.regions, made.quantiles(), strict=True))
        return self._earlier[name, last]


def known_by(data: Data, cut_off: dt.date, last: dt.date) -> Data:
    """The reports dated up to `last` that were published by `cut_off`."""
    return (data.as_of(cut_off) if data.history else data).window(end=min(cut_off, last))


def reported_weeks(data: Data, ends: Floats) -> Floats:
    """The counts as reported, by (region, week), for weeks that end on some ordinal days. NaN where unknown."""
    streams = {key.region or data.region: stream for key, stream in data.raw.items()}
    return np.array([weekly_counts(streams[region], ends - data.start.toordinal()) for region in data.regions])


def one_measure(data: Data, streams: Sequence[str] | str | None) -> Data:
    """Only the kind of count that is to be forecast: the one named, or else the first."""
    measures = list(dict.fromkeys(key.measure for key in data.raw))
    named = comma_separated(streams) or measures[:1]
    if len(named) > 1 or named[0] not in measures:
        raise InputError(
            f"A hub's target is one kind of count. In {option('streams')}, name one of {listing(measures)}."
        )
    parts = {"streams": data.streams, "raw": data.raw, "history": data.history}
    kept: Record = {part: {k: x for k, x in each.items() if k.measure == named[0]} for part, each in parts.items()}
    return replace(data, **kept)


def combine(members: Sequence[Floats], weights: Floats) -> Floats:
    """Draws whose quantiles are the weighted means of the members' quantiles (Vincent averaging).

    They are ranked as the draws of the member with the most weight are, and so keep its dependence between weeks and
    regions. A member with NaN is left out there.
    """
    if len(members) == 1:
        return members[0]
    total, shares, leader = np.zeros(members[0].shape), np.zeros(members[0].shape[1:]), members[0]
    for index in np.argsort(weights, kind="stable"):
        is_known = np.isfinite(members[index]).all(axis=0)
        share = is_known * max(weights[index], 1e-12)
        total += share * np.nan_to_num(np.sort(members[index], axis=0), posinf=0)
        shares, leader = shares + share, np.where(is_known, members[index], leader)
    ranks = leader.argsort(axis=0, kind="stable").argsort(axis=0)
    return np.take_along_axis(total, ranks, axis=0) / np.where(shares > 0, shares, np.nan)


def best_weights(quantiles: Floats, outcomes: Floats) -> Floats:
    """The weights of quantiles by (member, …, level) that give the least WIS, drawn a little towards equal ones."""
    is_known = np.isfinite(outcomes) & np.isfinite(quantiles).all(axis=(0, -1))
    members, seen, equal = quantiles[:, is_known], outcomes[is_known], np.full(len(quantiles), 1 / len(quantiles))

    def score(weights: Floats) -> float:
        return float(wis(np.tensordot(weights, members, 1), seen).sum())

    if not (usual := score(equal)):
        return equal

    def cost(logits: Floats) -> float:
        weights = special.softmax(logits)
        return score(weights) / usual + _TOWARDS_EQUAL * ((weights - equal) ** 2).sum() / (1 - equal[0])

    return special.softmax(optimize.minimize(cost, np.zeros(len(equal))).x)


def _takes_history(model: Model | str) -> bool:
    """Whether this is the name of a built-in model that takes past seasons."""
    return isinstance(model, str) and model in MODELS and "history" in inspect.signature(MODELS[model]).parameters


def _given_weights(weights: Weights, names: list[str]) -> Floats | None:
    if isinstance(weights, str) and weights in ("equal", "learnt"):
        return None if weights == "learnt" and len(names) > 1 else np.full(len(names), 1 / len(names))
    parts = weights.split(",") if isinstance(weights, str) else weights
    shares = np.array([number(part, "A weight, unless they are 'equal' or 'learnt',") for part in parts])
    if len(shares) != len(names) or shares.min() < 0 or not shares.sum():
        raise InputError(
            f"{option('weights')} needs a number for each of {listing(names)}, none below 0, not {weights}."
        )
    return shares / shares.sum()


def _weekly_paths(result: Fit, ends: Floats) -> dict[str, Floats]:
    """Each region's draws by (draw, week). A chain with too few draws has them used again."""
    data, rng = result.data, np.random.default_rng([result.seed, 1])
    edges = np.append(ends[0] - 7, ends) - data.start.toordinal()
    lasts = [data[name].days[-1] for name in result.likelihood.streams]
    days = np.arange(min(edges[0], min(lasts) - 6), max(edges[-1], max(lasts) + 1) + 1)
    values = {name: np.resize(draws, _DRAWS) for name, draws in result.values(_DRAWS).items()}
    parts: dict[str, list[Floats]] = {}
    for start in range(0, _DRAWS, _AT_A_TIME):
        some = {name: draws[start : start + _AT_A_TIME] for name, draws in values.items()}
        for name, totals in draw_paths(dated(result.likelihood), some, days, rng).items():
            weekly = np.maximum(np.diff(totals[:, days.searchsorted(edges)]), 0)
            parts.setdefault(StreamKey.of(name).region or data.region, []).append(weekly)
    return {region: np.concatenate(each) for region, each in parts.items()}
