"""Mishaps of surveillance in the observation chain: which ones a fit allows for, and the step that does so."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_epi.blocks import Delay
from bayes_epi.core.arrays import Floats, Values
from bayes_epi.data import Data, Mishap, StreamKey
from bayes_epi.data.mishaps.evidence import Response
from bayes_epi.data.mishaps.finding import shown
from bayes_epi.data.mishaps.mishap import COUNTING_CHANGE
from bayes_epi.observation.reporting import Reporting, typical_delay
from bayes_epi.observation.scales import with_default_scales
from bayes_epi.observation.steps import EffectStep, times_effects
from bayes_epi.priors import REAL, Fixed, Normal, Parameter, Vector

_ANY_GENERATION = "gamma(mean=5, sd=3)"
"""Stands in where a model has no generation time. It only shapes the real changes that a mishap is told from."""
_SETTLED = 7
"""The days after which a backlog or an outage is plainly over, so that to leave it out hides no outbreak."""
_ANY_FACTOR = 1.5
"""The prior standard deviation of the log of a change in counting."""


def found_in(
    reporting: Reporting, streams: Sequence[str], counted: Collection[str], stated: Sequence[Mishap], late_reports: bool
) -> list[Mishap]:
    """The mishaps in those of the streams that are `counted`, judged by the model's generation time and their delays.

    Those of report dates count only with `late_reports`, under which the history says how complete the counts are.
    """
    keys = [StreamKey.of(name) for name in streams]
    model, data, reporting = reporting.model, reporting.data, with_default_scales(reporting, keys)
    generation = (getattr(model, "generation_time", None) or Delay(_ANY_GENERATION)).typical()
    # A level, such as active cases, is tied to the running totals, so those cannot be put on another scale.
    is_tied = any(data[key].level and reporting.gives_level(key) and not data[key].signal for key in keys)
    found = []
    for key in filter(counted.__contains__, keys):
        unsettled = int(np.count_nonzero(typical_delay(reporting.reporting_delay, key).cumsum() < 0.95))
        response = Response(generation, typical_delay(reporting.delay, key))
        found += shown(data, key, response, stated, unsettled, by_report=late_reports and not unsettled)
    # A curve of fixed shape would take any free factor to mend its own misfit, so it gets only those that are sure.
    return [
        each
        for each in found
        if each.by_report or is_set_aside(each, data) or (not is_tied and (model.is_flexible or each.is_sure))
    ]


def is_set_aside(mishap: Mishap, data: Data) -> bool:
    """Whether its reports are left out, which is to give each of them a free factor."""
    is_over = mishap.last <= data[mishap.stream].days[-1] - _SETTLED
    return mishap.kind != COUNTING_CHANGE and not mishap.by_report and (mishap.is_sure or is_over)


@dataclass(frozen=True, eq=False)
class Distorted(EffectStep):
    """Each mishap multiplies the counts of its days by a fitted factor.

    A counting change divides the days before it, so that the model's course is on the scale of the latest counting.
    With `is_fixed`, each factor stays as it was found, for a model that predicts each count from those before.
    """

    stream: str
    mishaps: Sequence[Mishap]
    dates: Sequence[str]
    is_fixed: bool = False

    @cached_property
    def effects(self) -> Vector:
        factors = [
            Parameter(
                f"mishap_{self.stream}_{number}",
                f"log of the factor on {self.stream} {dates} ({each.kind})",
                default=Fixed(round(math.log(each.size), 3)) if self.is_fixed else _prior(each),
                domain=REAL,
                nuisance=not each.is_named,
                is_informed=True,
            )
            for number, (each, dates) in enumerate(zip(self.mishaps, self.dates, strict=True), 1)
        ]
        return Vector("", factors)

    def guess(self) -> dict[str, float]:
        return {name: x.chance * math.log(x.size) for name, x in zip(self.effects.names, self.mishaps, strict=True)}

    def __call__(self, values: Values, counts: Floats, days: Floats) -> Floats:
        rows = [
            -1.0 * (days < each.first) if each.kind == COUNTING_CHANGE else 1.0 * each.covers(days - 1, days)
            for each in self.mishaps
        ]
        return times_effects(counts, self.effects(values), np.array(rows))

    def unnamed_factors(self, values: Values, days: Floats, delay: Floats) -> Floats:
        """The factor on the reports of each day's infections, from the counting changes that get no warning."""
        within = np.append(0.0, delay.cumsum())
        before = within.take(np.subtract.outer([each.first for each in self.mishaps], days).astype(int), mode="clip")
        is_unnamed = np.array([each.kind == COUNTING_CHANGE and not each.is_named for each in self.mishaps])
        return np.exp(-self.effects(values) @ (before * is_unnamed[:, None]))


def _prior(mishap: Mishap) -> Normal:
    """The prior of a mishap's log factor. For an uncertain one, it spans both no factor and all that was seen.

    One too unlikely to be named was picked only because the counts favour it, as they favour some step by chance in
    many series. Its prior leans the other way, or the fit would count that evidence twice.
    """
    if mishap.is_sure:
        return Normal(0, max(_ANY_FACTOR, round(abs(math.log(mishap.size)), 1)))
    size = math.log(mishap.size)
    share = mishap.chance if mishap.is_named else 3 * (mishap.chance - 0.5)
    return Normal(round(size * min(share, 0.5), 2), round(abs(size) / 2, 2))
