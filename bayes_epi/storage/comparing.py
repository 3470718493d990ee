"""Compare a saved fit with one that is asked for, allowing for what earlier releases did otherwise."""

import json
from collections.abc import Mapping

from bayes_epi.core.arrays import Record
from bayes_epi.likelihoods.posterior import Posterior
from bayes_epi.storage.chain_file import Chain
from bayes_epi.storage.migrations import choices
from bayes_epi.storage.old_coordinates import in_coordinates_of
from bayes_epi.storage.old_readings import is_reread
from bayes_epi.storage.posteriors import posterior_from, posterior_record

_FORMAT_OF_THE_READER = 4
"""The first format whose data was read with the present defaults."""


def identity(posterior: Posterior) -> Record:
    """The record of a posterior without what makes no difference to it: where its data came from, and the notes."""
    record = posterior_record(posterior)
    keys = ("start", "streams", "region", "population", "covariates", "history", "strata")
    record["data"] = {key: record["data"].get(key) for key in keys}
    return json.loads(json.dumps(record))


def differences(saved: Chain, asked: Posterior) -> tuple[list[str], list[str]]:
    """The parts that are other ones altogether, such as "data"; and the keys of the options and priors that differ."""
    old, new = identity(saved.posterior), identity(asked)
    parts = [part for part in ("model", "likelihood") if old[part] | {"options": None} != new[part] | {"options": None}]
    is_old = saved.first_format < _FORMAT_OF_THE_READER
    if old["data"] != new["data"] and not (
        is_old and is_reread(saved.posterior.likelihood.data, asked.likelihood.data)
    ):
        parts.append("data")
    return parts, _changed(old, new)


def to_carry_on(saved: Chain, asked: Posterior) -> tuple[Posterior, list[str]]:
    """The posterior that a saved fit's walkers stand in, and the defaults in which it departs from the one asked for.

    It has the caller's own model and data where those are the same, since a file cannot hold a function's code.
    """
    stored, old, new = saved.posterior, identity(saved.posterior), identity(asked)
    kept, is_same_data = _changed(old, new), old["data"] == new["data"]
    if not stored.is_bounded and Posterior(asked.likelihood, asked.priors, False).space.limits != asked.space.limits:
        kept.append("the bound that the population sets")
    kept += [] if is_same_data else ["how the data is read"]
    if old["model"] != new["model"]:
        return stored, kept
    data = (asked if is_same_data else stored).likelihood.data
    return in_coordinates_of(saved.first_format, asked if old == new else posterior_from(old, asked.model, data)), kept


def _changed(old: Mapping[str, Record], new: Mapping[str, Record]) -> list[str]:
    before, now = choices(old), choices(new)
    return [key for key in before | now if before.get(key) != now.get(key)]
