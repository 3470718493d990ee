"""The base class of compartment models: streams, series and derived quantities from a declaration."""

import copy
from abc import abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from bayes_epi.core.arrays import Curves, Floats, Record, Values
from bayes_epi.core.autodiff import untraced
from bayes_epi.data import Data, StreamKey
from bayes_epi.errors import InputError, check_known, option
from bayes_epi.models.base import GROWTH_RATE, Model, growth_rate
from bayes_epi.models.compartments import outcomes
from bayes_epi.models.compartments.arrays import expand
from bayes_epi.models.compartments.chance import PATH, Chance, noise_parameter, particle_offsets
from bayes_epi.models.compartments.changes import Change
from bayes_epi.models.compartments.declaration import Declaration, Text
from bayes_epi.models.compartments.expressions import Expression, is_linear, names, substitute, total
from bayes_epi.models.compartments.system import Inputs, System
from bayes_epi.models.compartments.transmission import Transmission
from bayes_epi.models.protocols import ChangeableRates, Compartmental, OwnCoordinates, RandomPaths, UnfittedStreams
from bayes_epi.models.rates.base import Rate, Shape, Shapes, When, as_shapes, choose_shapes
from bayes_epi.models.rates.coordinates import CentredSpace
from bayes_epi.models.rates.pieces import Pieces
from bayes_epi.models.rates.shapes import Constant
from bayes_epi.priors import Fixed, Parameter, Priors, Quantity, Space

if TYPE_CHECKING:
    from bayes_epi.models.compartments.particles import Particles

_AT_THE_START = ("R0", "herd_threshold", "kappa0")
"""Derived quantities that belong to the day on which the outbreak starts, which a `lead` puts before day 0."""
_MANY, _MANY_IF_LARGE, _LARGE = 120, 60, 80
"""The free parameters from which a fit follows the gradient; and the same from `_LARGE` compartments on."""


