"""What a call asks for, and whether a chain file holds that fit, even if defaults have changed since it was written."""

import copy
import json
import secrets
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Self

from bayes_epi.core.arrays import Record
from bayes_epi.core.specifications import number
from bayes_epi.data import rereading
from bayes_epi.errors import InputError
from bayes_epi.likelihoods import Likelihood
from bayes_epi.likelihoods.posterior import Posterior
from bayes_epi.priors import Fixed
from bayes_epi.priors.parameter import GivenPriors, by_entry, choose_priors
from bayes_epi.sampling import Settings
from bayes_epi.storage import Chain
from bayes_epi.storage.migrations import choices

_SETTLE_THE_DRAWS = ("seed", "sampler", "walkers", "ensembles")
_SAY_WHEN_TO_STOP = ("ess", "steps", "max_steps", "time_limit")
SETTINGS = _SETTLE_THE_DRAWS + _SAY_WHEN_TO_STOP


@dataclass(frozen=True)
class Request:
    """A fit under today's defaults, and what its user chose.

    Attributes:
        chosen: The keys of what was not left to a default, such as "walkers", "model/start" and "priors/N".
        prior_set: "default" or "flat".
    """

    posterior: Posterior
    settings: Settings
    chosen: list[str]
    prior_set: str

    @classmethod
    def of(cls, likelihood: Likelihood, options: Record) -> Self:
        """From the arguments of `sample`. Those that are missing or None are left to their defaults."""
        priors, prior, fix = options.get("priors", "default"), options.get("prior"), options.get("fix")
        posterior = make_posterior(likelihood, priors, prior, fix)
        given = {name: options[name] for name in SETTINGS if options.get(name) is not None}
        named = dict.fromkeys(name for each in (priors, prior, fix) if isinstance(each, Mapping) for name in each)
        chosen = [*given, *(f"priors/{name}" for name in by_entry(likelihood.parameters(), named))]
        keys = _choices(identity(posterior))
        arguments = [f"likelihood/{name}" for name in likelihood._arguments if name not in ("model", "data")]
        for key in arguments + [f"model/{name}" for name in likelihood.model._arguments]:
            # An argument that is not stored under its own name may have settled any of its neighbours.
            while "/" in key and not any(_is_among(stored, [key]) for stored in keys):
                key = key.rpartition("/")[0]
            chosen.append(key)
        if "seed" not in given:
            given["seed"] = secrets.randbelow(2**32)
        settings = Settings.given(given.pop("sampler", "tuned"), posterior, **given)
        return cls(posterior, settings, sorted(set(chosen)), priors if isinstance(priors, str) else "default")

    def to_record(self) -> Record:
        """What a chain file keeps of it."""
        return {"chosen": self.chosen, "prior_set": self.prior_set}

    def merged_with(self, saved: Chain) -> Record | None:
        """The record for a saved fit that it carries on: as before, with any targets that this one sets."""
        if saved.request is None:
            return None
        chosen = {*saved.request["chosen"], *(name for name in _SAY_WHEN_TO_STOP if name in self.chosen)}
        return saved.request | {"chosen": sorted(chosen)}

    def differences(self, saved: Chain) -> list[str]:
        """The parts in which a saved fit is another. What both left to a default makes no difference."""
        old, new = identity(saved.posterior), identity(self.posterior)
        chosen = self._chosen_by_either(saved)
        parts = [part for part in ("model", "likelihood") if _without_options(old[part]) != _without_options(new[part])]
        parts += [key.partition("/")[0] for key in _changed(old, new) if _is_among(key, chosen)]
        parts += ["data"] * (old["data"] != new["data"] and not self._is_reread(saved))
        settings = self._settings_for(saved)
        parts += [name for name in _SETTLE_THE_DRAWS if getattr(settings, name) != getattr(saved.run.settings, name)]
        return list(dict.fromkeys(parts))

    def resumed(self, saved: Chain) -> tuple[Chain, list[str]]:
        """A saved fit with no `differences`, under this request's targets; and the keys of its outdated defaults."""
        posterior, old, new = self.posterior, identity(saved.posterior), identity(self.posterior)
        changed, outdated = _changed(old, new), []
        if not saved.posterior.is_bounded:
            unbounded = Posterior(posterior.likelihood, posterior.priors, False)
            outdated += ["the bound that the population sets"] * (unbounded.space.limits != posterior.space.limits)
            posterior = unbounded
        outdated += ["how the data is read"] * (is_reread := old["data"] != new["data"])
        if changed or is_reread or old["is_former"] != new["is_former"]:
            posterior, stored = saved.posterior, saved.posterior.likelihood
            if old["model"] == new["model"]:  # the caller's own, since a file cannot hold a function's code
                model = copy.copy(self.posterior.model)
                model._is_former = old["is_former"]
                data = stored.data if is_reread else self.posterior.likelihood.data
                likelihood = type(stored)(model, data, **stored.options())
                posterior = Posterior(likelihood, saved.posterior.priors, saved.posterior.is_bounded)
        return replace(
            saved, posterior=posterior, run=replace(saved.run, settings=self._settings_for(saved))
        ), changed + outdated

    def _is_reread(self, saved: Chain) -> bool:
        """Whether a saved fit's data is these same reports, as an earlier release read them."""
        is_old = saved.request is None or saved.request.get("is_read_formerly", False)
        return is_old and rereading.is_reread(saved.posterior.likelihood.data, self.posterior.likelihood.data)

    def _chosen_by_either(self, saved: Chain) -> list[str]:
        if saved.request is None:
            return ["model", "likelihood", "priors", *SETTINGS]
        is_other_set = saved.request["prior_set"] not in (None, self.prior_set)
        return self.chosen + saved.request["chosen"] + ["priors"] * is_other_set

    def _settings_for(self, saved: Chain) -> Settings:
        """Its settings, with the saved value of each that both left to a default, and the saved seed if it has none."""
        chosen = self._chosen_by_either(saved)
        kept = [name for name in SETTINGS if name not in (self.chosen if name == "seed" else [*chosen, "sampler"])]
        return replace(self.settings, **{name: getattr(saved.run.settings, name) for name in kept})


