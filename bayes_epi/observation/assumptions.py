"""What the observation chains assume, in words that can follow "Assumes that"."""

from collections.abc import Mapping

from bayes_epi.data import Data, StreamKey
from bayes_epi.data.streams import SHARE
from bayes_epi.errors import listing
from bayes_epi.observation.chain import ObservationChain
from bayes_epi.observation.levels import FOREVER, AccumulatingFromReports, AsOdds
from bayes_epi.observation.naming import name_in
from bayes_epi.observation.noise import Noise
from bayes_epi.observation.reporting import Reporting
from bayes_epi.observation.scales import is_arbitrary
from bayes_epi.priors import Fixed

_WORDS = {
    "follows": "{} follow the model's {}",
    "delay": "{} lag by {}",
    "ascertainment": "{} have the ascertainment {}",
    "reporting_delay": "{} are reported late by {}",
    "stay": "each counts in {} for {} days",
    "sensitivity": "the test of {} has the sensitivity {}",
    "specificity": "the test of {} has the specificity {}",
}


def stated(reporting: Reporting, chains: Mapping[str, ObservationChain]) -> list[str]:
    """Each option in use, and what a share or a concentration is taken to show."""
    record, data, keys = reporting.to_record(), reporting.data, list(map(StreamKey.of, chains))
    signals = {key.measure: data[key].signal for key in keys if key in data and data[key].is_measured}
    clauses = []
    for step, words in _WORDS.items():
        for name, value in record.get(step, {}).items():
            if step == "follows" and name in signals and name in record.get("ascertainment", ()):
                continue
            if step == "follows" and name in reporting.parents:
                clauses.append(f"{name} follow {value}")
            elif value == FOREVER:
                clauses.append(f"each counts in {name} for ever")
            elif step != "ascertainment" or StreamKey.of(name).measure not in signals:
                clauses.append(words.format(name, value))
    leaders = reporting.leaders(keys).values()
    for key in keys:
        chain, name = chains[key], name_in(reporting.ascertainment, key)
        if key.measure in signals and name:
            share = reporting.share(name).default
            subject = (
                f"the odds of {key.measure} are"
                if isinstance(chain.steps.get("share"), AsOdds)
                else f"{key.measure} is"
            )
            ratio = (
                "whose scale is arbitrary"
                if key in leaders and is_arbitrary(reporting, key)
                else f"at the ratio {share}"
            )
            clauses.append(f"{subject} in proportion to the model's {chain.source.measure}, {ratio}")
        if signals.get(key.measure) == SHARE and data[key].trials is None and not chain.from_level:
            clauses.append(f"{key.measure} is far below 100%, as it has no trials from which to take odds")
        if reporting.is_survey(key):
            clauses.append(f"those tested for {key.measure} are a random sample of the population")
        if isinstance(stay := chain.steps.get("stay"), AccumulatingFromReports) and stay.earlier.default == Fixed(0):
            clauses.append(
                f"no one counted in {key.measure} before the first report, unless {stay.earlier.name} is set"
            )
        if key in leaders and "stay" in chain.steps and "delay" not in chain.steps:
            clauses.append(f"each counts in {key.measure} from the day of the model's event, as no delay is given")
    return list(dict.fromkeys(clauses))


def on_noise(noise: Mapping[str, Noise], data: Data) -> list[str]:
    """Where a stream's noise rests on more than its reports: they are few, or hold zeros with no detection limit."""
    clauses = []
    for name, each in noise.items():
        free = [parameter for parameter in each.parameters()[:1] if not isinstance(parameter.default, Fixed)]
        if each.is_few and not free:
            clauses.append(
                f"the {each.name} noise of {name} has no free dispersion, as its reports are too few to tell one"
            )
        if each.limits is not None and data[name].limits is None:
            clauses.append(f"a zero in {name} is a value below {each.limits.max():.3g}, its least other one")
    return [listing(clauses, 4)] if len(clauses) > 4 else clauses
