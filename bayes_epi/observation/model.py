"""A model together with the observation chain of each stream."""

import copy
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from bayes_epi.core.arrays import Curves, Floats, Values
from bayes_epi.data import Data, Mishap, StreamKey, total_by
from bayes_epi.data.completeness import incomplete_tail
from bayes_epi.data.mishaps.finding import as_if_none
from bayes_epi.errors import InputError, listing, option
from bayes_epi.models import Model
from bayes_epi.models.compartments.chance import Chance
from bayes_epi.models.protocols import DailyCounts, RandomFuture, RandomPaths
from bayes_epi.models.series import Series
from bayes_epi.observation import scales
from bayes_epi.observation.assembly import assemble
from bayes_epi.observation.assumptions import stated
from bayes_epi.observation.mishaps import Distorted, is_set_aside
from bayes_epi.observation.partly_reported import PartlyReported
from bayes_epi.observation.reporting import Reporting, typical_delay
from bayes_epi.observation.steps import Step
from bayes_epi.observation.weekday import Weekdays
from bayes_epi.priors import Parameter, Quantity

TREND = ("weekday", "reporting_delay")
"""The steps to skip for the smooth course of what will in the end be reported."""


class ObservationModel:
    """Gives the expected course of each reported stream. Likelihoods, bands, forecasts and simulations all use it.

    Args:
        weekdays: The streams that have day-of-week effects.
        units: What one unit of each stream is, if they are normalised.
        first_day: The earliest day on which a report opens.
        late_reports: Whether to allow for late reports in the streams that have a history and no stated delay.
        from_reported: Whether a model of daily counts adds them to the total reported before the first fitted day.
            If not, its totals hold all that it models before then, which new counts do not tell.
        mishaps: The mishaps of surveillance to allow for.

    Attributes:
        model: The model, bound to the latent series that the streams follow.
        chains: Each stream's chain.
        aliases: The model's measures that a stream of another name stands for, and that name.
        reporting: The options that made them, with the defaults filled in.
        is_arbitrary: Whether the model's series are on an arbitrary scale, as no stream counts people.
        incomplete: For each stream whose last counts seem incomplete, with nothing to allow for it, the evidence.
    """

    def __init__(
        self,
        model: Model,
        data: Data,
        streams: Sequence[str],
        reporting: Reporting,
        weekdays: Collection[str] = (),
        units: Mapping[str, float] | None = None,
        first_day: float = 0.0,
        late_reports: bool = False,
        from_reported: bool = False,
        mishaps: Sequence[Mishap] = (),
    ) -> None:
        keys = [StreamKey.of(name) for name in streams]
        self.reporting = scales.with_default_scales(reporting.completed(model, data, keys), keys)
        self.chains, self.aliases = assemble(self.reporting, keys, mishaps), self.reporting.aliases(keys)
        for name in weekdays:
            self.chains[name].steps["weekday"] = Weekdays(name, data.start, data.last_day * model.is_flexible)
        kept = [each for each in mishaps if not (each.by_report or is_set_aside(each, data))]
        fitted = [each for each in kept if each.is_possible]
        for name in dict.fromkeys(each.stream for each in fitted):
            own = [each for each in fitted if each.stream == name]
            self.chains[name].steps["mishaps"] = Distorted(
                name, own, [each.dates(data.date) for each in own], model.default_likelihood == "student-t"
            )
        unnamed = [each for each in fitted if not each.is_named]
        self._mishaps = [
            f"the {each.kind} in {each.stream} {each.dates(data.date)}" for each in mishaps if each.is_named
        ]
        self._mishaps += [f"a possible {each.kind} in {each.stream} {each.dates(data.date)}" for each in unnamed]
        unstated = [name for name, chain in self.chains.items() if "reporting_delay" not in chain.steps]
        unstated = [name for name in unstated if not (name in data and data[name].is_measured)]
        self._late = {n: step for n in unstated if late_reports and (step := PartlyReported.of(data, n, mishaps))}
        for name, step in self._late.items():
            self.chains[name].steps["reporting_delay"] = step
        self.incomplete = {n: sign for n in unstated if n not in self._late and (sign := incomplete_tail(data, n))}
        self._lookback = max(chain.lookback for chain in self.chains.values())
        sources = list(dict.fromkeys(chain.source for chain in self.chains.values()))
        units = units and {self.chains[name].source: unit for name, unit in reversed(list(units.items()))}
        latent = scales.as_latent(self.reporting, as_if_none(data, mishaps), keys)
        model = model.for_data(latent, self._lookback)
        leader = next(iter(self.reporting.leaders(keys).values()))
        model.lag, model.unit = scales.lag_of(self.reporting, leader), scales.unit_of(self.reporting, leader)
        self.is_arbitrary = scales.is_arbitrary(self.reporting, leader)
        if isinstance(model, DailyCounts):
            model.turns = {each.first: each.size for each in kept if each.may_be_turn}
        self.model, self._first_day = model.bind(latent, sources, units), first_day
        counted = [n for n, c in self.chains.items() if from_reported and n in data and not c.to_level]
        self._eve = min(first_day, -1.0)
        self._opening = {name: total_by(data[name], self._eve) for name in counted if self.model.origin is not None}
        for name in {p.name for p in self.parameters()} & {p.name for p in self.model.parameters()}:
            raise InputError(f"{name} names both a parameter of {model.name} and one of reporting. Rename the model's.")

    @property
    def steps(self) -> list[Step]:
        """The distinct steps of all chains."""
        return list(dict.fromkeys(step for chain in self.chains.values() for step in chain.steps.values()))

    def parameters(self) -> list[Parameter]:
        """The parameters of the steps."""
        return list(dict.fromkeys(parameter for step in self.steps for parameter in step.parameters()))

    def with_model(self, model: Model) -> Self:
        """The same chains on a changed copy of the bound model."""
        other = copy.copy(self)
        other.model = model
        return other

    def by_chance(self, chance: Chance) -> Self:
        """The same chains on the model as it runs by chance."""
        if not isinstance(self.model, RandomPaths):
            raise InputError(
                f"{self.model.name} has no compartments whose people could move by chance. Choose a model such as sir "
                f"or seir, or declare one; or leave out {option('stochastic')}."
            )
        return self.with_model(self.model.by_chance(chance))

    def grid(self, days: Floats) -> Floats:
        """The days on which to run the chains, for results on these whole, rising `days`."""
        if self.model.origin is not None:
            return np.arange(self.model.origin, max(days[-1], self.model.origin) + 1.0)
        if all(chain.is_direct for chain in self.chains.values()):
            return days
        return np.arange(min(days[0], self._first_day) - self._lookback, days[-1] + 1)

    def run(
        self, values: Values, grid: Floats, skip: Collection[str] = (), rng: np.random.Generator | None = None
    ) -> dict[str, Series]:
        """Each stream's expected course on a `grid`, leaving out the steps in `skip`. `rng` makes the future random."""
        if isinstance(model := self.model, DailyCounts):
            latent = model.latent(values, grid, rng)
        else:
            curves = (
                model.project(values, grid, rng)
                if rng and isinstance(model, RandomFuture)
                else model.solve(values, grid)
            )
            latent = {name: Series(curve) for name, curve in curves.items()}
        return {name: chain(values, latent[chain.source], grid, skip) for name, chain in self.chains.items()}

    def totals(
        self, values: Values, days: Floats, skip: Collection[str] = (), rng: np.random.Generator | None = None
    ) -> Curves:
        """The same as running totals and levels, on whole, rising `days`."""
        grid = self.grid(days)
        totals = {name: series.totals for name, series in self.run(values, grid, skip, rng).items()}
        for name, opening in self._opening.items():
            totals[name] = totals[name] + (opening - totals[name][:, grid.searchsorted([self._eve])])
        return {name: curve.take(grid.searchsorted(days), axis=1) for name, curve in totals.items()}

    def as_counted(self, values: Values, days: Floats) -> Floats:
        """The factors that put infections on the scale of the first stream's counting at their time.

        Only a counting change that is named puts them on another scale than the counts that the user sees.
        """
        name, chain = next(iter(self.chains.items()))
        if not isinstance(step := chain.steps.get("mishaps"), Distorted):
            return np.ones(len(days))
        return step.unnamed_factors(values, days, typical_delay(self.reporting.delay, StreamKey.of(name)))

    def renamed(self, derived: dict[Quantity, Floats]) -> dict[Quantity, Floats]:
        """Derived quantities under the streams' names: where admissions stand for cases, `final_admissions`."""
        for measure, alias in self.aliases.items():
            word = re.compile(rf"(?<![^\W_])(?<!active ){re.escape(measure)}(?![^\W_])")
            derived = {
                replace(q, name=alias.join(word.split(q.name)), about=alias.join(word.split(q.about))): column
                for q, column in derived.items()
            }
        return derived

    def assumptions(self) -> list[str]:
        """What it takes of reporting, in words."""
        upset = [f"it allows for {listing(self._mishaps, 3)}"] if self._mishaps else []
        return stated(self.reporting, self.chains) + upset + self.on_late_reports()

    def on_late_reports(self) -> list[str]:
        """What is done about late reports that the user did not state, or that nothing is although it should be."""
        ignored = [f"THE LAST COUNTS LOOK INCOMPLETE ({listing(self.incomplete, 3)})"] if self.incomplete else []
        return self.allowances() + ignored

    def first_incomplete(self, name: str) -> float | None:
        """The day after which, by a stream's history, late reports will change its counts by a tenth or more."""
        if name not in self._late:
            return None
        step = self._late[name]
        return min(step.edges[:-1][np.abs(step.log_shares[1:]) > 0.1].tolist(), default=None)

    def allowances(self) -> list[str]:
        """The late reports that it allows for from the data's history, in words."""
        if len(self._late) > 2:
            return [f"late reports of {listing(self._late, 3)} are allowed for, from their histories"]
        return list(map(str, self._late.values()))
