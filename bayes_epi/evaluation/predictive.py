"""Predictive checks: do reports simulated from the prior, or from the posterior, look like the real ones?"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Floats, Record, Values
from bayes_epi.core.specifications import whole_number
from bayes_epi.data import Data
from bayes_epi.errors import Caution, InputError, listing, option
from bayes_epi.fitting.request import make_posterior
from bayes_epi.likelihoods import BaseLikelihood, Likelihood, dated
from bayes_epi.likelihoods.curveless import Curveless
from bayes_epi.likelihoods.posterior import Posterior
from bayes_epi.observation.observations import Observations
from bayes_epi.priors import GivenPriors
from bayes_epi.results import Findings, Result, in_batches, lay_out

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RARE = 0.005
_MOST_IN_FULL = 4
_BAND = {"lower": 0.025, "lower_50": 0.25, "median": 0.5, "upper_50": 0.75, "upper": 0.975}


@dataclass(frozen=True, eq=False, repr=False)
class PredictiveCheck(Findings):
    """Real reports beside simulated ones.

    Attributes:
        title: What was checked.
        kind: "prior" or "posterior".
        statistics: For each stream and statistic: the `observed` value; the `median`, `lower` and `upper` (95%) of
            the simulated ones; and `p`, the share of simulations that exceed the real reports, with ties halved.
        bands: For each report: what was `observed`, and the median, 50% and 95% intervals of its simulations.
        warnings: Each statistic that under 1% of simulations are as extreme in, in plain words.
    """

    title: str
    kind: str
    statistics: pd.DataFrame
    bands: pd.DataFrame
    warnings: tuple[Caution, ...]
    _data: Data | None = None

    @property
    def coverage(self) -> pd.DataFrame:
        """The share of each stream's reports inside their 50% and 95% intervals."""
        bands = self.bands
        ends = {"50%": ("lower_50", "upper_50"), "95%": ("lower", "upper")}
        inside = {name: bands["observed"].between(bands[low], bands[high]) for name, (low, high) in ends.items()}
        return pd.DataFrame(inside).groupby(bands["stream"], sort=False).mean()

    def _rows(self) -> pd.DataFrame:
        return self.statistics.reset_index()

    def _facts(self) -> Record:
        return {"kind": self.kind, "coverage": self.coverage.to_dict("index")}

    def _rounded(self, form: str) -> str:
        if self._data and self._data.strata and self.statistics.index.unique("stream").size > _MOST_IN_FULL:
            chances = self.statistics["p"].unstack(sort=False)
            cells = [[name, *(f"{p:.3f}".replace("nan", "") for p in row)] for name, row in chances.iterrows()]
            title = f"{self.title}: p, the share of simulations above the reports; the csv and json formats have more"
            return lay_out([["stream", *chances], *cells], form, title)
        rows = [["stream", "statistic", "observed", "95% of simulations", "p"]]
        for row in self._rows().itertuples():
            span = f"{_brief(row.lower)} to {_brief(row.upper)}"
            rows.append([row.stream, row.statistic, _brief(row.observed), span, f"{row.p:.3f}"])
        return lay_out(rows, form, self.title, left=2)

    def plot(self) -> "Figure":
        """The reports over the bands of the simulations."""
        from bayes_epi.plots.evaluation import plot_predictive

        return plot_predictive(self.bands, self.title, logarithmic=self.kind == "prior", data=self._data)


def posterior_check(fit: Result, *, draws: int = 2000, seed: int | None = None) -> PredictiveCheck:
    """Simulate the fitted reports again from the posterior, and see in what the real ones stand out.

    The statistics are the `total`, the `largest` report, its `peak_day` and the number of `zeros`; and, of the
    residuals, their rms `scatter` in standard deviations, their `lag_1` autocorrelation and the share of their
    variance that goes with the `weekday`. `plots.plot_residuals` shows where a misfit lies.
    """
    if not isinstance(fit, Result):
        raise InputError(f"posterior_check takes a fit, not a {type(fit).__name__}. Fit it first, or use prior_check.")
    rng = np.random.default_rng(fit.seed if seed is None else whole_number(seed, option("seed"), 0))
    flag = "" if fit.converged else " (NOT CONVERGED)"
    return _check("posterior", fit.likelihood, fit.values(whole_number(draws, "draws", 200)), rng, flag)


def prior_check(
    subject: Likelihood | Result,
    *,
    priors: str | GivenPriors = "default",
    prior: GivenPriors | None = None,
    fix: Mapping[str, float | str] | None = None,
    draws: int = 2000,
    seed: int = 0,
) -> PredictiveCheck:
    """Simulate reports from the priors, to see what they allow and whether the real reports are among it.

    `subject` is a likelihood, with priors as `sample` takes them, or a fit, which brings its own.
    """
    posterior = posterior_of(subject, priors, prior, fix)
    rng = np.random.default_rng(whole_number(seed, option("seed"), 0))
    values = posterior.prior_draws(whole_number(draws, "draws", 200, 200_000), rng)
    return _check("prior", posterior.likelihood, values, rng)


def posterior_of(
    subject: Likelihood | Result,
    priors: str | GivenPriors,
    prior: GivenPriors | None,
    fix: Mapping[str, float | str] | None,
) -> Posterior:
    """A likelihood under the priors given, or a fit's likelihood under its own."""
    if isinstance(subject, Likelihood):
        return make_posterior(subject, priors, prior, fix)
    if not isinstance(subject, Result):
        raise InputError(f"Expected a fit or a likelihood such as Poisson(model, data), not {type(subject).__name__}.")
    if priors != "default" or prior or fix:
        raise InputError("A fit brings its own priors. To try others, pass fit.likelihood with them.")
    return subject.posterior


