"""What the models and likelihoods of a reporting triangle share."""

from collections.abc import Sequence

import numpy as np

from bayes_epi.core.arrays import Record
from bayes_epi.core.specifications import comma_separated
from bayes_epi.data import Data, History, StreamKey, checked_data
from bayes_epi.errors import InputError, column_option, unknown
from bayes_epi.likelihoods import BaseLikelihood
from bayes_epi.models.base import BaseModel


class TriangleModel(BaseModel):
    """A model of when counts are reported. It gives no epidemic curve."""

    @property
    def histories(self) -> list[History]:
        """When each fitted stream's counts became known."""
        return [self.data.history[StreamKey.of(name)] for name in self.streams]

    @property
    def period(self) -> float:
        """The usual days between the dates of events: 1, or 7 for weekly counts."""
        days = self.data[self.streams[0]].days
        return float(np.median(np.diff(days))) if len(days) > 1 else 1.0


class TriangleLikelihood(BaseLikelihood):
    """A `TriangleModel` and the histories of some streams: by default those of the first measure, in every region."""

    def __init__(self, model: TriangleModel, data: Data, *, streams: Sequence[str] | str | None = None) -> None:
        if not checked_data(data).history:
            raise InputError(
                f"{data.source or 'The data'} does not say when each count became known. Name that column, with "
                f"{column_option('report_date')}, or the role delay or as_of."
            )
        self.data, self.streams = data, ()
        for name in comma_separated(streams) or [next(iter(data.history)).measure]:
            if not (found := [key for key in data.history if name in (key, key.measure)]):
                raise unknown("stream", name, data.history, "with report dates")
            self.streams += tuple(key for key in found if key not in self.streams)
        model = model.for_data(data)
        model.reports = self.streams
        self.model = model.bind(data, self.streams)

    def options(self) -> Record:
        return {"streams": list(map(str, self.streams))}
