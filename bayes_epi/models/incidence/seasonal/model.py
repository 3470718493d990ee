"""A partly pooled autoregression of weekly growth."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from bayes_epi.core.arrays import Curves, Floats, Record, Values
from bayes_epi.data import REGION, Data, StreamKey, total_by
from bayes_epi.errors import InputError, check_known, listing, option
from bayes_epi.models.base import GROWTH_RATE, Model
from bayes_epi.models.incidence.base import on_days
from bayes_epi.models.incidence.seasonal.panel import LAGS, Panel, lagged
from bayes_epi.models.incidence.seasonal.predictors import REGIONAL, SHARED, regional_predictors, shared_predictors
from bayes_epi.models.incidence.seasonal.seasons import Trend, usual_course
from bayes_epi.priors import Dimension, Parameter, Priors, Quantity, Varying, Vector

Shocks = Callable[[Floats, Floats], tuple[Floats, Floats]]
"""From the last shared level and logs by (walker, region, lag), a week's chance growth: shared, and each region's."""

_HEADROOM = 4.0
"""How far the logarithm of a path may rise above the highest so far."""
_SHARED = Vector("", SHARED)


class Seasonal(Model):
    """Weekly counts in one region or many, from their recent growth and what other years did at this time of year.

    A region's growth is the change in the logarithm of its count plus a fifth of its mean. The growth that regions
    share is regressed on its last three weeks, on its level, and on other years' growth and level at this time of
    year. Each region's departure from it is regressed on its own last weeks, with coefficients common to all. The last
    weeks are first raised by the revisions to come, if the data has editions or report dates. Daily counts are summed
    by week. The fitted curve is each week's prediction from the weeks before.

    Args:
        history: Past seasons of a related signal, on any scale: a file, a table or `Data`. Its weeks after the data's
            last are ignored.

    Attributes:
        panel: The weekly counts, their shared trend and their revisions.
        trends: The shared trend, and then that of the history.
    """

    name = "seasonal"
    default_likelihood = "student-t"
    pools_regions = True
    _regional: list[Varying]

    def __init__(self, *, history: Any = None) -> None:
        self._history = None if history is None else Trend.of_signal(history).to_record()

    def options(self) -> Record:
        return {"history": self._history} if self._history else {}

    def default_streams(self, data: Data) -> tuple[str, ...]:
        measures = {StreamKey.of(name).measure for name in data.streams}
        return tuple(measure for measure in self.reports if measure in measures)[:1] or super().default_streams(data)

    def bind(self, data: Data, streams: Sequence[str], units: Mapping[str, float] | None = None) -> Self:
        keys = tuple(map(StreamKey.of, streams))
        measures = list(dict.fromkeys(key.measure for key in keys))
        check_known("stream", measures, self.reports, f"for the model {self.name}")
        bound = self.for_data(data, self.lookback)
        bound.streams, bound.units = keys, dict(units or {})
        regions = Dimension(REGION, keys)
        bound._regional = [Varying(each, {regions: "shared"}) for each in REGIONAL if bound.has_regions]
        if data.streams:
            if len(measures) > 1:
                remedy = f"Choose one, as with {option('streams', measures[0])}."
                raise InputError(f"{self.name} fits one kind of count at a time, not {listing(measures)}. {remedy}")
            bound.prepare()
        return bound

    def prepare(self) -> None:
        for name in self.streams:
            gaps = np.diff(self.data[name].days)
            if len(gaps) and gaps.min() > 7:
                raise InputError(
                    f"{name} is reported every {gaps.min():g} days. {self.name} needs daily or weekly counts."
                )
        self.panel = Panel(self.data, self.streams)
        if not self.panel.has_growth.any():
            raise InputError(
                f"{self.name} needs two whole weeks in a row. Widen {option('start')} and {option('end')}."
            )
        own = Trend(self.panel.level, self.data.end.toordinal())
        related = Trend.of_signal(self._history).matched_to(own) if self._history else None
        self.trends = [own, related] if related else [own]

    @property
    def has_regions(self) -> bool:
        """Whether there are several regions, each of which departs from the shared trend."""
        return len(self.streams) > 1

    def assumptions(self, priors: Priors) -> list[str]:
        said = ["the last weeks will be revised as recent ones were"] if self.data.history else []
        return said + ["the seasons resemble those of the history given"] * (len(self.trends) > 1)

    def parameters(self) -> list[Parameter]:
        return [*SHARED, *(parameter for each in self._regional for parameter in each.parameters)]

    def shared_design(self, trend: Trend) -> Floats:
        """The predictors of the growth in each week of one of the `trends`, by (coefficient, week)."""
        usual = usual_course(self.trends, np.append(trend.days[0] - 7, trend.days))
        return np.array(shared_predictors(lagged(trend.level)[:-1], usual[1:], usual[:-1]))

    def regional_design(self) -> Floats:
        """The predictors of each region's own growth, by (coefficient, region, week)."""
        panel = self.panel
        return np.array(regional_predictors(lagged(panel.logs)[:, :-1], lagged(panel.level)[:-1], panel.usual))

    def coefficients(self, values: Values) -> tuple[Floats, Floats]:
        """The shared and the regional coefficients, a row a walker. With one region, the latter are zero."""
        shared = _SHARED(values)
        if not self.has_regions:
            return shared, np.zeros((len(shared), len(REGIONAL)))
        return shared, np.hstack([each.distinct(values) for each in self._regional])

    def ahead(self, values: Values, weeks: int, shocks: Shocks | None = None, start: Floats | None = None) -> Floats:
        """The counts of the weeks to come, by (walker, region, week), in the panel's units.

        Args:
            shocks: The random part of each week's growth. Without it, the path is the median one.
            start: What to add to the logs of the last weeks, by (walker, region, lag).
        """
        panel, shared, regional = self.panel, _SHARED(values), [each(values) for each in self._regional]
        usual = usual_course(self.trends, self.trends[0].end + 7.0 * np.arange(weeks + 1))
        levels = np.tile(lagged(panel.level)[-1], (len(shared), 1))
        logs = np.tile(lagged(panel.logs)[:, -1], (len(shared), 1, 1)) + (0 if start is None else start)
        floor, ceiling = np.log(panel.offsets) - 0.5, panel.logs.max(axis=1) + _HEADROOM
        counts = np.empty((*logs.shape[:2], weeks))
        for week in range(weeks):
            growth = sum(map(np.multiply, shared.T, shared_predictors(levels, usual[week + 1], usual[week])))
            predictors = regional_predictors(logs[:, :, None], levels[:, None, None], panel.usual)
            own = sum(b * x[..., 0] for b, x in zip(regional, predictors, strict=False))
            common, each = shocks(levels[:, -1], logs) if shocks else (0.0, 0.0)
            level = np.clip(levels[:, -1] + growth + common, panel.level.min() - 2, panel.level.max() + _HEADROOM)
            new = np.clip(logs[..., -1] + (level - levels[:, -1])[:, None] + own + each, floor, ceiling)
            levels, logs = np.column_stack([levels[:, 1:], level]), np.dstack([logs[..., 1:LAGS], new])
            counts[..., week] = np.maximum(np.exp(new) - panel.offsets, 0)
        if panel.total is not None:
            last = panel.revised[:, -LAGS:].sum(axis=1) + 1e-9
            parts = np.arange(len(last)) != panel.total
            counts[:, panel.total] = counts[:, parts].sum(axis=1) * last[panel.total] / last[parts].sum()
        return counts

    def solve(self, values: Values, days: Floats) -> Curves:
        panel, shared = self.panel, _SHARED(values)
        regional = np.array([each(values) for each in self._regional]).T.copy()  # by (region, walker, coefficient)
        future = self.ahead(values, max(math.ceil((days[-1] - panel.ends[-1]) / 7), 0))
        growth, design, before = shared @ self.shared_design(self.trends[0]), self.regional_design(), lagged(panel.logs)
        curves, origin = {}, panel.ends[0] - 7
        for row, name in enumerate(self.streams):
            own = regional[row] @ design[:, row] if self.has_regions else 0.0
            fitted = np.exp(before[row, :-1, -1] + growth + own) - panel.offsets[row]
            weekly = np.hstack([np.zeros((len(shared), 1)), np.maximum(fitted, 0.1), future[:, row]])
            totals = total_by(self.data[name], origin)
            curves[name] = on_days(totals + panel.unit * weekly.cumsum(axis=1), 0, (days - origin) / 7)
        return curves

    def series(self, values: Values, days: Floats) -> dict[Quantity, Floats]:
        growth = _SHARED(values) @ self.shared_design(self.trends[0])
        daily = growth.take(self.panel.ends.searchsorted(days), 1, mode="clip")
        about = "shared growth a week, as predicted from the weeks before"
        return {Quantity("shared_growth", about): np.where(days > self.data.last_day, np.nan, daily)}

    def derive(self, values: Values) -> dict[Quantity, Floats]:
        panel, shared = self.panel, _SHARED(values)
        usual = usual_course(self.trends, self.trends[0].end + np.array([0.0, 7.0]))
        growth = shared @ np.array(shared_predictors(lagged(panel.level)[-1], usual[1], usual[0]))
        now, offset = np.exp(panel.logs[:, -1]).sum(), panel.offsets.sum()
        return {GROWTH_RATE: np.log(np.maximum(now * np.exp(growth) - offset, 0.1) / max(now - offset, 0.1)) / 7}
