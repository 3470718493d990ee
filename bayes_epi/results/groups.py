"""The quantities of a fit that have a value in each group of its population."""

from bayes_epi.data import StreamKey
from bayes_epi.models.compartments.outcomes import group_endings
from bayes_epi.models.protocols import ByGroup
from bayes_epi.results.result import Result

Families = dict[str, dict[str, str]]
"""Under the name that some quantities share, such as "attack_rate", each one's own name by its group."""

_LESSER = ("asymptote_", "peak_active", "peak_rate")


def families(result: Result) -> Families:
    """Each quantity that the model or the reporting has by group, or by label on one dimension. None without strata."""
    model, strata = result.model, result.data.strata
    if not (strata and isinstance(model, ByGroup)):
        return {}
    endings, names, found = group_endings(model.dimensions), result.quantities, Families()
    for labels in dict.fromkeys([strata.groups, *strata.dimensions.values()]):
        taken = {name for own in found.values() for name in own.values()}
        for spelt in ({x: endings.get(x, f"_{x}") for x in labels}, {x: f":{x}" for x in labels}):
            stems = (name.removesuffix(end) for name in names for end in spelt.values() if name.endswith(end))
            for stem in dict.fromkeys(stems):
                own = {x: stem + end for x, end in spelt.items() if stem + end in names and stem + end not in taken}
                found |= {stem: own} if len(own) > max(len(labels) / 2, 1) and stem not in found else {}
    return found


def main_families(result: Result) -> Families:
    """Those of interest in themselves: parameters first, then attack rates, and then the other outcomes."""
    parameters, found = result.posterior.parameters, {}
    for stem, own in families(result).items():
        first = next(iter(own.values()))
        if not (stem.startswith(_LESSER) or (first in parameters and parameters[first].nuisance)):
            found[stem] = own
    outcomes = ("attack_rate", "final_", "peak_")
    return dict(
        sorted(found.items(), key=lambda x: next((at + 1 for at, y in enumerate(outcomes) if x[0].startswith(y)), 0))
    )


def streams_text(result: Result) -> list[str]:
    """The names of the fitted streams, with a measure that is in several groups named once."""
    keys = list(map(StreamKey.of, result.likelihood.streams))
    if not result.data.strata:
        return list(keys)
    counts = {key.measure: sum(each.measure == key.measure for each in keys) for key in keys}
    return list(
        dict.fromkeys(
            f"{key.measure} in {counts[key.measure]} groups" if counts[key.measure] > 1 else key for key in keys
        )
    )
