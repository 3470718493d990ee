"""What a call asks for, and whether a chain file holds that fit, even if defaults have changed since it was written."""

import secrets
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Self

from bayes_epi.core.arrays import Record
from bayes_epi.core.specifications import number
from bayes_epi.errors import InputError
from bayes_epi.likelihoods import BaseLikelihood
from bayes_epi.likelihoods.posterior import Posterior
from bayes_epi.options.definitions import SamplerOptions, SamplingOptions
from bayes_epi.options.option import among
from bayes_epi.priors import Fixed, GivenPriors, by_entry, choose_priors
from bayes_epi.sampling import Settings, settings_for
from bayes_epi.storage import Chain
from bayes_epi.storage.comparing import differences, identity, to_carry_on
from bayes_epi.storage.migrations import choices

_SETTLE_THE_DRAWS = ("seed", "sampler", "walkers", "ensembles")
_SAY_WHEN_TO_STOP = ("ess", "steps", "max_steps", "time_limit")
_SETTINGS = _SETTLE_THE_DRAWS + _SAY_WHEN_TO_STOP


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
    def of(cls, likelihood: BaseLikelihood, options: SamplingOptions) -> Self:
        """The request of these options, with the rest left to their defaults."""
        priors, prior, fix = options.get("priors", "default"), options.get("prior"), options.get("fix")
        posterior = make_posterior(likelihood, priors, prior, fix)
        given = among(SamplerOptions, options)
        named = dict.fromkeys(name for each in (priors, prior, fix) if isinstance(each, Mapping) for name in each)
        chosen = [*given, *(f"priors/{name}" for name in by_entry(likelihood.parameters(), named))]
        keys = choices(identity(posterior))
        arguments = [f"likelihood/{name}" for name in likelihood._arguments if name not in ("model", "data")]
        for key in arguments + [f"model/{name}" for name in likelihood.model._arguments]:
            # An argument that is not stored under its own name may have settled any of its neighbours.
            while "/" in key and not any(_is_among(stored, [key]) for stored in keys):
                key = key.rpartition("/")[0]
            chosen.append(key)
        settings = settings_for(posterior, **{"seed": secrets.randbelow(2**32), **given})
        return cls(posterior, settings, sorted(set(chosen)), priors if isinstance(priors, str) else "default")

    def to_record(self) -> Record:
        """What a chain file keeps of it."""
        return {"chosen": self.chosen, "prior_set": self.prior_set}

    def differences(self, saved: Chain) -> list[str]:
        """The parts in which a saved fit is another. What both left to a default makes no difference."""
        (parts, changed), chosen = differences(saved, self.posterior), self._chosen_by_either(saved)
        parts += [key.partition("/")[0] for key in changed if _is_among(key, chosen)]
        settings = self._settings_for(saved)
        parts += [name for name in _SETTLE_THE_DRAWS if getattr(settings, name) != getattr(saved.run.settings, name)]
        return list(dict.fromkeys(parts))

    def resumed(self, saved: Chain) -> tuple[Chain, list[str]]:
        """A saved fit with no `differences`, to carry on to this request's targets; and the defaults that it keeps."""
        posterior, outdated = to_carry_on(saved, self.posterior)
        run, targets = replace(saved.run, settings=self._settings_for(saved)), set(_SAY_WHEN_TO_STOP) & set(self.chosen)
        record = saved.request and saved.request | {"chosen": sorted({*saved.request["chosen"], *targets})}
        return Chain(posterior, run, request=record, first_format=saved.first_format), outdated

    def _chosen_by_either(self, saved: Chain) -> list[str]:
        if saved.request is None:
            return ["model", "likelihood", "priors", *_SETTINGS]
        is_other_set = saved.request["prior_set"] not in (None, self.prior_set)
        return self.chosen + saved.request["chosen"] + ["priors"] * is_other_set

    def _settings_for(self, saved: Chain) -> Settings:
        """Its settings, with the saved value of each that both left to a default, and the saved seed if it has none."""
        chosen = self._chosen_by_either(saved)
        kept = [name for name in _SETTINGS if name not in (self.chosen if name == "seed" else [*chosen, "sampler"])]
        return replace(self.settings, **{name: getattr(saved.run.settings, name) for name in kept})


def make_posterior(
    likelihood: BaseLikelihood,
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


def _is_among(key: str, chosen: Iterable[str]) -> bool:
    return any(f"{key}/".startswith(f"{each}/") for each in chosen)
