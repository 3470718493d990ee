"""The likelihood of the `seasonal` model: heavy-tailed chance in the shared weekly growth and in each region's own."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from bayes_epi.core.arrays import Curves, Floats, Mask, Record, Values
from bayes_epi.data import Data, Stream, checked_data, total_by
from bayes_epi.data.streams import RATE, SHARE
from bayes_epi.errors import InputError, listing, option
from bayes_epi.likelihoods.base import DrawsFutures
from bayes_epi.likelihoods.streams import Likelihood
from bayes_epi.models import Model
from bayes_epi.models.incidence.base import on_days
from bayes_epi.models.incidence.seasonal.model import Seasonal
from bayes_epi.models.incidence.seasonal.panel import LAGS, lagged
from bayes_epi.observation.noise import Noise
from bayes_epi.priors import LogNormal, Parameter

_FREEDOM = 5
_LOG_PEAK = -float(scipy.special.betaln(0.5, _FREEDOM / 2) + 0.5 * np.log(_FREEDOM))
_HISTORY_WEIGHT = 0.1
"""What a week of a related signal counts for, against one of the counts themselves."""
_REGIONAL_WEEKS, _REGIONAL_ROWS = (26, 78), 5000
"""The regional coefficients are learnt from the last weeks: the fewest and most of them, and the rows that suffice."""
_WIDENING = 0.15
"""How much a forecast's shocks grow for each unit of log level above the mean. Without it, big waves escape."""
RELATED = "related_signal"
"""The group of pointwise terms that belongs to the weeks of the `history`, and to no report."""
_SCALES = {
    "shared_sd": ("scale of the chance in the shared weekly growth", LogNormal(0.08, 0.35)),
    "history_sd": ("the same, in the related signal", LogNormal(0.08, 1)),
    "regional_sd": ("scale of the chance in a region's own growth, over its recent scatter", LogNormal(0.75, 0.3)),
}


@dataclass(frozen=True)
class _Rows:
    """A regression's rows, each divided by its own scale. `design` is by (coefficient, row).

    `is_used` marks the weeks, or the cells by (region, week), that have a row.
    """

    design: Floats
    growth: Floats
    weights: Floats
    is_used: Mask
    is_regional: bool = False


