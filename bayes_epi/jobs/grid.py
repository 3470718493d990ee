"""The fits of a job: one for each region, model and window."""

import itertools
import logging
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from bayes_epi.core.arrays import Record
from bayes_epi.data import Data, Dataset, parse_date
from bayes_epi.data.groups.populations import population_table
from bayes_epi.data.series import FIRSTS
from bayes_epi.errors import InputError, check_known, listing
from bayes_epi.jobs.job_file import AXES, Entry, Job
from bayes_epi.jobs.ratios import check_settings, is_ratio, ratio_regions, ratio_task
from bayes_epi.jobs.tasks import Task, checked, joins_regions
from bayes_epi.jobs.workers import Failure, failure
from bayes_epi.models import Model, create
from bayes_epi.options.definitions import FileOptions, FitOptions, SeriesOptions, model_keywords, with_covariates
from bayes_epi.options.option import among

_log = logging.getLogger(__name__)


def plan(job: Job) -> list[Task]:
    """Every fit of a job, checked. A model that joins regions is fitted to all of them at once."""
    check_settings(job)
    cache, fits = _Cache(job), [(model, ratio_regions(job, model)) for model in job.models if is_ratio(model)]
    regions = [region for _, own in fits for region in own]
    grid = [(region, model) for region in dict.fromkeys(regions) for model, own in fits if region in own]
    if curves := [model for model in job.models if not is_ratio(model)]:
        each = [" + ".join(job.regions or [])] if job.sum else cache.regions
        joint = [model for model in curves if joins_regions(cache.model(model, job.settings_with(model.settings)))]
        if joint and len(each) < 2:
            raise InputError(
                f"{joint[0].name} in {job.name} fits several regions at once. List them in regions, with no sum."
            )
        apart = [model for model in curves if model not in joint]
        grid = [*itertools.product(each, apart), *itertools.product([", ".join(each)], joint), *grid]
        regions += each
    _check_overrides(job, [regions, *([entry.name for entry in axis] for axis in (job.models, job.windows))])

    def task(region: str, model: Entry, window: Entry) -> Task:
        key = (region, model.name, window.name)
        overrides = [
            override.settings
            for override in job.overrides
            if all(name in override.where.get(axis, [name]) for axis, name in zip(AXES, key, strict=True))
        ]
        given = job.settings_with(model.settings, window.settings, *overrides)
        if is_ratio(model):
            return ratio_task(job, model, key, given)
        made = cache.model(model, given)
        return Task(key, cache.data(region, with_covariates(given, made.covariates)), made, among(FitOptions, given))

    return checked([task(region, model, window) for region, model in grid for window in job.windows])


def each_region(files: Sequence[str], given: Record, model: Model) -> list[Data]:
    """The data of each region that a command names, on its own unless they are summed or the model joins them."""
    reading = with_covariates(given, model.covariates)
    dataset = Dataset(list(files), **among(FileOptions, reading))
    options: Record = dict(among(SeriesOptions, reading))
    names = list(dict.fromkeys(options.get("region", ())))
    is_all = names == ["all"] and "all" not in dataset.regions
    if is_all:
        options["region"] = names = list(dataset.regions)
    if len(names) < 2 or options.get("sum") or joins_regions(model) or {"strata", "contacts"} & set(reading):
        return [dataset.take(**options)]
    populations = dataset.take(**options).populations.values() if "population" in options else [None] * len(names)
    taken, faults = [], {}
    for name, population in zip(names, populations, strict=True):
        options.update(region=name, population=population)
        try:
            taken.append(dataset.take(**options))
        except InputError as error:
            faults[name] = error
    for name, fault in faults.items():
        if not (is_all and taken):
            raise fault
        _log.warning("warning: %s is left out. %s", name, fault)
    return taken


def _check_overrides(job: Job, axes: Sequence[Sequence[str]]) -> None:
    for override in job.overrides:
        for axis, known in zip(AXES, axes, strict=True):
            check_known(axis.removesuffix("s"), override.where.get(axis, []), known, f"in an override of {job.name}")


class _Cache:
    """Parses the files, takes a region from them and makes a model once each, however many fits share them."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._datasets: dict[str, Dataset] = {}
        self._data: dict[str, Data | Failure] = {}
        self._models: dict[str, Model] = {}

    @cached_property
    def regions(self) -> list[str]:
        job, in_file = self._job, self.dataset(self._job.settings).regions
        if job.regions == [] and len(in_file) > 1 and not job.sum:
            if population_table(job.settings.get("population")) is not None or "contacts" in job.settings:
                return [""]  # Its headers may name groups.
            raise InputError(f'The data of {job.name} has several regions: {listing(in_file, 8)}. Add: regions = "all"')
        return list(job.regions or in_file or [""])

    def dataset(self, given: Mapping[str, Any]) -> Dataset:
        options = among(FileOptions, with_covariates(given, ()))
        if repr(options) not in self._datasets:
            self._datasets[repr(options)] = Dataset(self._job.sources, **options)
        return self._datasets[repr(options)]

    def data(self, region: str, given: Mapping[str, Any]) -> Data | Failure:
        own: Record = {"region": self._job.regions or None, "sum": True}
        population = given.get("population")
        is_divided = given.get("strata") or given.get("contacts") is not None
        if not self._job.sum and (
            population_table(population) is not None or (is_divided and not self._names(population))
        ):
            own = {"region": (region or None) if region in self.regions else self.regions}
        elif not self._job.sum and region not in self.regions:
            sizes = {name: self._population(name, given.get("population")) for name in self.regions}
            own = {"region": self.regions, "population": {name: x for name, x in sizes.items() if x} or None}
        elif not self._job.sum:
            own = {"region": region or None, "population": self._population(region, given.get("population"))}
        dataset, options = self.dataset(given), among(SeriesOptions, {**given, **own})
        key = repr([id(dataset), options, id(options.get("contacts"))])
        if key not in self._data:
            self._check_dates(options)
            try:
                self._data[key] = dataset.take(**options)
            except Exception as error:
                self._data[key] = failure(error)
        return self._data[key]

    def _names(self, population: Any) -> bool:
        """Whether a population is given by the names of regions, and not of groups."""
        return isinstance(population, Mapping) and set(population) <= set(self.regions)

    def _population(self, region: str, given: Any) -> Any:
        """A region's own, from one for all, a list in the order of the regions, or a table by name."""
        if isinstance(given, list | tuple) and len(given) == len(self.regions):
            given = dict(zip(self.regions, given, strict=True))
        if not isinstance(given, Mapping):
            return given
        check_known("region", given, self.regions, f"in the population of {self._job.name}")
        return given.get(region)

    def _check_dates(self, options: Mapping[str, Any]) -> None:
        try:
            dates = [parse_date(options[key]) for key in ("start", "end") if options.get(key) not in (None, *FIRSTS)]
        except InputError as error:
            raise InputError(f"A start or end in {self._job.name}: {error}") from None
        if dates != sorted(dates):
            raise InputError(f"A start in {self._job.name}, {dates[0]}, comes after its end, {dates[1]}. Change one.")

    def model(self, entry: Entry, given: Record) -> Model:
        options = model_keywords(given)
        if isinstance(entry.model, Model):
            if any(options.values()):
                raise InputError(f"{entry.model!r} is already made, so it takes no rate or option. Make it with them.")
            return entry.model
        key = repr([entry.name, options])
        if key not in self._models:
            name = str(self._job.folder / entry.model) if entry.model.endswith(".toml") else entry.model
            try:
                self._models[key] = create(name, **options)
            except InputError as error:
                raise InputError(f"In the models of {self._job.name}: {error}") from None
        return self._models[key]
