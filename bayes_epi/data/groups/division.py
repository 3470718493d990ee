"""From the options `population`, `contacts` and `reciprocal` to the groups of a population."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.core import files_read
from bayes_epi.core.arrays import Record
from bayes_epi.data.groups.ages import Band, age_bands
from bayes_epi.data.groups.cells import file_and_sheet
from bayes_epi.data.groups.labels import dimension_name, match, restored, sort_out
from bayes_epi.data.groups.matrices import Matrix, contact_sources, read_matrices
from bayes_epi.data.groups.mixing import Mixer
from bayes_epi.data.groups.populations import Census, people_in, population_table, read_census
from bayes_epi.data.keys import StreamKey
from bayes_epi.data.log import ReadLog
from bayes_epi.data.series import Data
from bayes_epi.data.strata import Dimensions, Strata, group_name
from bayes_epi.errors import InputError, listing, option, warn


def read_strata(population: Any = None, contacts: Any = None, reciprocal: bool | None = True) -> Strata | None:
    """The groups that a table of sizes and any contacts give, with no data. None if there are neither.

    Where the two have different bands of age, the groups are the coarser. Any doubt is raised as a `FitWarning`.
    """
    log = ReadLog()
    strata = divide({}, read_census(population), read_matrices(contacts, log), reciprocal, log)
    warn(log.warnings)
    return strata and replace(strata, notes=tuple(dict.fromkeys(log.notes)), warnings=tuple(log.warnings))


def divide(
    dimensions: Dimensions, census: Census | None, matrices: Sequence[Matrix], reciprocal: bool | None, log: ReadLog
) -> Strata | None:
    """Some groups with their sizes and contacts. With no `dimensions`, the groups are those of the other two."""
    if matrices and not census:
        groups = Strata(dimensions).groups if dimensions else matrices[0].labels
        raise InputError(
            f"Contacts need the size of each group{f': {listing(groups)}' * bool(groups)}. "
            f"Give {option('population', 'FILE')}, with a row for each group's label and size."
        )
    if not census:
        return Strata(dimensions) if dimensions else None
    dimensions = dimensions or own_dimensions(census, matrices)
    people = people_in(census, dimensions, log)
    strata = Strata(dimensions, people.in_groups(dimensions).ravel())
    return Mixer(strata, people, reciprocal is not False, log).mixed(matrices) if matrices else strata


def own_dimensions(census: Census, matrices: Sequence[Matrix]) -> Dimensions:
    """The groups of a table of sizes, in the bands of age of any matrix that is coarser."""
    found = dict(census.dimensions())
    if not found:
        labels = next((m.labels for m in matrices if m.labels), [str(at + 1) for at in range(len(census.sizes))])
        return {dimension_name("", labels): restored(sort_out(labels).groups)}
    if len(found) > 2:
        raise InputError(f"{census.name} divides people by {listing(found)}. Keep two of those at most.")
    for matrix in matrices:
        for name, own in found.items():
            if (bands := sorted(age_bands(matrix.labels).values())) and len(bands) < len(ages := age_bands(own)):
                bands[-1] = Band(
                    bands[-1].lower, max(ages.values()).upper if bands[-1].lower >= 60 else bands[-1].upper
                )
                fit = match(own, coarser := tuple(map(str, bands)))
                found[name] = own if fit.lacking or fit.astride or fit.spare else coarser
    return found


def divided(data: Data, population: Any = None, contacts: Any = None, reciprocal: bool | None = None) -> Data:
    """Data that is read already, with the sizes of its groups and their contacts. Its regions may be those groups."""
    log, old = ReadLog(), data.strata
    census, matrices = read_census(population), read_matrices(contacts, log)
    if not matrices and (reciprocal is not None or (old and old.contacts)):
        raise InputError(f"Contacts depend on {option('population')} and {option('reciprocal')}. Give them together.")
    if population is not None and not census:
        raise InputError(f"Here {option('population')} takes each group's size. Give a single number to read instead.")
    dimensions = old.dimensions if old else {}
    if not old and len(data.regions) > 1:
        dimensions = {dimension_name("" if age_bands(data.regions) else "region", data.regions): data.regions}
    sizes = old.sizes if old else np.array(list(data.populations.values()), dtype=float)
    if not census and dimensions and sizes is not None and np.isfinite(sizes).all():
        census = Census.of(data.source, dimensions, sizes)
    if not any(StreamKey.of(key).region for key in (*data.raw, *data.covariates)):
        dimensions = {}
    strata = divide(dimensions, census, matrices, reciprocal, log)
    assert strata is not None and strata.sizes is not None
    return replace(
        data,
        strata=strata,
        population=float(strata.sizes.sum()),
        notes=tuple(dict.fromkeys([*data.notes, *log.notes])),
        warnings=(*data.warnings, *log.warnings),
        doubts=(*data.doubts, *log.warnings),
        recipe=data.recipe and with_sources(data.recipe, population, contacts, reciprocal),
    )


def with_sources(recipe: Record, population: Any, contacts: Any, reciprocal: bool | None) -> Record:
    """A recipe with these options as a command gives them, and with their files' fingerprints."""
    table, sources = population_table(population), contact_sources(contacts)
    given = [source for _, source in sources] + [table] * (table is not None and not isinstance(table, pd.Series))
    paths = [file_and_sheet(source)[0] for source in given if isinstance(source, str | os.PathLike)]
    files_read.remember(paths)
    options: Record = {} if reciprocal is None else {"reciprocal": reciprocal}
    if isinstance(population, Mapping | pd.Series) and (table is not None or isinstance(population, Mapping)):
        keys = [group_name(map(str, key)) if isinstance(key, tuple) else key for key, _ in population.items()]
        options["population"] = [f"{key}={size}" for key, (_, size) in zip(keys, population.items(), strict=True)]
    elif population is not None and table is None:
        options["population"] = list(map(str, np.ravel(population)))
    if len(paths) == len(given):
        texts = [f"{setting}=" * bool(setting) + files_read.without_secrets(os.fspath(x)) for setting, x in sources]
        options |= {"contacts": texts} if texts else {}
        options |= {"population": files_read.without_secrets(os.fspath(table))} if len(given) > len(sources) else {}
    return recipe | {
        "files": [*recipe.get("files", ()), *[None] * (len(paths) < len(given))],
        "fingerprints": [*recipe.get("fingerprints", ()), *filter(None, map(files_read.fingerprint, paths))],
        "options": recipe.get("options", {}) | options,
    }
