"""`renewal`: R_t and infections by date of infection. `docs/rt.md` gives its equations."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from bayes_epi.blocks import Delay, convolve
from bayes_epi.blocks.random_walk import TAIL, draw_walk, walk_log_density, walk_penalties
from bayes_epi.blocks.renewal import growth_rates, renew
from bayes_epi.core.arrays import Curves, Floats, Record, Values
from bayes_epi.core.specifications import chosen, comma_separated, number, split_outside_brackets, whole_number
from bayes_epi.data import StreamKey, several
from bayes_epi.errors import InputError, option
from bayes_epi.models.base import GROWTH_RATE
from bayes_epi.models.compartments.outcomes import LAST_R_T, describe
from bayes_epi.models.incidence import initial_values
from bayes_epi.models.incidence.base import IncidenceModel, on_days
from bayes_epi.models.incidence.effects import Effects
from bayes_epi.models.incidence.extrapolation import later_reproduction
from bayes_epi.models.incidence.feedback import FeedbackSpace
from bayes_epi.models.protocols import OwnCoordinates
from bayes_epi.models.rates.base import When
from bayes_epi.models.rates.shapes import when_text
from bayes_epi.priors import REAL, Fixed, LogNormal, Normal, Parameter, Priors, Quantity, Space, Vector
from bayes_epi.priors.vector import VAGUE

_FIRST_LEVEL = Normal(0.2, 0.6)
"""The prior of log R_t at the first knot."""
_SEED_GROWTH_SD = 0.2
"""The prior sd of the growth in a generation before the first knot, about what R_t there implies."""
_ROUGHNESS_A_DAY = 0.0062
_MOST_KNOTS = 300
_FEEDBACK = 0.25
"""The share of an error in log infections that the sampler's coordinates take back from one knot to the next."""
_ONSET_SHARE = 0.7
"""The share of the mean delay after which a sudden change in R_t begins to show in the counts."""
_CHOICES = {"same_day": ("kept", "dropped"), "tails": ("exponential", "power")}
"""The first of each is the default."""

_INFECTIONS = Quantity("infections", "new infections a day, by date of infection", symbol="I(t)")
_GROWTH = Quantity("growth_rate", "growth rate that R_t implies, per day", symbol="r(t)")
_SUSCEPTIBLE = Quantity("susceptible", "share of the population that is susceptible", symbol="S/N")


