"""Populations: from the user, or from a table that holds nothing else."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

from bayes_epi.core.specifications import number
from bayes_epi.data.file_options import several
from bayes_epi.data.headers import fold, spelling
from bayes_epi.data.log import ReadLog
from bayes_epi.data.tidy.counts import Counts
from bayes_epi.data.vocabulary import AGGREGATES
from bayes_epi.errors import InputError, option, unknown


def given_populations(stated: Any, regions: Sequence[str]) -> dict[str, float]:
    """The populations that a user gave: one for each region in order, or by name, as a dict or as "North=2e6"."""
    pairs = [str(item).rpartition("=")[::2] for item in several(stated)]
    pairs = list(stated.items()) if isinstance(stated, Mapping) else pairs
    if not all(name for name, _ in pairs):
        if len(pairs) != len(regions):
            remedy = f"Give one for each {option('region')}."
            raise InputError(f"Got {len(pairs)} populations for {len(regions)} series. {remedy}")
        pairs = [(name or region, size) for (name, size), region in zip(pairs, regions, strict=True)]
    named = {spelling(region): region for region in regions}
    sizes = {named[key]: number(x, "The population") for name, x in pairs if (key := spelling(str(name))) in named}
    if pairs and not sizes:
        raise unknown("region", pairs[0][0], regions, f"in {option('population')}")
    if min(sizes.values(), default=1) <= 0:
        raise InputError(f"The population must be above zero, not {min(sizes.values()):g}.")
    return sizes


def population_in(names: Sequence[str], tables: Sequence[Counts], log: ReadLog) -> float | None:
    """The total population of some regions, from the first table that has them all."""
    if len(names) > 1 and AGGREGATES.intersection(map(fold, names)):
        return None
    for table in tables:
        with contextlib.suppress(InputError):  # the name is ambiguous there
            matches = [table.regions.find(name, table.name) for name in names]
            sizes = [size for match in matches if match and (size := table.own_population(match.units))]
            if len(sizes) == len(names):
                log.note(f"population: from {table.name}")
                return sum(sizes)
    return None
