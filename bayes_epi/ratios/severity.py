"""The share of cases that die: constant or drifting, in one group or several."""

import itertools
import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import special

from bayes_epi.blocks import Delay, Spline
from bayes_epi.blocks.delays import LONGEST
from bayes_epi.core.arrays import Curves, Floats, Record, Values
from bayes_epi.data import Stream
from bayes_epi.errors import Caution, InputError, option
from bayes_epi.priors import Dimension, LogNormal, Normal, Parameter, Priors, Quantity, Uniform
from bayes_epi.ratios.base import RatioLikelihood, RatioModel
from bayes_epi.ratios.pooling import Estimates, by_group

_MOST_KNOTS = 30
_CRUDE = Quantity("crude_cfr", "outcomes over cases, with no allowance for the delay")
_KNOWN = Quantity("outcomes_known", "cases whose outcome would be known by the last day")


class Severity(RatioModel):
    """Each case dies with probability `cfr`, after a delay (Nishiura et al. 2009).

    Args:
        delay: From a case's date to its outcome.
        outcome: The stream of outcomes. Each stream of cases that has one beside it is a group.
        drift: Whether the log odds follow a penalised spline in the case's date, the same in all groups.
        sharing: Whether groups are "shared", "separate" or "pooled".
        noise: Whether counts of deaths are "negative-binomial" in time, or only "binomial".
        outcomes: For a list of cases, rows of: the stream that counts an outcome, the day of the case, the days to the
            outcome or −1 if it has no date, and how many such cases there are.

    Attributes:
        keys: Each group's stream of outcomes.
        days: The dates of cases that bear on the fit, which may begin before day 0.
        cases: The cases by (group, day).
        weights: Each group's and day's share of the cases from day 0 on.
    """

    name = "severity"

    def __init__(
        self,
        delay: str | Delay,
        *,
        outcome: str = "deaths",
        drift: bool = False,
        sharing: str = "separate",
        noise: str = "negative-binomial",
        outcomes: Sequence[Sequence[Any]] | None = None,
    ) -> None:
        self.delay, self.outcome, self.drift, self.sharing = Delay(delay), outcome, drift, sharing
        self.noise, self.outcomes = noise, outcomes

    def options(self) -> Record:
        own = {name: getattr(self, name) for name in ("outcome", "drift", "sharing", "noise", "outcomes")}
        return {"delay": str(self.delay), **own}

    def prepare(self) -> None:
        data = self.data
        self.keys = [key for key in data.streams if key.measure == self.outcome]
        self.groups = Dimension("group", tuple(", ".join(key.labels.values()) or "all" for key in self.keys))
        cases = [data[key.sibling("cases")] for key in self.keys]
        last = max(min(data[key].days[-1], each.days[-1]) for key, each in zip(self.keys, cases, strict=True))
        opens = min(0, *(np.nanmin(data[key].since[data[key].days >= 0], initial=0) + 1 for key in self.keys))
        days = np.arange(0 if self.outcomes is not None else opens - self.delay.longest, last + 1)
        daily = np.array([_daily_counts(each, days) for each in cases])
        first = np.argmax(daily.any(axis=0) | (days >= 0))
        self.days, self.cases = days[first:], daily[:, first:]
        if not (counted := self.cases * (self.days >= opens)).any():
            raise InputError(f"{data.source} has no cases from {data.start} on. Give an earlier {option('start')}.")
        self.counted, self.weights = counted.sum(axis=1), counted / counted.sum()

        is_overall = not self.drift and (len(self.keys) == 1 or self.sharing != "pooled")
        name, words = ("cfr", "share") if is_overall else ("typical_cfr", "typical share")
        self._about = "of cases that die" if self.outcome == "deaths" else f"of cases that lead to {self.outcome}"
        # The limits are those of any probability, so to press on one is no conflict with the prior.
        ratio = Parameter(name, f"{words} {self._about}", default=Uniform(0, 1), domain=(0, 1), is_informed=True)
        self.varying = [by_group(ratio, self.groups, self.sharing, spread=1.5)]
        spacing = 7 * math.ceil(len(self.days) / 7 / _MOST_KNOTS)
        self._spline = Spline("drift", "change in log odds", int(self.days[0]), int(last), spacing, Normal(0, 1), 0.5)
        self.choose_moves(*["roughness"] * self.drift)

    def parameters(self) -> list[Parameter]:
        about = "scale of a week's change in the trend of the log odds"
        roughness = Parameter("roughness", about, default=LogNormal(0.04, 0.8), nuisance=True)
        drift = [roughness, *self._spline.parameters()] if self.drift else []
        return [*self.varying[0].parameters, *self.delay.parameters(), *drift]

    def ratios(self, values: Values) -> Floats:
        """The ratio by (walker, group, day). Unless it drifts, one day stands for all."""
        typical = self.varying[0](values)[:, :, None] * (1 - 2e-15) + 1e-15
        if not self.drift:
            return typical
        curve = self._spline(values)
        curve = curve - (curve @ self.weights.sum(axis=0))[:, None]
        return special.expit(np.log(typical) - np.log1p(-typical) + curve[:, None])

    def pmf(self, values: Values) -> Floats:
        """The delay's probability by day: one row, or a row a walker."""
        return self.delay.pmf(values) if self.delay.parameters() else self.delay.typical()[None]

    def log_prior(self, values: Values) -> Floats | float:
        return self._spline.log_prior(values, values["roughness"]) if self.drift else 0.0

    def penalties(self, values: Values) -> Floats | None:
        return self._spline.penalties(values, values["roughness"]) if self.drift else None

    def draw_prior(self, values: Values, rng: np.random.Generator) -> Values:
        return {**values, **self._spline.draw(values["roughness"], rng)} if self.drift else values

    def guess(self, values: Values, rng: np.random.Generator) -> Values:
        count, varying, own = len(next(iter(values.values()))), self.varying[0], self.estimates[0].values
        centres = dict(zip(varying.names.values(), own, strict=True)) | {varying.parameters[0].name: own.mean()}
        guesses = {name: special.expit(x + rng.normal(0, 0.5, count)) for name, x in centres.items()}
        return guesses | {name: rng.normal(0, 0.01, count) for name in self._spline.names if self.drift}

    def derive(self, values: Values) -> dict[Quantity, Floats]:
        ratios = self.ratios(values)
        weights = self.weights if self.drift else self.weights.sum(axis=1, keepdims=True)
        derived = {Quantity("cfr", f"share {self._about}, over all cases"): (ratios * weights).sum(axis=(1, 2))}
        for at, (label, tag) in enumerate(self.groups.tags.items() if self.differs_by_group else ()):
            own = weights[at] + 1e-300
            quantity = Quantity(f"cfr_{tag}", f"{label}: share {self._about}", vector="cfr_by_group")
            derived[quantity] = ratios[:, at] @ (own / own.sum())
        if self.drift:
            day = max(len(self.days) - 1 - int(np.searchsorted(self.delay.typical().cumsum(), 0.5)), 0)
            about = f"that of the cases of {self.data.label(self.days[day])}, half of whose outcomes are known"
            derived[Quantity("cfr_recent", about)] = ratios[:, :, day] @ self.weights.sum(axis=1)
        return derived

    @property
    def differs_by_group(self) -> bool:
        """Whether there are groups with ratios of their own."""
        return len(self.keys) > 1 and self.sharing != "shared"

    def series(self, values: Values, days: Floats) -> dict[Quantity, Floats]:
        """The ratio by the date of the case. Beyond the data it is held."""
        ratios = self.ratios(values)
        ratios = ratios[:, :, np.clip(days - self.days[0], 0, ratios.shape[2] - 1).astype(int)]
        names = [f"cfr_{tag}" for tag in self.groups.tags.values()] if self.differs_by_group else ["cfr"]
        return {Quantity(name, f"share {self._about}"): ratios[:, at] for at, name in enumerate(names)}

    def assumptions(self, priors: Priors) -> list[str]:
        undated = sum(
            _undated(each) for key in self.keys if (each := self.data[key.sibling("cases")]).days[0] >= self.days[0]
        )
        return [
            f"the delay from cases to {self.outcome} is {self.delay}",
            f"the ratio {'changes smoothly' if self.drift else 'is constant'} in time",
            f"the {self.outcome} are those of the cases counted, and none is missed",
            *[f"the first {undated:,.0f} cases came at the rate of the week after"]
            * (undated > 0.01 * float(self.cases.sum())),
        ]


