"""Take a covariate for each group, from a table whose rows or headers name the groups."""

import itertools
from collections.abc import Sequence

import numpy as np

from bayes_epi.core.arrays import Mask
from bayes_epi.data.groups.labels import match, overlap, sort_out
from bayes_epi.data.keys import StreamKey
from bayes_epi.data.log import ReadLog
from bayes_epi.data.strata import Strata
from bayes_epi.data.streams import Covariate
from bayes_epi.data.tidy.covariates import CovariateTable
from bayes_epi.errors import InputError, listing


def group_covariates(
    tables: Sequence[CovariateTable], names: Sequence[str], strata: Strata, regions: list[str], log: ReadLog
) -> dict[StreamKey, Covariate]:
    """Some covariates by ordinal day, each from the one table that has it."""
    found: dict[StreamKey, Covariate] = {}
    for name in names:
        first, *others = (table for table in tables if table.has(name))
        if others:
            raise InputError(f"{first.name} and {others[0].name} both have the covariate {name!r}. Keep it in one.")
        found |= _by_group(first, name, strata, regions, log)
    return found


def _by_group(
    table: CovariateTable, name: str, strata: Strata, regions: list[str], log: ReadLog
) -> dict[StreamKey, Covariate]:
    """A covariate by ordinal day, under a key for each group; or under a plain one, if the table has no groups."""
    headed = {StreamKey.of(key).region: key for key in table.columns if StreamKey.of(key).measure == name}
    headed.pop("", None)
    found: dict[str, Covariate] = {}
    if headed:
        same = _paired(list(headed), strata.groups, f"the headers of {table.name}")
        found = {group: table.take(headed[label], regions, log) for label, group in same.items()}
    else:
        masks = [_rows(table, groups) for groups in strata.dimensions.values()]
        if not any(masks):
            return {StreamKey(name): table.take(name, regions, log)}
        if not all(masks):
            lacking = listing(dimension for dimension, own in zip(strata.dimensions, masks, strict=True) if not own)
            log.note(f"covariate {name!r}: {table.name} does not divide it by {lacking}, so each has the same value")
        for group, labels in zip(strata.groups, itertools.product(*strata.dimensions.values()), strict=True):
            rows = [own.get(label) for own, label in zip(masks, labels, strict=True) if own]
            if all(each is not None for each in rows) and (own := np.all(np.array(rows), axis=0)).any():
                found[group] = table.take(name, regions, log, own)
    if absent := [group for group in strata.groups if group not in found]:
        log.note(f"covariate {name!r}: {table.name} has none for {listing(absent, 6)}, so it is 0 there")
    zero = Covariate(np.array([min(each.days[0] for each in found.values())]), np.zeros(1))
    return {StreamKey(name, group): found.get(group, zero) for group in strata.groups}


def _rows(table: CovariateTable, groups: Sequence[str]) -> dict[str, Mask]:
    """The rows of each group on one dimension, if a column names any."""
    for column in table.labels:
        labels = sort_out(column.values).groups
        if labels and overlap(labels, groups).any():
            same = _paired(labels, groups, f"column {column} of {table.name}", column.meaning.depth is not None)
            return {group: column.map(label.__eq__) for label, group in same.items()}
    return {}


def _paired(labels: list[str], groups: Sequence[str], place: str, may_have_more: bool = False) -> dict[str, str]:
    """The group that each label is. A covariate is never added up, so a finer band is refused."""
    names = match(labels, groups).labels
    same = (overlap(names, groups) * overlap(groups, names).T == 1) | np.equal.outer(labels, groups)
    if (odd := [label for label, row in zip(labels, same, strict=True) if not row.any()]) and not may_have_more:
        raise InputError(
            f"{listing(odd, 8)} in {place} is not among the groups {listing(groups)}. "
            "Give a covariate for the groups themselves."
        )
    return {labels[row]: groups[column] for row, column in np.argwhere(same)}