def _check(
    kind: str, likelihood: BaseLikelihood, values: Values, rng: np.random.Generator, flag: str = ""
) -> PredictiveCheck:
    if isinstance(likelihood, Curveless) and not likelihood.data.undated:
        remedies = likelihood.remedies
    else:
        likelihood, remedies = dated(likelihood), _remedies()
    data, means = likelihood.data, in_batches(likelihood.expected, values)
    solved = np.all([(np.abs(mean) < 1e100).all(axis=1) for mean in means.values()], axis=0)
    if not solved.any():
        raise InputError(f"{likelihood.model.name} cannot be solved at any draw from the {kind}. Narrow the priors.")
    values, bands, rows = {name: column[solved] for name, column in values.items()}, [], {}
    for stream, reports in likelihood.observations.items():
        if not len(reports.days):
            continue
        mean = means[stream][solved]
        simulated = likelihood.draw(values, stream, mean, rng)
        spread = np.sqrt(likelihood.variance(values, stream, mean)) if kind == "posterior" else None
        real = _statistics(reports, np.broadcast_to(reports.counts, mean.shape), mean, spread)
        for name, made in _statistics(reports, simulated, mean, spread).items():
            p = np.mean(made > real[name]) + 0.5 * np.mean(made == real[name])
            rows[stream, name] = [np.median(real[name]), *np.quantile(made, [0.5, 0.025, 0.975]), p]
        scale = reports.unit / (1 if reports.since is None else reports.days - reports.since)
        counts = "level" if data[stream].level else likelihood.on
        keys = {"stream": stream, "kind": counts, "date": data.dates(reports.days), "observed": reports.counts * scale}
        quantiles = np.quantile(simulated, list(_BAND.values()), axis=0) * scale
        bands.append(pd.DataFrame(keys | dict(zip(_BAND, quantiles, strict=True))))
    index = pd.MultiIndex.from_tuples(rows, names=["stream", "statistic"])
    statistics = pd.DataFrame(list(rows.values()), index, ["observed", "median", "lower", "upper", "p"])
    cautions = list(_extreme_statistics(kind, statistics, remedies))
    if not solved.all():
        words = f"{np.mean(~solved):.1%} of the {kind}'s draws overflow or cannot be solved, and are left out."
        cautions.append(Caution(words, "draws_left_out"))
    subject = " on ".join(filter(None, [likelihood.model.name, data.region]))
    title = f"{kind.title()} predictive check of {subject}{flag}"
    return PredictiveCheck(title, kind, statistics, pd.concat(bands, ignore_index=True), tuple(cautions), data)


def _statistics(reports: Observations, counts: Floats, mean: Floats, spread: Floats | None) -> dict[str, Floats]:
    """Each statistic of each row of counts. Those of residuals need the noise's standard deviation, `spread`."""
    found = {"total": counts.sum(axis=1) * reports.unit} if reports.since is not None else {}
    found["largest"] = counts.max(axis=1) * reports.unit
    if reports.since is not None:
        found["peak_day"] = reports.days[np.argmax(counts / (reports.days - reports.since), axis=1)]
        found["zeros"] = (counts <= 0).sum(axis=1).astype(float)
    if spread is not None and len(reports.days) > 2:
        residuals = (counts - mean) / spread
        squares = np.maximum(np.vecdot(residuals, residuals), 1e-300)
        found["scatter"] = np.sqrt(squares / len(reports.days))
        found["lag_1"] = np.vecdot(residuals[:, 1:], residuals[:, :-1]) / squares
        weekdays = (reports.days % 7)[:, None] == np.unique(reports.days % 7)
        if reports.since is not None and 1 < weekdays.shape[1] <= len(reports.days) / 2:
            centred = residuals - residuals.mean(axis=1, keepdims=True)
            found["weekday"] = ((centred @ weekdays) ** 2 / weekdays.sum(axis=0)).sum(axis=1) / squares
    return found


def _remedies() -> dict[str, str]:
    return {
        "scatter": f"The noise does not suit them: see {option('likelihood')}.",
        "lag_1": f"The curve misses part of their shape: try a freer model, or a changing rate: {option('rates')}.",
        "weekday": f"They follow the days of the week: try {option('weekday', True)}.",
    }


def _extreme_statistics(kind: str, statistics: pd.DataFrame, remedies: Mapping[str, str]) -> Iterator[Caution]:
    rare = statistics[(statistics["p"] < _RARE) | (statistics["p"] > 1 - _RARE)].reset_index()
    rare["side"] = np.where(rare["p"] < 0.5, "higher", "lower")
    for (name, side), rows in rare.groupby(["statistic", "side"], sort=False):
        advice = remedies.get(name, "") if side == "higher" or name == "scatter" else ""
        remedy = "Widen or move the priors." if kind == "prior" else advice or "See the residuals."
        streams = " and ".join(rows["stream"]) if len(rows) <= _MOST_IN_FULL else listing(rows["stream"], _MOST_IN_FULL)
        words = f"{name} is {side} in the real {streams} than in nearly all simulations."
        yield Caution(f"{words} {remedy}", "extreme_statistic", rows["stream"])


def _brief(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e10 else f"{value:.3g}"
