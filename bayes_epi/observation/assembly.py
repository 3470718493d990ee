"""From the options of reporting to each stream's observation chain."""

from collections.abc import Sequence

import numpy as np

from bayes_epi.blocks import Delay
from bayes_epi.data import Mishap, StreamKey, total_by
from bayes_epi.data.completeness import first_unsettled
from bayes_epi.data.streams import SHARE
from bayes_epi.errors import InputError, option
from bayes_epi.models.protocols import DailyCounts
from bayes_epi.observation.chain import ObservationChain
from bayes_epi.observation.drift import DRIFT_DAYS, Drifting
from bayes_epi.observation.levels import (
    Accumulating,
    AccumulatingFromReports,
    AsOdds,
    AsReported,
    PerHead,
    Staying,
    Tested,
)
from bayes_epi.observation.naming import name_in
from bayes_epi.observation.reporting import ACCURACIES, Reporting, typical, typical_delay
from bayes_epi.observation.scales import lag_of
from bayes_epi.observation.sources import is_level
from bayes_epi.observation.steps import Ascertained, Delayed, RightTruncated, Step
from bayes_epi.priors import Beta, Fixed, Parameter, Prior

_COMPLETE = 0.99


def assemble(
    reporting: Reporting, streams: Sequence[StreamKey], mishaps: Sequence[Mishap] = ()
) -> dict[str, ObservationChain]:
    """Each stream's chain, from completed options. Streams that share an option's name share its parameters."""
    model, data, leaders = reporting.model, reporting.data, reporting.leaders(streams)
    as_of = max((history.as_of for history in data.history.values()), default=data.last_day)
    made: dict[str, dict[str, Step]] = {
        "delay": {name: Delayed(Delay(x, f"delay_{name}")) for name, x in reporting.delay.items()},
        "ascertainment": {name: Ascertained(reporting.share(name)) for name in reporting.ascertainment},
        "reporting_delay": {
            name: RightTruncated(Delay(x, f"reporting_delay_{name}"), as_of)
            for name, x in reporting.reporting_delay.items()
        },
        "stay": {name: Staying(stay) for name in reporting.stay if (stay := reporting.stay_of(name))},
    }
    chains: dict[str, ObservationChain] = {}
    for key in streams:
        source = reporting.source(key)
        steps = {step: each[name] for step, each in made.items() if (name := name_in(each, key))}
        if name_in(reporting.stay, key) and "stay" not in steps:
            steps["stay"] = _accumulating(reporting, key, leaders[source])
        if "stay" in steps and "delay" not in steps and (parent := reporting.parent(key)) and parent in data:
            steps |= _as_reported(reporting, parent, mishaps)
        if leaders[source] != key and _drifts(reporting, key, steps):
            steps["drift"] = Drifting(key, data.last_day)
        if key in data and data[key].signal == SHARE:
            steps |= _of_share(reporting, key)
        chains[key] = ObservationChain(source, reporting.gives_level(key), is_level(model, data, key), steps)
    for key in streams:
        chains[key].parent = chains[parent] if (parent := reporting.parent(key)) else None
    return chains


def _drifts(reporting: Reporting, key: StreamKey, steps: dict[str, Step]) -> bool:
    """Whether a stream's ratio to the one that it follows is fitted, and has time to change.

    For beds that follow admissions, the length of stay is that ratio.
    """
    data = reporting.data
    if not (reporting.model.has_drifting_ratios and data.last_day > 3 * DRIFT_DAYS and data.streams):
        return False
    step = steps.get("ascertainment") or (steps.get("stay") if reporting.parent(key) else None)
    return bool(step) and any(isinstance(each.default, Prior) for each in step.parameters())  # type: ignore[union-attr]


def _accumulating(reporting: Reporting, key: StreamKey, leader: StreamKey) -> Accumulating:
    data, population = reporting.data, reporting.population_of(key)
    if not (isinstance(reporting.model, DailyCounts) and population):
        return Accumulating()
    name, is_counted = name_in(reporting.ascertainment, leader), not data[leader].level
    about = f"share of the population that counted in {key} before {'any report' if is_counted else 'day 0'}"
    default = Fixed(0) if is_counted else Beta(1, 3)
    earlier = Parameter(f"earlier_{key}", about, default=default, domain=(0.0, 1.0), is_informed=True)
    eve = round(lag_of(reporting, key) - lag_of(reporting, leader)) - 1
    reported = total_by(data[leader], -1) if is_counted else 0.0
    return AccumulatingFromReports(eve, reported, name and reporting.share(name).name, earlier, population)


def _as_reported(reporting: Reporting, parent: StreamKey, mishaps: Sequence[Mishap]) -> dict[str, Step]:
    """The step that puts in a stream's reports, but for any that a mishap spoils or that are not yet complete."""
    stream, history = reporting.data[parent], reporting.data.history.get(parent)
    late = np.count_nonzero(typical_delay(reporting.reporting_delay, parent).cumsum() < _COMPLETE)
    end = min(stream.days[-1] + 1 - late, first_unsettled(history, stream.days) if history else np.inf)
    spoilt = [each.covers(stream.since, stream.days) for each in mishaps if each.stream == parent and each.is_named]
    reports = stream.select((stream.new >= 0) & (stream.days < end) & ~np.any(spoilt, axis=0))
    return {"reported": AsReported(reports)} if len(reports.days) else {}


def _of_share(reporting: Reporting, key: StreamKey) -> dict[str, Step]:
    """The steps of a share: the mean over its period, and with trials the way to the chance of a positive."""
    stream, steps = reporting.data[key], dict[str, Step]()
    if stream.period > 1 and not (name_in(reporting.stay, key) or reporting.gives_level(key)):
        steps["period"] = Delayed(Delay(f"pmf({', '.join([str(1 / stream.period)] * stream.period)})"))
    if population := reporting.population_of(key):
        steps["share"] = PerHead(population)
    elif stream.trials is not None and not reporting.is_survey(key):
        steps["share"] = AsOdds()
    if name_in(reporting.sensitivity | reporting.specificity, key):
        steps["test"] = test = Tested(*(reporting.accuracy(argument, key) for argument in ACCURACIES))
        if (total := sum(map(typical, test.parameters()))) <= 1:
            raise InputError(
                f"The sensitivity and specificity of {key} add up to {total:g}, so its test says nothing, or the "
                f"opposite of the truth. Give each as a share, as in {option('specificity', 0.99)}."
            )
    return steps
