"""The groups that a user means by a label, a range of ages or an order of ages."""

from collections.abc import Sequence

from bayes_epi.data.groups.ages import age_bands
from bayes_epi.data.strata import group_name
from bayes_epi.errors import InputError, listing, unknown
from bayes_epi.priors import Dimension
from bayes_epi.priors.dimensions import entry_name, groups

_BY_AGE = {"oldest first": True, "youngest first": False}


def members(label: str, dimensions: Sequence[Dimension]) -> list[int]:
    """The places of the groups that a label covers: a group's name, a label on one dimension, or a range of ages."""
    every = groups(dimensions)
    for at, group in enumerate(every):
        if label == group_name(group.values()) or f"_{label}" == entry_name("", group):
            return [at]
    for dimension in dimensions:
        if own := [x for x, tag in dimension.tags.items() if label in (x, tag)] or _within(label, dimension):
            return [at for at, group in enumerate(every) if group[dimension] in own]
    raise unknown("group", label, [x for each in dimensions for x in each.labels], "or range of groups")


def tiers(labels: Sequence[str], dimensions: Sequence[Dimension]) -> list[list[int]]:
    """The members of each label in turn. "oldest first" and "youngest first" stand for every age in that order."""
    found: list[list[int]] = []
    for label in labels:
        ages = [label]
        if label in _BY_AGE:
            if not (bands := next(filter(None, (age_bands(each.labels) for each in dimensions)), None)):
                raise InputError(f"{label!r} needs groups of age, not {listing(dimensions[0].labels)}. Name each.")
            ages = sorted(bands, key=bands.__getitem__, reverse=_BY_AGE[label])
        found += [members(age, dimensions) for age in ages]
    return found


def _within(label: str, dimension: Dimension) -> list[str]:
    """The age bands that make up a range, such as 65+."""
    bands, asked = age_bands(dimension.labels), age_bands([label]).get(label)
    if not (bands and asked):
        return []
    for name, band in bands.items():
        if band.lower < asked.upper and asked.lower < band.upper and not asked.holds(band):
            raise InputError(f"The ages {label} take only a part of the group {name}. Give a range of whole groups.")
    return [name for name, band in bands.items() if asked.holds(band)]
