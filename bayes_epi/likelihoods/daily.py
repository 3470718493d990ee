"""From a differentiable model's daily counts to the expected reports, and derivatives back again."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from bayes_epi.arrays import Curves, Floats, Values
from bayes_epi.likelihoods.observations import Observations
from bayes_epi.likelihoods.weekday import Weekdays
from bayes_epi.models.differentiable import Differentiable, PullBack, Slopes, added


class DailyReading:
    """Gives the expectation of each observation, with weekday effects on the streams that have them."""

    def __init__(
        self, model: Differentiable, observations: Mapping[str, Observations], weekdays: Mapping[str, Weekdays]
    ) -> None:
        self._model, self._weekdays = model, weekdays
        self._sums = {name: _Sums(reports, model, model.before[name]) for name, reports in observations.items()}
        self._designs = {name: weekdays[name].design(np.arange(model.first, model.last + 1.0)) for name in weekdays}

    def __call__(self, values: Values) -> tuple[Curves, PullBack]:
        daily, pull_model = self._model.daily(values)
        factors = {name: weekdays.factors(values) for name, weekdays in self._weekdays.items()}
        spread = {name: np.concatenate(factors[name]).T @ self._designs[name] for name in factors}
        reported = daily | {name: daily[name] * spread[name] for name in factors}

        def pull_back(slopes: Curves) -> Slopes:
            by_day = {name: sums.pull_back(slopes[name]) for name, sums in self._sums.items()}
            effects = [
                weekdays.pull_back(factors[name], self._designs[name] @ (by_day[name] * daily[name]).T)
                for name, weekdays in self._weekdays.items()
            ]
            return added(pull_model(by_day | {name: by_day[name] * spread[name] for name in factors}), *effects)

        return {name: sums(reported[name]) for name, sums in self._sums.items()}, pull_back


class _Sums:
    """The linear map from daily counts to one stream's observations."""

    def __init__(self, reports: Observations, model: Differentiable, before: float) -> None:
        self._is_total, self._before = reports.since is None, before / reports.unit
        ends = reports.days.astype(int) + 1 - model.first
        starts = np.append(0, ends[:-1]) if reports.since is None else reports.since.astype(int) + 1 - model.first
        days = np.arange(model.last + 1 - model.first)
        owners = ends.searchsorted(days, side="right")
        covered = days >= np.append(starts, len(days))[owners]
        entries = np.full(covered.sum(), 1 / reports.unit), (owners[covered], days[covered])
        self._matrix = sparse.csr_array(entries, shape=(len(ends), len(days)))
        self._owners, self._weights = owners, covered / reports.unit
        self._own_days = days[covered] if covered.sum() == len(ends) and reports.unit == 1 else None
        self._is_plain = self._own_days is not None and covered.all()

    def __call__(self, daily: Floats) -> Floats:
        if self._own_days is None:
            counts = np.ascontiguousarray((self._matrix @ daily.T).T)
        else:
            counts = daily if self._is_plain else daily.take(self._own_days, axis=1)
        return self._before + np.cumsum(counts, axis=1) if self._is_total else counts

    def pull_back(self, slopes: Floats) -> Floats:
        if self._is_total:
            slopes = np.cumsum(slopes[:, ::-1], axis=1)[:, ::-1]
        return slopes if self._is_plain else slopes.take(self._owners, axis=1, mode="clip") * self._weights