def make_posterior(
    likelihood: Likelihood,
    priors: str | GivenPriors = "default",
    prior: GivenPriors | None = None,
    fix: Mapping[str, float | str] | None = None,
) -> Posterior:
    """A likelihood under the priors that the options of `sample` ask for."""
    parameters = likelihood.parameters()
    base, given = (priors, dict(prior or {})) if isinstance(priors, str) else ("default", {**priors, **(prior or {})})
    days = {parameter.name for parameter in parameters if parameter.is_day}
    for name, value in by_entry(parameters, fix or {}).items():
        if name in given:
            raise InputError(f"{name} is both fixed and given a prior. Drop one of the two.")
        given[name] = Fixed(number(likelihood.data.day(value) if name in days else value, f"The fixed value of {name}"))
    return Posterior(likelihood, choose_priors(parameters, base, given))


def identity(posterior: Posterior) -> Record:
    """What makes two posteriors the same. Where the data's file lies, and what it is called, do not."""
    record = posterior.to_record()
    keys = ("start", "streams", "region", "population", "covariates", "history")
    record["data"] = {key: record["data"].get(key) for key in keys}
    return json.loads(json.dumps(record))


def _choices(record: Record) -> Record:
    return choices(record["model"], record["likelihood"], record["priors"])


def _changed(old: Record, new: Record) -> list[str]:
    before, now = _choices(old), _choices(new)
    return [key for key in before | now if before.get(key) != now.get(key)]


def _without_options(record: Record) -> Record:
    return record | {"options": None}


def _is_among(key: str, chosen: Iterable[str]) -> bool:
    return any(f"{key}/".startswith(f"{each}/") for each in chosen)