class CompartmentModel(Model, ChangeableRates, Compartmental, OwnCoordinates, RandomPaths, UnfittedStreams):
    """A model that is declared as compartments and flows, and solved by the one compiled solver.

    Attributes:
        rates: Once it is bound, each rate under its shape.
        extrapolates_delays: Whether the solver's steps may be longer than a short delay, which is faster.
    """

    decay_names: ClassVar[Mapping[str, tuple[str, str]]] = {}
    extrapolates_delays = True
    has_gradient = _is_compiled = True
    _at_the_end: ClassVar[tuple[str, ...]] = ()
    _changes: tuple[Change, ...] = ()
    _group_count = 1
    _outbreak: dict[str, Expression] | None

    def __init__(self, *, rates: Shapes | None = None) -> None:
        self._given = as_shapes(rates)
        self.rates: dict[str, Rate] = {}

    @abstractmethod
    def declare(self) -> tuple[list[Parameter], Text | Declaration]:
        """The parameters, with each rate as if it were constant, and the equations."""

    @abstractmethod
    def default_shapes(self) -> dict[str, Shape]:
        """The parameters that may change over time, each with the shape that it has unless given another."""

    def history(self, values: Values) -> dict[str, Pieces]:
        """The course of delayed compartments before the start. By default they stood at their starting counts."""
        return {}

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(column for shape in self._given.values() for column in shape.covariates))

    def options(self) -> Record:
        chosen = {name: rate.shape for name, rate in self.rates.items() if rate.shape != Constant()}
        return {"rates": {name: str(shape) for name, shape in (chosen | self._given).items()}}

    def for_data(self, data: Data, lookback: int = 0) -> Self:
        model = super().for_data(data, lookback)
        model.chance = None
        return model

    @property
    def has_delays(self) -> bool:
        """Whether a flow of the bound model depends on an earlier count."""
        return bool(self._declaration.delays)

    def by_chance(self, chance: Chance) -> Self:
        if self.has_delays:
            raise InputError(
                f"{self.name} has a delay, lag(…), so it cannot be run by chance. Put compartments in a row in its "
                f"place, as seir does, or leave out {option('stochastic')}."
            )
        known = [*self._stems(self.rates).values(), *self.rates]
        check_known("rate", chance.noisy, known, f"in {option('rate_noise')}, for this fit of {self.name}")
        model = copy.copy(self)
        model.chance = chance
        model.prepare()
        return model

    def start_particles(
        self, values: Values, days: Floats, keys: Floats, count: int, spare: int
    ) -> tuple["Particles", dict[str, Expression]]:
        reports = {stream: self._reports[stream] for stream in self.streams}
        added = np.broadcast_to(particle_offsets(count), (len(keys), count))
        return self._steps.particles(self._inputs(values), days, list(reports.values()), keys, added, spare), reports

    def outbreak_counts(self, values: Values, days: Floats) -> Curves:
        if self._outbreak is None:
            routes = Transmission(self._declaration)
            counts = {"infected": total([*routes.infected]), "infections": total([*routes.infections])}
            (settled,) = self._system.known(self._templates.keys() - self._used, counts)
            self._outbreak = settled if routes.infections else {}
        return self._evaluate(values, days, self._outbreak)

    def prepare(self) -> None:
        templates, declared = self._declared()
        self._templates = {parameter.name: parameter for parameter in templates}
        self._declaration = declared = expand(declared)
        self._outbreak = None
        self.rates = self._make_rates()
        self._assemble()
        needed = self._system.needs(*(declared.reports[stream] for stream in self.streams))
        self._used = [p.name for p in templates if p.name in needed or isinstance(p.default, Fixed)]
        self.rates = {name: rate for name, rate in self.rates.items() if name in self._used}
        if twice := [name for name, count in Counter(p.name for p in self.parameters()).items() if count > 1]:
            raise InputError(f"{twice[0]} names both a parameter and a number of a rate's shape. Rename the parameter.")
        tables = declared.reports, declared.series, declared.derived, {name: name for name in declared.compartments}
        known = self._system.known(self._templates.keys() - self._used, *tables)
        self._reports, self._series, self._derived, self._starts = known

    def parameters(self) -> list[Parameter]:
        groups = [self.rates[name].parameters if name in self.rates else [self._templates[name]] for name in self._used]
        noises = map(noise_parameter, self.chance.noisy if self.chance else ())
        return [*(parameter for group in groups for parameter in group), *noises]

    def solve(self, values: Values, days: Floats) -> Curves:
        return self._evaluate(values, days, {stream: self._reports[stream] for stream in self.streams})

    def solve_all(self, values: Values, days: Floats) -> Curves:
        """As `solve`, for every stream that these parameters determine, whether it was fitted or not."""
        return self._evaluate(values, days, self._reports)

    def compartments(self, values: Values, days: Floats) -> Curves:
        """The count in each compartment that these parameters determine."""
        return self._evaluate(values, days, self._starts)

    def series(self, values: Values, days: Floats) -> dict[Quantity, Floats]:
        curves = self._evaluate(values, days, self._series | {name: name for name in self._varying()})
        return {self._describe(name): curve for name, curve in curves.items()}

    @np.errstate(all="ignore")
    def derive(self, values: Values) -> dict[Quantity, Floats]:
        last = {name: formula for name, formula in self._series.items() if name.startswith("R_t")}
        horizon = min(self._horizon(values), outcomes.HORIZON_OF_PATHS if PATH in values else np.inf)
        days = outcomes.days_needed(self.span, horizon)
        wanted = [*self._reports.values(), *self._derived.values(), *last.values()]
        watched = [f"{name}.peak" for name in self._with_peaks if name in self._reports]
        inputs = self._inputs(values)
        solution = self._solver(values).solve(inputs, days, wanted, watched, until=self.span + 1)
        derived = {
            self._describe(name): solution(formula)[:, -1 if name.startswith(self._at_the_end) else 0]
            for name, formula in self._derived.items()
        }
        if self._varying() and (basic := [name for name in self._derived if name.startswith(_AT_THE_START)]):
            starting = self._system.starting(inputs)
            derived |= {self._describe(name): starting(self._derived[name])[:, 0] for name in basic}
        for name, formula in last.items():
            quantity = self._describe(name)
            derived[replace(quantity, about=f"{quantity.about}, on the last day")] = solution(formula)[:, outcomes.LAST]
        for rate in self.rates.values():
            derived |= rate.shape.derive(rate, values)
        peaks = {name.removesuffix(".peak"): peak for name, peak in solution.peaks.items()}
        curves = {name: solution(formula) for name, formula in self._reports.items()}
        levels = {name for name in curves if self.is_level(name)}
        # A covariate may jump on the last day, and that is no growth, so the day after it is used instead.
        lead, middle = "cases" if "cases" in curves else self.streams[0], outcomes.LAST + bool(self.covariates)
        growth = growth_rate(curves[lead][:, middle - 1 : middle + 2], lead in levels)
        derived |= outcomes.peaks_and_final_sizes(curves, levels, peaks, days, self._declaration.dimensions)
        if not (self.chance and PATH in values):
            return derived | {GROWTH_RATE: growth}
        infected = self.outbreak_counts(values, np.array([self.span])).get("infected")
        return derived if infected is None else derived | {outcomes.INFECTED: infected[:, 0]}

    @np.errstate(all="ignore")
    def log_prior(self, values: Values) -> Floats | float:
        """Breaks and knots must come in order, and no compartment may start below zero."""
        values = {name: untraced(value) for name, value in values.items()}
        counts = self._system.starting_counts(self._inputs(values, starts_only=True), tuple(self._starts))
        return np.where((counts < 0).any(axis=0), -np.inf, sum(rate.log_prior(values) for rate in self.rates.values()))

    def prefers_gradient(self, free: Sequence[str]) -> bool:
        """With pooled parameters, or with many; but not then with a fitted break, where trajectories meet corners."""
        breaks = {time.name for rate in self.rates.values() for time in rate.times}
        many = _MANY_IF_LARGE if len(self._declaration.compartments) >= _LARGE else _MANY
        return self.has_gradient and (bool(self.hyperparameters) or (len(free) >= many and breaks.isdisjoint(free)))

    def assumptions(self, priors: Priors) -> list[str]:
        clauses = ["the rates keep their course, with no new wave"]
        clauses += [f"whole people move by chance, in {self.chance.dt:.3g}-day steps"] if self.chance else []
        return clauses + [f"{name} stays at its last value" for name in self.covariates]

    def guess(self, values: Values, rng: np.random.Generator) -> Values:
        return {name: guess for rate in self.rates.values() for name, guess in rate.guess(values).items()}

    def space(self, parameters: Sequence[Parameter], priors: Priors) -> Space:
        return CentredSpace(parameters, priors, self.rates.values())

    def changed(
        self, rate: str, day: When, *, value: float | None = None, factor: float | None = None, over: float = 0.0
    ) -> Self:
        """A copy of this bound model in which a rate changes, for a scenario. Changes can be chained.

        Args:
            rate: Its name, such as "beta".
            day: When the change begins: a date or a day number.
            value: What the rate becomes and stays at.
            factor: Or else what its own course is multiplied by.
            over: The days over which the change sets in, along a straight line.
        """
        check_known("rate", [rate], self.rates, f"for this fit of {self.name}")
        model = copy.copy(self)
        model._changes += (Change.checked(self._templates[rate], self.data.day(day), value, factor, over),)
        model._assemble()
        return model

    def _declared(self) -> tuple[list[Parameter], Declaration]:
        """What `declare` gives, parsed."""
        templates, text = self.declare()
        return templates, text if isinstance(text, Declaration) else Declaration.read(text, [p.name for p in templates])

    def _horizon(self, values: Values) -> float:
        """The days past the data within which peaks and final sizes are looked for."""
        return outcomes.HORIZON

    def _make_rates(self) -> dict[str, Rate]:
        return {
            name: Rate(self._templates[name], shape, self.data, self.span, self.decay_names.get(name))
            for name, shape in choose_shapes(self.default_shapes(), self._given).items()
            if name in self._templates
        }

    def _assemble(self) -> None:
        """The system, in which each changed rate is a formula of its own course and the changes."""
        declaration, signed = self._declaration, [name for name, p in self._templates.items() if p.domain[0] < 0]
        changed: dict[str, Expression] = {}
        for index, change in enumerate(self._changes):
            changed[change.rate] = change.formula(changed.get(change.rate, f"{change.rate}.own"), index)
        signed += [f"{name}.own" for name in signed]
        moving = {"t", *self._varying(), *declaration.rates}
        self._with_peaks = [
            name
            for name, formula in declaration.reports.items()
            if StreamKey.of(name).measure == "active" and is_linear(formula, declaration.compartments, moving)
        ]
        sums = {f"{name}.peak": declaration.reports[name] for name in self._with_peaks}
        start = substitute(declaration.start, {name: f"{name}.own" for name in changed})
        declared = replace(declaration, definitions=changed | declaration.definitions, start=start)
        self._system = System(declared, signed, sums, self.extrapolates_delays, self._group_count)
        self._at_start = set(names(declaration.start, *declaration.compartments.values()))
        if self.chance:
            from bayes_epi.models.compartments.stochastic import StochasticSystem

            named = ((rate, x) for rate, stem in self._stems(self.rates).items() for x in (stem, rate))
            noises = {rate: noise_parameter(x).name for rate, x in named if x in self.chance.noisy}
            kinds = self._stems(declaration.compartments)
            self._steps: StochasticSystem = StochasticSystem(declared, signed, sums, self.chance, noises, kinds)

    def _stems(self, entries: Iterable[str]) -> dict[str, str]:
        """Each name without the labels of its group, as I for I_North."""
        endings = outcomes.group_endings(self._declaration.dimensions).values()
        return {name: min([name, *map(name.removesuffix, endings)], key=len) for name in entries}

    def _solver(self, values: Values) -> System:
        """The binomial steps where the values name paths, and otherwise the equations."""
        return self._steps if self.chance and PATH in values else self._system

    def _varying(self) -> list[str]:
        changed = {change.rate for change in self._changes}
        return [name for name, rate in self.rates.items() if rate.shape != Constant() or name in changed]

    def _describe(self, name: str) -> Quantity:
        return outcomes.describe(name, self._templates.get(name))

    def _inputs(self, values: Values, starts_only: bool = False) -> Inputs:
        constants, walkers = dict(values), len(next(iter(values.values())))
        varying = {
            name: rate.pieces(values)
            for name, rate in self.rates.items()
            if not isinstance(rate.shape, Constant) and (name in self._at_start or not starts_only)
        }
        for index, change in enumerate(self._changes):
            varying |= change.inputs(index, walkers)
            if change.rate in varying:
                varying[f"{change.rate}.own"] = varying.pop(change.rate)
            elif change.rate in constants:
                constants[f"{change.rate}.own"] = constants[change.rate]
        return Inputs(constants, varying, {} if starts_only else self.history(values))

    @np.errstate(all="ignore")
    def _evaluate(self, values: Values, days: Floats, formulas: Mapping[str, Expression]) -> Curves:
        solution = self._solver(values).solve(self._inputs(values), days, list(formulas.values()))
        return {name: solution(formula) for name, formula in formulas.items()}
