"""The fits of `severity` and `variants` in a job, which read their data in their own way."""

from bayes_epi.core.arrays import Record
from bayes_epi.errors import InputError, listing
from bayes_epi.jobs.job_file import OF_RATIOS, Entry, Job
from bayes_epi.jobs.tasks import Task
from bayes_epi.jobs.workers import failure
from bayes_epi.options.definitions import FitOptions, SamplingOptions
from bayes_epi.options.option import among
from bayes_epi.options.ratios import SeverityKeywords, VariantKeywords
from bayes_epi.ratios import Severity, Variants
from bayes_epi.ratios.reading import LIKELIHOOD_FROM, parsed

_KEYWORDS = {Severity.name: SeverityKeywords, Variants.name: VariantKeywords}


def is_ratio(entry: Entry) -> bool:
    """Whether a job's model is one of these."""
    return isinstance(entry.model, str) and entry.model in _KEYWORDS


def ratio_regions(job: Job, entry: Entry) -> list[str]:
    """The regions of a model's fits. Variants are fitted to all regions at once, and so is a ratio that they share."""
    given = job.settings_with(entry.settings)
    if job.sum or entry.model == Variants.name or (given.keys() & {"share", "pool"} and "strata" not in given):
        return [(" + " if job.sum else ", ").join(job.regions or [])]
    return list(job.regions or (parsed(job.sources, given).regions if job.regions is None else []) or [""])


def ratio_task(job: Job, entry: Entry, key: tuple[str, str, str], given: Record) -> Task:
    """One fit. Of the job's settings, it takes those that apply to it."""
    name = str(entry.model)
    own = {option: value for option, value in given.items() if option in _KEYWORDS[name].__annotations__}
    sampling: Record = dict(among(SamplingOptions, own))
    own = {option: value for option, value in own.items() if option not in sampling}
    for option in own.keys() & {"delay", "likelihood"}:
        by_stream = own.pop(option)
        if value := by_stream.get(own.get("outcome", "deaths"), by_stream.get("")):
            own[option] = value
    is_alone = key[0] and key[0] != (" + " if job.sum else ", ").join(job.regions or [])
    regions = [key[0]] if is_alone else ["all"] if job.regions is None and not job.sum else job.regions
    own |= {"region": regions or None, "sum": job.sum or None}
    if isinstance(own.get("all_cases"), str):
        own["all_cases"] = job.folder / own["all_cases"]
    try:
        likelihood = LIKELIHOOD_FROM[name](job.sources, {k: value for k, value in own.items() if value is not None})
    except Exception as error:  # The model is made from the data, so any will do in a task that is never run.
        return Task(key, failure(error), Variants(), among(FitOptions, sampling))
    return Task(key, likelihood.data, likelihood.model, among(FitOptions, sampling), type(likelihood))


def check_settings(job: Job) -> None:
    """Refuse a setting that no model it is given to can take."""
    for entries, settings in [(job.models, job.settings), *(([entry], entry.settings) for entry in job.models)]:
        if unused := [name for name in settings if not any(_takes(entry, name) for entry in entries)]:
            names = listing(entry.name for entry in entries)
            raise InputError(f"{unused[0]} in {job.name} is not an option of {names}. Remove it.")


def _takes(entry: Entry, name: str) -> bool:
    return name in _KEYWORDS[str(entry.model)].__annotations__ if is_ratio(entry) else name not in OF_RATIOS
