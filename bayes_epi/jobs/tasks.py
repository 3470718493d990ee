"""One fit among many: its data, model, options and seed, checked before anything is sampled."""

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

from bayes_epi.core.arrays import Record
from bayes_epi.core.specifications import comma_separated, whole_number
from bayes_epi.data import Data, StreamKey
from bayes_epi.errors import Caution, InputError, listing, option, unknown
from bayes_epi.fitting.api import fit, make_likelihood, sample
from bayes_epi.fitting.fitted import Fit
from bayes_epi.fitting.request import Request
from bayes_epi.jobs.workers import Failure, failure
from bayes_epi.likelihoods import BaseLikelihood
from bayes_epi.models import Model
from bayes_epi.models.base import BaseModel
from bayes_epi.options.definitions import FitOptions, ReportingOptions, RunOptions, SamplerOptions, SamplingOptions
from bayes_epi.options.option import among
from bayes_epi.sampling import settings_for

CONVERGED, NOT_CONVERGED, FAILED = "converged", "not converged", "failed"


@dataclass(frozen=True, eq=False)
class Task:
    """One fit, with all that a worker needs for it.

    Attributes:
        key: The names of its region, its model and its window, which are its identity.
        data: Its data, or why there is none that can be fitted.
        options: The options of its fit. Their `seed` is the whole job's.
        own_likelihood: For a model with no epidemic curve, the class of its likelihood.
    """

    key: tuple[str, str, str]
    data: Data | Failure
    model: BaseModel
    options: FitOptions
    own_likelihood: Callable[[Any, Data], BaseLikelihood] | None = None

    @property
    def seed(self) -> int:
        """Its own seed, which depends on no other task, nor on when or where it is run."""
        shared = whole_number(self.options.get("seed") or 0, option("seed"), 0)
        return int(digest([shared, *self.key])[:8], 16)

    def likelihood(self) -> BaseLikelihood:
        """The likelihood of its data under its model."""
        assert isinstance(self.data, Data)
        if self.own_likelihood:
            return self.own_likelihood(self.model, self.data)
        assert isinstance(self.model, Model)
        return make_likelihood(self.model, self.data, among(ReportingOptions, self.options))

    def request(self, likelihood: BaseLikelihood | None = None) -> Request:
        """What it is to sample, and how."""
        return Request.of(likelihood or self.likelihood(), among(SamplingOptions, {**self.options, "seed": self.seed}))

    def fit(self, **run: Unpack[RunOptions]) -> Fit:
        """Sample its posterior, under its own seed and with no progress bar."""
        own: Record = {"seed": self.seed, "progress": False}
        if not isinstance(self.model, Model):
            return sample(self.likelihood(), **{**among(SamplingOptions, self.options), **run, **own})
        assert isinstance(self.data, Data)
        return fit(self.data, self.model, **{**self.options, **run, **own})

    def __str__(self) -> str:
        return ", ".join(filter(None, self.key))


def checked(tasks: Sequence[Task]) -> list[Task]:
    """Set up each fit without sampling. One that its own data rules out is marked as failed.

    A fault of the options raises instead: settings or priors that suit none of the fits that they are for, or a
    model that cannot be fitted anywhere.
    """
    results, usable = [], set()
    faults: dict[str, InputError] = {}
    for task in tasks:
        group, likelihood = repr([task.key[1], task.model, task.options]), None
        try:
            _check_options(task)
        except InputError as error:
            raise InputError(f"In the fit of {task}: {error}") from None
        if isinstance(task.data, Data):
            try:
                likelihood = task.likelihood()
                task.request(likelihood)
                usable |= {group, task.key[1]}
            except Exception as error:
                task = replace(task, data=failure(error))
        if isinstance(task.data, Failure):
            faults.setdefault(group if likelihood else task.key[1], InputError(f"{task}: {task.data.reason}"))
        results.append(task)
    for group, fault in faults.items():
        if group not in usable:
            raise InputError(f"Nothing was sampled, as no fit with these settings can be set up. {fault}")
    return results


def _check_options(task: Task) -> None:
    settings_for(None, **among(SamplerOptions, {**task.options, "seed": task.seed}))
    if not isinstance(task.model, Model):
        return
    streams, known = task.options.get("streams") or [], [*task.model.reports, *getattr(task.data, "streams", ())]
    for stream in comma_separated(streams):
        if isinstance(task.data, Data) and StreamKey.of(stream).measure not in {StreamKey.of(n).measure for n in known}:
            raise unknown("stream", stream, dict.fromkeys(known), f"for the model {task.model.name}")


def by_region(data: Data | Sequence[Data], model: Model, caller: str) -> dict[str, Data]:
    """The data of each region on its own, unless the model joins them. Data with groups stays whole."""
    several: list[Any] = list(data) if isinstance(data, list | tuple) else [data]
    if not several or not all(isinstance(each, Data) for each in several):
        raise InputError(f"{caller} takes the data that bayes_epi.read returns, or a list of them. Read it first.")
    if not joins_regions(model):
        several = [x for each in several for x in ([each] if each.strata else map(each.of, each.regions))]
    regions = {each.region: each for each in several}
    if len(regions) < len(several):
        names = listing(repr(each.region) for each in several)
        raise InputError(f"Each data set needs a region of its own, but they are {names}. Give each region once.")
    return regions


def joins_regions(model: Model) -> bool:
    """Whether a model fits several regions at once."""
    return model.pools_regions or any(StreamKey.of(stream).region for stream in model.reports)


def digest(record: object) -> str:
    """A fingerprint of plain data, the same on every machine."""
    return hashlib.sha256(json.dumps(record, sort_keys=True, default=str).encode()).hexdigest()


def verdict(result: Fit) -> tuple[str, list[Caution]]:
    """A fit's status, and its own and its data's warnings. If it has not converged, the first says why."""
    warnings = list(dict.fromkeys([*result.warnings, *result.data.warnings]))
    return (CONVERGED if result.converged else NOT_CONVERGED), warnings