class SeverityLikelihood(RatioLikelihood):
    """What counts of deaths and lists of cases share: the outcomes known, and those still to come."""

    model: Severity
    future_kind = "new"
    future_caveat = "Only the cases known by the last day are followed. Later cases will add to these counts."

    @abstractmethod
    def known(self, values: Values) -> Floats:
        """The cases whose outcome would be among those fitted, by (walker, group). One row may stand for all."""

    @abstractmethod
    def at_risk(self, values: Values) -> tuple[Floats, Floats]:
        """The cases with no outcome yet, and the chance that each will die, by (walker, group, days since the case)."""

    def set_estimates(self, known: Floats, widening: Floats | float = 1.0) -> None:
        """Give the model each group's log odds as counted, whose variance is `widening` times the binomial's."""
        dead, alive = self.deaths + 0.5, np.maximum(known - self.deaths, 0) + 0.5
        self.model.estimates = [Estimates(np.log(dead / alive), np.sqrt(widening * (1 / dead + 1 / alive)))]

    def by_age(self, array: Floats) -> Floats:
        """An array over the model's days, by the days since the case instead, as far back as the delay reaches."""
        days = len(self.model.days)
        return np.broadcast_to(array, (*array.shape[:-1], days))[..., ::-1][..., : self.model.delay.longest + 1]

    @property
    def deaths(self) -> Floats:
        """The outcomes that are fitted in each group."""
        return np.array([reports.counts.sum() for reports in self.observations.values()])

    def derive(self, values: Values) -> dict[Quantity, Floats]:
        people, chances = self.at_risk(values)
        pending, outcome = (people * chances).sum(axis=(1, 2)), self.model.outcome
        return self.model.derive(values) | {
            _CRUDE: np.full(len(pending), self.deaths.sum() / self.model.counted.sum()),
            _KNOWN: np.broadcast_to(self.known(values).sum(axis=1), len(pending)),
            Quantity(f"{outcome}_to_come", f"{outcome} still expected among the known cases"): pending,
        }

    def overview(self, values: Values) -> list[list[str]]:
        model, outcome = self.model, self.model.outcome
        counts = np.column_stack([model.counted, self.deaths, self.known(values).mean(axis=0)])
        total = [("all", counts.sum(axis=0))] * (len(counts) > 1)
        rows = [["group", "cases", outcome, "outcomes known", f"{outcome} / cases", f"{outcome} / known"]]
        for label, (cases, deaths, known) in [*zip(model.groups.labels, counts, strict=True), *total]:
            shares = [f"{deaths / each:#.{3 + (deaths > each)}g}" if each > 0.01 else "" for each in (cases, known)]
            rows.append([label, f"{cases:,.0f}", f"{deaths:,.0f}", f"{known:,.1f}", *shares])
        return rows

    def cautions(self, values: Values) -> Iterator[Caution]:
        model, outcome, known = self.model, self.model.outcome, self.known(values).mean(axis=0)
        for key, deaths, due, cases in zip(model.keys, self.deaths, known, model.cases.sum(axis=1), strict=True):
            if deaths > due + 1e-6:
                yield Caution(
                    f"There are {deaths:,.0f} {key.label(' in ')}, but by this delay only {due:,.1f} outcomes would be "
                    "known, so the ratio is held just under 1. The delay may be shorter, or cases may be missing.",
                    "deaths_above_cases" if deaths > min(cases + 1e-6, due + 3 * math.sqrt(due)) else "assumption",
                    [key],
                )
        odds, errors = model.estimates[0]
        squares = np.sum(((odds - np.average(odds, weights=errors**-2)) / errors) ** 2)
        if model.sharing == "shared" and len(odds) > 1 and special.chdtrc(len(odds) - 1, squares) < 1e-3:
            text = f"The groups' ratios plainly differ, so a shared one is an average. Give {option('pool', 'cfr')}."
            yield Caution(text, "misfit")
        if model.sharing == "separate" and len(model.keys) > max(math.sqrt(self.deaths.sum()), 2):
            yield Caution(
                f"With {self.deaths.sum():,.0f} {outcome} in {len(model.keys)} groups, the groups' flat priors draw "
                f"the overall ratio towards one half. Give {option('pool', 'cfr')}.",
                "misfit" if len(model.keys) > 2 * math.sqrt(self.deaths.sum()) else "assumption",
            )

    def draw_future(self, values: Values, edges: Floats, rng: np.random.Generator) -> Curves:
        people, chances = self.at_risk(values)
        alive = np.floor(people + rng.random(chances.shape)).astype(int)
        later = np.maximum(1 - self.model.pmf(values).cumsum(axis=1), 0)[:, None]
        ages, periods = np.arange(chances.shape[2]), []
        left = [later[..., np.minimum(ages + int(x), later.shape[2] - 1)] for x in edges - edges[0]]
        waiting = [chances * each / np.maximum(left[0], 1e-12) for each in left]
        for before, after in itertools.pairwise(waiting):
            hazard = (before - after) / np.maximum(1 - waiting[0] + before, 1e-12)
            dying = rng.binomial(alive, np.clip(hazard * self.surges(values, edges[1] - edges[0], rng), 0, 1))
            alive = alive - dying
            periods.append(dying.sum(axis=2))
        return dict(zip(self.model.keys, np.array(periods, dtype=float).transpose(2, 1, 0), strict=True))

    def surges(self, values: Values, days: float, rng: np.random.Generator) -> Floats | float:
        """A random factor on the outcomes of so many days, by (walker, group, 1), for scatter beyond the binomial."""
        return 1.0


