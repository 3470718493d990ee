"""Recognise the data that an earlier release read from the same reports, whose reader had other defaults."""

import numpy as np

from bayes_epi.core.arrays import Floats, Record
from bayes_epi.data import Data, StreamKey
from bayes_epi.data.history import observed


def is_reread(old: Data, new: Data) -> bool:
    """Whether two readings differ only in zeros at the ends, imputed dates, default repairs or how cells are read."""
    policies = [{problem: x for problem, x in data.policies.items() if problem != "undated"} for data in (old, new)]
    if (old.region, old.population, policies[0]) != (new.region, new.population, policies[1]):
        return False
    before, now = _counts(old), _counts(new)
    if not (shared := [key for key in before if key in now]):
        return False
    first = [min(counts[key][0, 0] for key in shared) for counts in (before, now)]
    starts = [max(data.start.toordinal() - day, 0) for data, day in zip((old, new), first, strict=True)]
    if not (starts[0] == starts[1] or old.start == new.start) or _was_cut_elsewhere(old, new):
        return False
    if old.recipe.get("fingerprints") and all(old.recipe[x] == new.recipe.get(x) for x in ("fingerprints", "options")):
        # The same files under the same options: only their windows could differ.
        return all(before[key].shape == now[key].shape for key in shared if key.measure != "imported")
    return (
        before.keys() == now.keys()
        and all(np.array_equal(before[key], now[key]) for key in before)
        and _reports(old) == _reports(new)
        and _covariates(old, old.end.toordinal()) == _covariates(new, old.end.toordinal())
    )


def _was_cut_elsewhere(old: Data, new: Data) -> bool:
    """Whether the windows differ among the zeros at their ends, beyond the days that a reader now adds there."""
    is_later = old.start < new.start and not any(s.totals[s.days <= 0].any() for s in old.raw.values())
    ends = [max(data.start.toordinal() + s.days[-1] for s in data.raw.values()) for data in (old, new)]
    is_list = any("a row a case" in note or "gaps=zero" in note for note in old.notes) or bool(old.history)
    is_moved = min(len(old.raw[key].days) == len(new.raw[key].days) for key in old.raw if key in new.raw)
    return is_later or ends[1] < ends[0] or (ends[1] > ends[0] and not (is_list or is_moved))


def _counts(data: Data) -> dict[StreamKey, Floats]:
    """Each stream's ordinal days and totals from its first count to its last, without any that are imputed."""
    found = {}
    for key, stream in data.raw.items():
        if key in data.history and data.history[key].imputed is not None:
            stream = observed(data.history[key]).restated(stream, -np.inf)
        if len(changes := np.flatnonzero(np.diff(stream.totals, prepend=0.0))):
            found[key] = np.array([stream.days + data.start.toordinal(), stream.totals])[
                :, changes[0] : changes[-1] + 1
            ]
    return found


def _reports(data: Data) -> Record:
    histories = {key: observed(each).shifted(data.start.toordinal()) for key, each in data.history.items()}
    return {key: sorted(zip(h.days, h.reported, h.counts, strict=True)) for key, h in histories.items()}


def _covariates(data: Data, last: int) -> Record:
    days = {key: each.days + data.start.toordinal() for key, each in data.covariates.items()}
    return {
        key: [x for x in zip(days[key], each.values, strict=True) if x[0] <= last]
        for key, each in data.covariates.items()
    }
