"""Protocols for the likelihoods of fits that have no epidemic curve."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping

import numpy as np

from bayes_epi.core.arrays import Curves, Floats, Values
from bayes_epi.core.protocols import Capability
from bayes_epi.errors import Caution


class Curveless(Capability):
    """A likelihood that gives its own table and warnings in place of an epidemic curve.

    `plots.curveless` has its figure, and `reports.curveless` the answers on its page, under its model's name.

    Attributes:
        remedies: What to try, by the statistic of a predictive check in which dated reports stand out.
    """

    remedies: Mapping[str, str] = {}

    @abstractmethod
    def overview(self, values: Values) -> list[list[str]]:
        """The counts behind the estimate, as a header and rows of text."""

    @abstractmethod
    def cautions(self, values: Values) -> Iterator[Caution]:
        """The warnings that some draws from the posterior call for."""


class OwnForecast(Capability):
    """A likelihood that has something to forecast without an epidemic curve.

    Attributes:
        future_kind: What `draw_future` gives: "new" counts, or a "share".
        future_caveat: What a forecast leaves out, in words.
    """

    future_kind: str
    future_caveat: str

    @property
    @abstractmethod
    def forecast_origin(self) -> float:
        """The day from which it forecasts."""

    @abstractmethod
    def draw_future(self, values: Values, edges: Floats, rng: np.random.Generator) -> Curves:
        """What is forecast for the days after each of `edges` up to the next, by (draw, period)."""
