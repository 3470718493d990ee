"""Which of a model's series a stream follows, and whether that is a flow or a level."""

from collections.abc import Sequence
from dataclasses import replace

from bayes_epi.data import Data, StreamKey
from bayes_epi.data.headers import meaning
from bayes_epi.data.vocabulary import ANTIBODIES
from bayes_epi.errors import InputError, listing, option, unknown
from bayes_epi.models import Model

FLOWS = ("cases", "deaths", "recovered", "removed")
"""The series that any model gives as running totals."""


def measures_of(model: Model) -> list[str]:
    """The measures that a model reports."""
    return list(dict.fromkeys(StreamKey.of(name).measure for name in model.reports))


def is_level(model: Model, data: Data, key: StreamKey) -> bool:
    """Whether a stream is a level: in the data, or else by the model."""
    return model.for_data(data).is_level(key) or (key not in data and meaning(key.measure).is_level)


def gives_level(model: Model, data: Data, source: StreamKey) -> bool:
    """Whether a model's series is a level. Its cases stay a flow where the data's are a share or a concentration."""
    if source.measure.lower() in FLOWS and any(each.signal for each in data.streams.values()):
        data = replace(data, streams={key: each for key, each in data.streams.items() if not each.signal})
    return model.for_data(data).is_level(source)


def check_level(model: Model, data: Data, key: StreamKey, source: StreamKey) -> None:
    """Refuse counts that add up for a series that the model reports as a level."""
    if gives_level(model, data, source) and not is_level(model, data, key):
        raise InputError(
            f"{model.name} reports {source} as a level, which rises and falls, but it was read as counts that add up. "
            f"Add {option('levels', source.measure)}, or report a flow instead."
        )


def default_source(model: Model, data: Data, key: StreamKey, streams: Sequence[StreamKey], has_stay: bool) -> str:
    """What a stream follows that the model lacks.

    Counts, shares and concentrations follow its cases. A level of people follows any admissions that are fitted, or
    else its active cases, or else its cases too. With none of those names, it is its only series of that kind.
    """
    if data.streams and key not in data:
        raise unknown("stream", key, dict.fromkeys([*data.streams, *model.reports]), f"for {model.name} on this data")
    is_signal = key in data and bool(data[key].signal) and key.measure != "prevalence"
    is_people = is_level(model, data, key) and not is_signal and key.measure not in ANTIBODIES
    admissions = key.sibling("admissions")
    if is_people and key.measure != "prevalence" and admissions in streams and not is_level(model, data, admissions):
        return admissions.measure
    measures = measures_of(model)
    levels = [measure for measure in measures if gives_level(model, data, key.sibling(measure))]
    flows = [measure for measure in measures if measure not in levels]
    alike = (levels or flows) if is_people and not has_stay else flows or (levels if is_signal else [])
    if usual := [measure for measure in alike if measure.lower() in ("cases", "active")]:
        return usual[0]
    if len(alike) == 1:
        return alike[0]
    if alike:
        raise InputError(
            f"{model.name} gives no {key.measure}, which could follow any of {listing(alike)}. Say which, as with "
            f"{option('follows', {key.measure: alike[0]})}."
        )
    raise InputError(
        f"{key} follows a count, and {model.name} gives none. Choose another model, or fit "
        f"it in proportion to a series with {option('follows', {key.measure: measures[0]})}."
    )