def _undated(stream: Stream) -> float:
    """The first running total, if it is not known when its cases came."""
    return float(stream.totals[0]) if np.isnan(stream.new[0]) else 0.0


def _daily_counts(stream: Stream, days: Floats) -> Floats:
    """A stream's new counts on consecutive days.

    A report of several days is spread over them along the trend of its neighbours, and days that no report covers take
    that trend. A first running total is traced back at the rate of the week after it.
    """
    known = stream.select(~np.isnan(stream.new))
    if not len(known.days):
        return np.zeros(len(days))
    grid = np.arange(known.since[0] + 1, known.days[-1] + 1)
    middles, owners = (known.since + known.days + 1) / 2, known.days.searchsorted(grid)
    trend = np.exp(np.interp(grid, middles, np.log((known.new + 0.5) / known.spans)))
    is_covered = grid > known.since[owners]
    scales = known.new / np.bincount(owners, trend * is_covered)
    counts = np.where(is_covered, trend * scales[owners], np.interp(grid, middles, known.rates))
    daily = np.interp(days, grid, counts, left=0, right=0)
    if first := _undated(stream):
        rate, back = max(counts[:7].mean(), first / LONGEST), grid[0] - 1 - np.append(days[0] - 1, days)
        daily += np.diff(np.maximum(first - rate * np.maximum(back, 0), 0))
    return daily