class Renewal(IncidenceModel, OwnCoordinates):
    """The renewal equation with a free R_t, dated by infection: is it growing now?

    Each day's local infections are R_t times those up to that day, weighted by the generation time. Log R_t is a random
    walk of learnt roughness, whose heavy tails let a sudden change through.

    Args:
        generation_time: The days from one infection to those that it causes, such as "gamma(mean=5, sd=2)". It has no
            default. A mean or sd that is given as a prior is fitted.
        delay: The days from infection to the date that a count stands under: one for the first stream, or one by
            stream, as a dict or as "cases=…, deaths=…". It is the default of the likelihood's `delay`.
        steps: Dates or days from which R_t is multiplied by a fitted factor.
        covariates: Columns of the data on which log R_t depends.
        susceptible: The share of the population that can be infected at the start. If it is given, they run out.
        spacing: Days between the knots of log R_t. By default half the generation time, within limits.
        same_day: "dropped" gives the generation time's day 0 no weight, which overstates R_t where that time is short.
        tails: "power" lets log R_t take jumps of any size, and so spike where the counts turn very fast.
    """

    name, reports = "renewal", ("cases",)
    is_flexible = has_random_future = has_drifting_ratios = True
    hyperparameters = ("roughness", "persistence")

    def __init__(
        self,
        *,
        generation_time: str | Delay | Sequence[str | Delay] | None = None,
        delay: str | Delay | Sequence[str | Delay] | Mapping[str, Any] | None = None,
        steps: Sequence[When] | When = (),
        covariates: Sequence[str] | str = (),
        susceptible: float | None = None,
        spacing: int | None = None,
        same_day: str = "kept",
        tails: str = "exponential",
    ) -> None:
        self.same_day = chosen("same_day", same_day, _CHOICES["same_day"])
        self.tails, self._tail = chosen("tails", tails, _CHOICES["tails"]), math.inf if tails == "power" else TAIL
        self._generation = None if generation_time is None else Delay(generation_time, "generation_time")
        if self._generation and not self._generation.typical()[1:].sum() > 0.5:
            raise InputError(f"The generation time {self._generation} is mostly under a day. Give a longer one.")
        self.delays = {stream: str(Delay(each)) for stream, each in _by_stream(delay).items()}
        self.steps = _texts(steps)
        self._columns = tuple(_texts(covariates) if isinstance(covariates, str) else covariates)
        self.susceptible = None if susceptible is None else number(susceptible, "The susceptible share")
        if self.susceptible is not None and not 0 < self.susceptible <= 1:
            raise InputError(f"The susceptible share must be above 0 and at most 1, not {susceptible}.")
        self.spacing = None if spacing is None else whole_number(spacing, "spacing", 1)

    def options(self) -> Record:
        delay = ", ".join(f"{stream}={each}".removeprefix("=") for stream, each in self.delays.items())
        given: Record = {"generation_time": self._generation and str(self._generation), "delay": delay}
        given |= {"steps": self.steps, "covariates": list(self._columns)}
        given |= {name: getattr(self, name) for name, each in _CHOICES.items() if getattr(self, name) != each[0]}
        return {k: x for k, x in (given | {"susceptible": self.susceptible, "spacing": self.spacing}).items() if x}

    @property
    def covariates(self) -> tuple[str, ...]:
        return self._columns

    @property
    def is_scale_free(self) -> bool:
        return not self.susceptible

    @property
    def generation_time(self) -> Delay:
        """The generation time, without which nothing can be computed."""
        if self._generation is None:
            raise InputError(
                "R_t depends on the generation time, the days from one infection to those that it causes, and the "
                f"counts cannot tell it. Give your disease's, as in {option('generation_time', 'gamma(mean=5, sd=2)')}"
                "; or, if its mean is unsure, 'gamma(mean=normal(5, 0.5), sd=2)'."
            )
        return self._generation

    def prepare(self) -> None:
        super().prepare()
        is_needed = self._generation or self.data.streams  # parameters can be listed without it
        interval = self.generation_time.typical()[1:] if is_needed else np.ones(9)
        lags = np.arange(1, len(interval) + 1)
        is_kept = is_needed and self.same_day == "kept"
        self._mean_interval = float(lags @ interval if is_kept else np.average(lags, weights=interval))
        start = self.first + self.lookback
        period = np.median(np.diff(self.data["cases"].days)) if "cases" in self.data else 1
        usual = max(min(self._mean_interval / 2, 7), 2, min(period, 28), self.last / _MOST_KNOTS)
        self._spacing = self.spacing or round(usual)
        self._gain = _FEEDBACK * self._mean_interval / self._spacing
        pieces = max(math.ceil((self.last - start) / self._spacing), 2)
        self.knots = self.last - self._spacing * np.arange(pieces, -1, -1)
        abouts = {index: f"random walk of log R_t on day {day}" for index, day in enumerate(self.knots)}
        self._levels = Vector.of_effects("log_R", abouts)
        self._seeded = np.arange(min(self.first - self.knots[0], -len(interval)), 0.0)
        turns = {day - round(_ONSET_SHARE * self.lag): factor for day, factor in self.turns.items()}
        self._effects = Effects(self.data, self.span, self.steps, self._columns, turns)
        self._arrivals = self._counts("imported", np.arange(self.knots[0], self.last + 2.0))
        if self.susceptible and self.data.streams and not self.data.population:
            raise InputError(f"Susceptibles can run out only in a known population. Give {option('population')}.")

    def parameters(self) -> list[Parameter]:
        real: dict[str, Any] = {"domain": REAL, "nuisance": True}
        level = Normal(round(math.log(self._counts("cases", self.knots[0] + np.arange(7.0)).mean() + self.unit), 1), 3)
        shocks = f"scale of the shocks to log R_t, every {self._spacing} days"
        scale = LogNormal(round(_ROUGHNESS_A_DAY * self._spacing, 4), 0.55)
        kept = "share of each rise in log R_t that carries on to the next knot"
        walk = [
            Parameter("roughness", shocks, symbol=r"\sigma", default=scale, is_informed=True),
            Parameter("persistence", kept, symbol=r"\rho", default=Fixed(0.75), domain=(0, 1), is_informed=True),
        ]
        trickle = Fixed(0.01 * self.unit)
        start = [
            Parameter("log_seeds", f"log of infections on day {self.knots[0] - 1}", default=level, **real),
            Parameter("seed_growth", "their growth rate until then, per day", default=Normal(0, 1), **real),
            Parameter("introductions", "infections a day that come unnoticed from elsewhere", default=trickle),
        ]
        if self.susceptible:
            share = Fixed(self.susceptible)
            start += [
                Parameter("N", "whole population", symbol="N", default=Fixed(self.data.population or 1e6)),
                Parameter("susceptible", "share of it that can be infected at the start", default=share, domain=(0, 1)),
            ]
        generation = self._generation.parameters() if self._generation else []
        return generation + self._effects.coefficients.parameters + walk + start + self._levels.parameters

    def space(self, parameters: Sequence[Parameter], priors: Priors) -> Space:
        if any(priors[name] != VAGUE for name in self._levels.names):
            return Space(parameters, priors)
        feedback = partial(self._renew, feedback=self._gain), self._feedback_shifts
        return FeedbackSpace(parameters, priors, self._levels, feedback)

    def log_prior(self, values: Values) -> Floats:
        walk = walk_log_density(self._levels(values), values["roughness"], values["persistence"], self._tail)
        return walk - 0.5 * np.square(self._starting_errors(values)).sum(axis=1)

    def penalties(self, values: Values) -> Floats:
        walk = walk_penalties(self._levels(values), values["roughness"], values["persistence"], self._tail)
        return np.hstack([self._starting_errors(values), walk])

    def draw_prior(self, values: Values, rng: np.random.Generator) -> Values:
        first = rng.normal(_FIRST_LEVEL.mean, _FIRST_LEVEL.sd, len(values["roughness"]))
        levels = draw_walk(first, len(self._levels), values["roughness"], values["persistence"], rng, self._tail)
        growth = self._steady_growth(first) + rng.normal(0, _SEED_GROWTH_SD / self._mean_interval, len(first))
        return {**values, "seed_growth": growth, **self._levels.named(levels)}

    def guess(self, values: Values, rng: np.random.Generator) -> Values:
        """Starting values under which infections follow the smoothed counts, moved back by their delay."""
        days, count = np.arange(self.knots[0], self.last + 1.0), len(values["roughness"])
        logs = initial_values.log_levels(self._counts("cases", days), days, self.knots.astype(float), self.unit)
        start = {"roughness": 1.5 * _ROUGHNESS_A_DAY * self._spacing, "persistence": 0.75, "seed_growth": 0.0}
        start |= {"log_seeds": logs[0]} | dict.fromkeys(self._effects.coefficients.names, 0.0)
        guesses = {name: np.full(count, value) for name, value in start.items()}
        aims = self._gain * np.interp(self.knots + self._spacing / _FEEDBACK / 2, self.knots, logs)
        levels = self._renew({**values, **guesses}, aims + rng.normal(0, 0.002, (count, len(logs))), self._gain)
        return guesses | self._levels.named(levels[:, -len(logs) :])

    def changeable(self) -> list[Parameter]:
        return [Parameter("R_t", default=Fixed(1))]

    def scenario_cautions(self) -> list[str]:
        return [
            "With no change, R_t follows the forecast's central trend, without its random shocks, so these intervals "
            "are narrower than a forecast's. A change is dated by infection, and shows in the counts a delay later.",
            "Changes are to R_t as it would be with everyone susceptible."
            if self.susceptible
            else "The susceptibles never run short, so a rise goes on without end, unless `susceptible` is given.",
        ]

    def assumptions(self, priors: Priors) -> list[str]:
        clauses = [f"the generation time is {self.generation_time} days"]
        if self._arrivals.any():
            clauses.append("imported cases were infected elsewhere, a mean delay before their dates")
        if not self.lag:
            return [*clauses, "counts are dated by infection, as no delay is given"]
        return [*clauses, f"R_t carries on from before in the last {self.lag:.0f} days or so, which few reports show"]

    def daily_counts(self, values: Values, days: Floats, rng: np.random.Generator | None) -> Curves:
        skipped = int(self.first - self.knots[0] - self._seeded[0])
        return {"cases": self._infections(values, days[-1], rng)[:, skipped : skipped + len(days)]}

    def derive(self, values: Values) -> dict[Quantity, Floats]:
        infections = self._infections(values, self.last)
        ratio = self._reproduction(values, infections, np.array([float(self.last)]))
        return self._effects.derive(values) | {
            LAST_R_T: ratio[:, 0],
            Quantity("infections", "new infections on the last day", symbol="I"): infections[:, -1],
            GROWTH_RATE: growth_rates(ratio, self._interval(values))[:, 0],
        }

    def series(self, values: Values, days: Floats) -> dict[Quantity, Floats]:
        infections, first = self._infections(values, days[-1]), self.knots[0] + self._seeded[0]
        ratio = self._reproduction(values, infections, days)
        series = {describe("R_t"): ratio, _INFECTIONS: on_days(infections, first, days)}
        series[_GROWTH] = growth_rates(ratio, self._interval(values))
        if self.susceptible:
            infected = self._local(values, infections).cumsum(axis=1) / values["N"][:, None]
            series[_SUSCEPTIBLE] = values["susceptible"][:, None] - on_days(infected, self.knots[0], days)
        return series

    def _interval(self, values: Values) -> Floats:
        """The generation time's weights, from day 0 on."""
        time = self.generation_time
        return time.renewal_weights(values) if self.same_day == "kept" else time.generation_interval(values)

    def _starting_errors(self, values: Values) -> Floats:
        """Log R_t at the first knot, and the growth before it, in standard deviations from their priors' means."""
        first = values[self._levels.names[0]]
        growth = (values["seed_growth"] - self._steady_growth(first)) * (self._mean_interval / _SEED_GROWTH_SD)
        return np.column_stack([(first - _FIRST_LEVEL.mean) / _FIRST_LEVEL.sd, growth])

    def _steady_growth(self, level: Floats) -> Floats:
        """Roughly the growth rate at this log R_t: it is exact for a gamma generation time of shape 3."""
        return np.expm1(level / 3) * (3 / self._mean_interval)

    def _infections(self, values: Values, until: float, rng: np.random.Generator | None = None) -> Floats:
        """Infections on each day from the first seed to `until` at least."""
        levels, ahead = self._levels(values), math.ceil((until - self.last) / self._spacing)
        if ahead > 0:
            walk = values["roughness"], values["persistence"], self._spacing / self._mean_interval
            effect = np.log(self._effects(values, np.array([float(self.last)])))
            levels = np.hstack([levels, later_reproduction(levels + effect, ahead, *walk, rng) - effect])
        return self._renew(values, levels)[:, : -levels.shape[1]]

    def _renew(self, values: Values, levels: Floats, feedback: float = 0.0) -> Floats:
        """The seeds, the infections and log R_t at the knots, side by side, from the walk's `levels`."""
        days = self.knots[0] + np.arange(self._spacing * (levels.shape[1] - 1) + 1.0)
        seeds = np.exp(values["log_seeds"][:, None] + values["seed_growth"][:, None] * (self._seeded + 1))
        population = values["N"] if self.susceptible else np.full(len(levels), np.inf)
        susceptible = population * values["susceptible"] if self.susceptible else population
        interval, factors = self._interval(values), self._effects(values, days)
        if self.changes:
            walk = np.exp(on_days(levels, 0, (days - days[0]) / self._spacing))
            factors = self.under_changes("R_t", walk * factors, days) / walk
        imported = self._imported(values, len(days))
        return renew(levels, factors, seeds, interval, imported, susceptible, population, self._spacing, feedback)

    def _counts(self, measure: str, days: Floats) -> Floats:
        """The counts that were reported a typical delay after each day."""
        key = StreamKey.of(self.streams[0]).sibling(measure)
        if key not in self.data:
            return np.zeros(len(days))
        stream, later = self.data[key], days + round(self.lag)
        recent = initial_values.daily_counts(stream, stream.days[-1] - np.arange(7.0)).mean()
        return np.where(later > stream.days[-1], recent, initial_values.daily_counts(stream, later))

    def _imported(self, values: Values, days: int) -> Floats:
        """Infections from elsewhere, on so many days from the first knot."""
        return self._arrivals.take(np.arange(days), mode="clip") + values["introductions"][:, None]

    def _local(self, values: Values, infections: Floats) -> Floats:
        """Local infections from the first knot on."""
        later = infections[:, len(self._seeded) :]
        return np.maximum(later - self._imported(values, later.shape[1]), 0)

    def _reproduction(self, values: Values, infections: Floats, days: Floats) -> Floats:
        """R_t on these days: local infections over the infectiousness of those before."""
        infectiousness = convolve(infections, self._interval(values))[:, len(self._seeded) :]
        return on_days(self._local(values, infections) / infectiousness, self.knots[0], days)

    def _feedback_shifts(self, values: Values) -> Floats:
        """The gain times log infectiousness on the first day that each knot bears on, less that day's local part."""
        infections, interval = self._infections(values, self.last), self._interval(values)
        earlier = convolve(infections, interval * np.sign(range(interval.shape[1])))[:, len(self._seeded) :]
        earlier += interval[:, :1] * self._imported(values, earlier.shape[1])
        return self._gain * np.log(np.hstack([earlier[:, :1], earlier[:, 1 :: self._spacing]]))


def _by_stream(delay: Any) -> Mapping[str, Any]:
    """Each stream's delay, with the empty name for the first stream."""
    if not isinstance(delay, str):
        return delay if isinstance(delay, Mapping) else {} if delay is None else {"": delay}
    pairs = [(text, *text.partition("=")) for text in split_outside_brackets(delay, ",") or [delay]]
    return dict(("", text) if "(" in name or not sign else (name.strip(), rest) for text, name, sign, rest in pairs)


def _texts(steps: Sequence[When] | When) -> list[str]:
    """Dates, days or headers as text, from a list or from text with commas."""
    return [part for step in several(steps) for part in comma_separated(when_text(step))]
