"""The command, or else the Python, that makes a fit again."""

import contextlib
import re
import shlex
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict
from typing import Any

from bayes_epi.core.arrays import Record
from bayes_epi.core.files_read import without_secrets
from bayes_epi.core.specifications import exact_text
from bayes_epi.errors import InputError
from bayes_epi.likelihoods import BaseLikelihood
from bayes_epi.models.catalogue import MODELS
from bayes_epi.models.compartments.stratified import Stratified
from bayes_epi.options.definitions import DataOptions, FitOptions, ModelOptions
from bayes_epi.options.option import options_of
from bayes_epi.priors import Fixed
from bayes_epi.results import Result
from bayes_epi.sampling import settings_for


def command_line(fit: Result) -> list[str] | None:
    """The `fit` command that gives these draws, a phrase an option. None if data or model came from Python."""
    files, model = fit.data.recipe.get("files"), _model_options(fit)
    if not files or None in files or model is None:
        return None
    read = {"start": fit.data.start, "end": fit.data.end, "repair": dict(fit.data.policies)}
    return [
        "bayes-epi fit",
        *(quoted(without_secrets(file)) for file in files),
        *as_flags(DataOptions, {**fit.data.recipe["options"], **read}),
        f"--model {fit.model.name}",
        *as_flags(ModelOptions, model),
        *as_flags(FitOptions, _likelihood_options(fit) | prior_options(fit) | run_options(fit)),
    ]


def python_lines(fit: Result) -> str:
    """The Python that samples the posterior in a chain file afresh, and gives these draws."""
    options = ", ".join(f"{name}={value!r}" for name, value in run_options(fit).items())
    lines, likelihood = ["import bayes_epi as be", "", 'saved = be.load("chain.h5")'], "saved.likelihood"
    if fit.model.kind == "function":
        lines.append("# A chain file holds no code: `model` is your own be.models.Function.")
        likelihood = "type(saved.likelihood)(model, saved.data, **saved.likelihood.options())"
    return "\n".join([*lines, f"fit = be.sample({likelihood}, priors=saved.priors, {options})"])


def _model_options(fit: Result) -> Record | None:
    """Those that differ from the model's defaults."""
    kind, options = type(fit.model.base if isinstance(fit.model, Stratified) else fit.model), fit.model.options()
    if MODELS.get(fit.model.name) is not kind:
        return None
    defaults = kind().options()
    rates = {name: shape for name, shape in options.pop("rates", {}).items() if shape != defaults["rates"].get(name)}
    if any(isinstance(value, Mapping) for value in options.values()):  # data, which no flag can hold
        return None
    return {"rates": rates, "option": {name: value for name, value in options.items() if value != defaults.get(name)}}


def _likelihood_options(fit: Result) -> Record:
    """Its name, or that of each stream's noise, and the fewest of its options that make it again."""
    options = fit.likelihood.options()
    make: Callable[..., BaseLikelihood] = type(fit.likelihood)
    needed = dict(options)
    for name in [name for name in options if name != "likelihood"]:
        fewer = {key: value for key, value in needed.items() if key != name}
        with contextlib.suppress(InputError):
            if make(fit.model, fit.data, **fewer).options() == options:
                needed = fewer
    return {"likelihood": fit.likelihood.name} | needed


def prior_options(fit: Result) -> Record:
    """The set of priors that is nearest to the fit's, and the departures from it."""
    departures = {
        base: {
            name: fit.priors[name]
            for name, p in fit.posterior.parameters.items()
            if p.replaces or fit.priors[name] != (p.flat if base == "flat" and p.flat else p.default)
        }
        for base in ("default", "flat")
    }
    base = min(departures, key=lambda name: len(departures[name]))
    return {
        "priors": None if base == "default" else base,
        "prior": {name: prior for name, prior in departures[base].items() if not isinstance(prior, Fixed)},
        "fix": {name: prior.value for name, prior in departures[base].items() if isinstance(prior, Fixed)},
    }


def run_options(fit: Result) -> Record:
    settings = fit.run.settings
    usual = asdict(settings_for(fit.posterior, sampler=settings.sampler, seed=0)) | {"seed": None, "sampler": "tuned"}
    return {name: value for name, value in asdict(settings).items() if value != usual[name]}


def as_flags(group: type, values: Mapping[str, Any]) -> Iterator[str]:
    """The flags that give a group's options these values."""
    for option in options_of(group):
        value, flag = values.get(option.argument), f"--{option.name}"
        if value is None:
            continue
        if option.kind is bool:
            yield flag if value else f"--no-{option.name}"
            continue
        if isinstance(value, Mapping):
            parts = [f"{name}={_text(setting)}" for name, setting in value.items()]
        else:
            parts = list(value) if option.kind is list and isinstance(value, list | tuple) else [value]
        yield from (f"{flag} {quoted(_text(part))}" for part in parts)


def _text(value: object) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(_text, value))
    return exact_text(value) if isinstance(value, float) else str(value)


def quoted(word: str) -> str:
    """Double quotes where they will do, as Windows takes those too."""
    if shlex.quote(word) != word and re.fullmatch(r"[^\"$`!\\]+", word):
        return f'"{word}"'
    return shlex.quote(word)
