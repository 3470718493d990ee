"""The built-in models by name, and models as plain data."""

import inspect
import os
from functools import partial
from pathlib import Path
from typing import Any

from bayes_epi.core.arrays import Record
from bayes_epi.errors import InputError, check_known
from bayes_epi.models.base import SUBCLASSES, BaseModel, Model
from bayes_epi.models.compartments.sir import SEIR, SIR, SIRDecay, SIRDelay, SIRPolicy, SIRRegions, SIRSteps, SIRWaves
from bayes_epi.models.custom.declared import Declared
from bayes_epi.models.custom.function import Remembered
from bayes_epi.models.growth.richards import Richards
from bayes_epi.models.growth.si import SI, Gompertz, Logistic
from bayes_epi.models.incidence.renewal import Renewal
from bayes_epi.models.incidence.seasonal.model import Seasonal
from bayes_epi.models.incidence.spline import SIRSpline

_GROWTH_CURVES = (Gompertz, SI, Logistic, Richards)
_SIR_FAMILY = (SIR, SEIR, SIRDelay, SIRSteps, SIRDecay, SIRPolicy, SIRWaves, SIRRegions, SIRSpline)
MODELS: dict[str, type[Model]] = {model.name: model for model in (*_GROWTH_CURVES, *_SIR_FAMILY, Renewal, Seasonal)}
EXAMPLES = {path.stem: path for path in Path(__file__).parent.glob("custom/*.toml")}
"""The declarations that come with the package, which their names alone stand for."""
_USERS_OWN: dict[str, type[Model]] = {"declared": Declared, "function": Remembered}


def create(name: str | os.PathLike[str], /, **options: Any) -> Model:
    """The built-in model of this name, or the one declared in this .toml file, made with the options that it takes."""
    path = os.fspath(EXAMPLES.get(name := os.fspath(name), name))
    make = partial(Declared.from_toml, path) if path.lower().endswith(".toml") else _built_in(name)
    accepted = inspect.signature(make).parameters
    check_known("option", options, accepted, f"for the model {name}")
    return make(**options)


def model_record(model: BaseModel) -> Record:
    """A model as plain data."""
    return {"name": model.name, "options": model.options()} | ({"kind": model.kind} if model.kind else {})


def model_from_record(record: Record) -> BaseModel:
    """The inverse of `model_record`. It reads no file."""
    make = _USERS_OWN[record["kind"]] if "kind" in record else _defined(record["name"])
    return make(**record["options"])


def _defined(name: str) -> type[BaseModel]:
    """The built-in model of this name, or else the latest subclass of `Model` that the running program has defined."""
    if name in MODELS or name in SUBCLASSES:
        return MODELS.get(name) or SUBCLASSES[name]
    raise InputError(
        f"Its model, {name!r}, is not built in. In Python, import the file that defines it first; "
        "or upgrade bayes_epi, if a later version wrote it."
    )


def _built_in(name: str) -> type[Model]:
    check_known("model", [name], [*MODELS, *EXAMPLES])
    return MODELS[name]
