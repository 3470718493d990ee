"""Names of a user's own model that would be taken for something else."""

from collections.abc import Iterable

from bayes_epi.data import StreamKey
from bayes_epi.errors import InputError, option
from bayes_epi.models.base import Model


def check_clashes(model: Model, **kinds: Iterable[str]) -> None:
    """Refuse reports that differ only in their capitals, and an unused covariate with a name among the `kinds`."""
    seen: dict[str, str] = {}
    for name in model.reports:
        if (other := seen.setdefault(name.lower(), name)) != name:
            raise InputError(
                f"{model.name} reports both {other} and {name}, and data is matched to a report whatever its "
                "capitals. Rename one of them."
            )
    named = {name: kind for kind, names in kinds.items() for name in names}
    for covariate in (StreamKey.of(key).measure for key in model.data.covariates):
        for name, kind in named.items():
            if name.lower() == covariate.lower() and covariate not in model.covariates:
                rate = option("rates", {"RATE": f"regression({covariate})"})
                remedy = f"; a rate depends on a column through {rate}" * (model.kind == "declared")
                raise InputError(
                    f"{covariate} names both a covariate and a {kind} of {model.name}, which would use the {kind} and "
                    f"ignore the column. Rename the {kind}, or leave the column out of {option('covariates')}{remedy}."
                )
