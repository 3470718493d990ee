"""The built-in models by name, and models as plain data."""

import inspect
from typing import Any

from bayes_epi.arrays import Record
from bayes_epi.errors import unknown
from bayes_epi.models.base import Model
from bayes_epi.models.gompertz import Gompertz
from bayes_epi.models.logistic import Logistic
from bayes_epi.models.richards import Richards
from bayes_epi.models.si import SI
from bayes_epi.models.spline import SIRSpline

MODELS: dict[str, type[Model]] = {model.name: model for model in (Gompertz, SI, Logistic, Richards, SIRSpline)}


def create(name: str, /, **options: Any) -> Model:
    """The model of this name, made with the options that its class takes."""
    if name not in MODELS:
        raise unknown("model", name, MODELS)
    accepted = inspect.signature(MODELS[name]).parameters
    for option in options:
        if option not in accepted:
            raise unknown("option", option, accepted, f"for the model {name}")
    return MODELS[name](**options)


def model_record(model: Model) -> Record:
    """A model as plain data."""
    return {"name": model.name, "options": model.options()}


def model_from_record(record: Record) -> Model:
    """The inverse of `model_record`."""
    return create(record["name"], **record["options"])