class _Regressions:
    """The regressions of weekly growth, by the name of their scale. Unlike regions' counts, they are independent."""

    def __init__(self, model: Seasonal) -> None:
        self._model, panel, self.rows = model, model.panel, {}
        for name, trend in zip(("shared_sd", "history_sd"), model.trends, strict=False):
            before = lagged(trend.level)[:-1, -1]
            growth, weights = trend.level - before, np.exp(before / 2)
            is_used = panel.has_growth.any(axis=0) if name == "shared_sd" else np.arange(len(growth)) >= LAGS
            is_used[:2] = False
            weights *= 1 if name == "shared_sd" else _HISTORY_WEIGHT
            self.rows[name] = _Rows(model.shared_design(trend)[:, is_used], growth[is_used], weights[is_used], is_used)
        if model.has_regions:
            weeks, before = np.arange(len(panel.ends)), lagged(panel.logs)[:, :-1]
            recent = np.clip(_REGIONAL_ROWS // len(before), *_REGIONAL_WEEKS)
            is_used = panel.has_growth & (weeks >= max(len(weeks) - recent, 2))
            scales = np.sqrt(panel.variance(before) * panel.volatility[:, :-1])
            own = np.diff(panel.logs - panel.level, prepend=np.nan) / scales
            weights = np.broadcast_to(np.exp(lagged(panel.level)[:-1, -1] / 2), own.shape)
            design = (model.regional_design() / scales)[:, is_used]
            self.rows["regional_sd"] = _Rows(design, own[is_used], weights[is_used], is_used, is_regional=True)

    def expected(self, values: Values) -> Curves:
        coefficients = self._model.coefficients(values)
        return {name: coefficients[rows.is_regional] @ rows.design for name, rows in self.rows.items()}

    def total(self, values: Values, expected: Curves) -> Floats:
        total = np.zeros(1)
        for name, rows in self.rows.items():
            terms = expected[name] - rows.growth
            terms *= terms
            terms += _FREEDOM * values[name][:, None] ** 2
            each = _LOG_PEAK + _FREEDOM * np.log(values[name]) + (_FREEDOM + 1) / 2 * math.log(_FREEDOM)
            total = total + rows.weights.sum() * each - (_FREEDOM + 1) / 2 * (np.log(terms, out=terms) @ rows.weights)
        return total

    def each(self, values: Values) -> Curves:
        """The terms of `total`, by (walker, week) or (walker, region, week). A week with no row has 0."""
        terms = {}
        for name, mean in self.expected(values).items():
            rows, scale = self.rows[name], values[name][:, None]
            squares = ((rows.growth - mean) / scale) ** 2
            log_density = _LOG_PEAK - np.log(scale) - (_FREEDOM + 1) / 2 * np.log1p(squares / _FREEDOM)
            terms[name] = np.zeros((len(mean), *rows.is_used.shape))
            terms[name][:, rows.is_used] = rows.weights * log_density
        return terms

    def variance(self, values: Values, name: str, mean: Floats) -> Floats:
        """That of Gaussian noise which would say as much about the mean."""
        return values[name][:, None] ** 2 * (_FREEDOM + 3) / (_FREEDOM + 1) / self.rows[name].weights


@dataclass(frozen=True, eq=False, kw_only=True)
class _RegionNoise(Noise):
    """The scatter of one region's reports on their own: Student's t in the logarithm of a count plus an offset.

    Attributes:
        offsets: That of each report.
        regional_variances: Each report's variance for a `regional_sd` of 1, or None if there is only one region.
        unit: The step of a count.
    """

    name = "student-t"

    offsets: Floats
    regional_variances: Floats | None
    unit: float

    def log_density(self, values: Values, counts: Floats, mean: Floats) -> Floats:
        shifted = counts + self.offsets
        ratios = np.log(shifted / (mean + self.offsets))
        return scipy.stats.t.logpdf(ratios, _FREEDOM, scale=self._scale(values)) - np.log(shifted)

    def variance(self, values: Values, mean: Floats) -> Floats:
        return ((mean + self.offsets) * self._scale(values)) ** 2 * _FREEDOM / (_FREEDOM - 2)

    def draw(self, values: Values, mean: Floats, rng: np.random.Generator, ahead: bool = False) -> Floats:
        drawn = (mean + self.offsets) * np.exp(self._scale(values) * rng.standard_t(_FREEDOM, mean.shape))
        return self.unit * np.rint(np.maximum(drawn - self.offsets, 0) / self.unit)

    def _scale(self, values: Values) -> Floats:
        own = 0 if self.regional_variances is None else values["regional_sd"][:, None] ** 2 * self.regional_variances
        return np.sqrt(values["shared_sd"][:, None] ** 2 + own)


class StudentT(Likelihood, DrawsFutures):
    """Weekly growth that scatters as Student's t with five degrees of freedom. It is for the `seasonal` model.

    One shock a week is shared by all regions, and each region has its own, which is larger where counts are small or
    have lately scattered. A week counts in proportion to the square root of the shared level, since errors matter
    most in busy weeks. Checks and bands of single reports take each region on its own.
    """

    name = "student-t"
    fewest_reports = 2
    model: Seasonal

    def __init__(self, model: Model | str, data: Data, **options: Any) -> None:
        own = ("streams", "late_reports", "follows", "mishaps", "counting_change")
        if unfit := [option(name) for name, x in options.items() if x and name not in own and x != self.default_on]:
            raise InputError(f"The {self.name} likelihood takes weekly new counts as they are. Drop {listing(unfit)}.")
        chosen = model if isinstance(model, str) else model.name
        if chosen != Seasonal.name:
            raise InputError(f"The {self.name} likelihood is for the model seasonal, not {chosen}. Choose another.")
        # The model revises the counts that it predicts from, so the observation chains must not do so again.
        late_reports = options.get("late_reports")
        options["late_reports"] = bool(late_reports and not data.history)  # which is refused
        shares = {key: _as_new(each) for key, each in checked_data(data).streams.items() if each.signal == SHARE}
        data = replace(data, streams={**data.streams, **shares}) if shares else data
        super().__init__(model, data, **options)
        self.late_reports, chains = late_reports is not False, self.observation.chains
        history = {
            chains[key].source: each for key, each in data.history.items() if key in chains and self.late_reports
        }
        self.model = self.observation.model = self.model.bind(
            replace(self.model.data, history=history), self.model.streams
        )
        self.observation.incomplete = {} if history else self.observation.incomplete
        self._regressions = _Regressions(self.model)
        self.prepare()

    def _choose_families(self) -> dict[str, type[Noise]]:
        return dict.fromkeys(self.streams, _RegionNoise)

    def _noise_record(self) -> Record:
        return {}

    def _make_noise(self) -> dict[str, Noise]:
        panel, noise = self.model.panel, dict[str, Noise]()
        variances = panel.variance(lagged(panel.logs)) * panel.volatility
        for row, (name, reports) in enumerate(self.observations.items()):
            assert reports.since is not None
            offsets = panel.unit * panel.offsets[row] * (reports.days - reports.since) / 7
            own = variances[row, panel.ends.searchsorted(reports.days)] if self.model.has_regions else None
            noise[name] = _RegionNoise(name, reports.counts, offsets=offsets, regional_variances=own, unit=panel.unit)
        return noise

    @property
    def terms(self) -> _Regressions:
        return self._regressions

    def weekly_terms(self, values: Values) -> tuple[Floats, Floats]:
        """The last day of each fitted week, and the log-likelihood of its growth in all regions given earlier weeks."""
        terms, is_used = self._regressions.each(values), self._regressions.rows["shared_sd"].is_used
        weekly = terms["shared_sd"] + (terms["regional_sd"].sum(axis=1) if self.model.has_regions else 0)
        return self.model.panel.ends[is_used], weekly[:, is_used]

    def pointwise(self, values: Values) -> Curves:
        """The terms of the log-likelihood, a column a report. Any `history` has a group of its own, `related_signal`.

        A week's last report has its region's own term, and the region's share in the shared one. Other reports have 0.
        """
        panel, terms, pointwise = self.model.panel, self._regressions.each(values), {}
        shares = panel.has_growth * panel.weights[:, None]
        shares /= np.maximum(shares.sum(axis=0), 1e-300)
        for row, name in enumerate(self.streams):
            days = self.observations[name].days
            weekly = terms["shared_sd"] * shares[row] + (terms["regional_sd"][:, row] if self.model.has_regions else 0)
            pointwise[name] = np.zeros((len(weekly), len(days)))
            if len(days):
                np.add.at(pointwise[name].T, np.maximum(days.searchsorted(panel.ends, "right") - 1, 0), weekly.T)
        if "history_sd" in terms:
            pointwise[RELATED] = terms["history_sd"][:, self._regressions.rows["history_sd"].is_used]
        return pointwise

    def noise_parameters(self) -> list[Parameter]:
        return [
            Parameter(name, about, default=prior, nuisance=name == "history_sd", is_informed=True)
            for name, (about, prior) in _SCALES.items()
            if name in self._regressions.rows
        ]

    def draw_futures(self, values: Values, days: Floats, rng: np.random.Generator) -> Curves:
        panel, count = self.model.panel, len(values["shared_sd"])

        def chance(*shape: int) -> Floats:
            """Draws in mirrored pairs, which halves the noise in a median."""
            half = rng.standard_t(_FREEDOM, (-(-count // 2), *shape))
            return np.stack([half, -half], axis=1).reshape(-1, *shape)[:count]

        def shocks(level: Floats, logs: Floats) -> tuple[Floats, Floats]:
            scales = np.sqrt(panel.variance(logs[:, :, None])[..., 0] * panel.volatility[:, -1])
            own = values["regional_sd"][:, None] * scales * chance(len(self.streams)) if self.model.has_regions else 0
            widening = 1 + _WIDENING * np.clip(level, 0, 2)
            return widening * values["shared_sd"] * chance(), widening[:, None] * own + np.zeros(scales.shape)

        first = min(int(np.searchsorted(panel.ends, days[0])), max(len(panel.ends) - 2 * LAGS, 0))
        errors = panel.uncertainty[:, first:] * chance(len(self.streams), 1) * math.sqrt(1 - 2 / _FREEDOM)
        past = panel.revised[:, first:] * np.exp(errors)
        start = np.log((past + panel.offsets[:, None]) / (panel.revised[:, first:] + panel.offsets[:, None]))
        weeks = math.ceil((days[-1] - panel.ends[-1]) / 7)
        future = self.model.ahead(values, weeks, shocks, lagged(start)[:, :, -1])
        weekly = np.dstack([np.zeros((*past.shape[:2], 1)), past, future])
        totals, origin = panel.unit * np.rint(weekly).cumsum(axis=2), panel.ends[first] - 7
        return {
            name: total_by(self.data[name], origin) + on_days(totals[:, row], 0, (days - origin) / 7)
            for row, name in enumerate(self.streams)
        }


def _as_new(share: Stream) -> Stream:
    """A share as a rate, since the model follows the growth of weekly sums."""
    return replace(Stream.from_new(share.days, share.totals), signal=RATE)
