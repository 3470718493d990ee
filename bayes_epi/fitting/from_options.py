"""Turn the options of a command or a job into the Python calls that they stand for."""

from collections.abc import Mapping, Sequence
from typing import Any

from bayes_epi.core.arrays import Record
from bayes_epi.data import Data, read
from bayes_epi.data.hints import several
from bayes_epi.models import Model, create
from bayes_epi.options.definitions import DATA_OPTIONS, MODEL_OPTIONS, arguments


def data_from(files: Sequence[str], given: Mapping[str, Any]) -> Data:
    """The data that the data options ask for."""
    return read(list(files), **arguments(DATA_OPTIONS, given))


def with_covariates(given: Mapping[str, Any], model: Model) -> Record:
    """The options, with the columns that the model's rates depend on among the covariates to read."""
    return {**given, "covariate": tuple(dict.fromkeys([*several(given.get("covariate")), *model.covariates]))}


def model_from(name: str, given: Mapping[str, Any]) -> Model:
    """The model that the model options ask for."""
    options = arguments(MODEL_OPTIONS, given)
    own = options.pop("option", {})
    return create(name, **own | options)
