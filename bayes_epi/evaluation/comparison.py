"""Rank fits of the same data by how well each predicts a report that was left out."""

import functools
import os
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Floats, Record
from bayes_epi.data import StreamKey
from bayes_epi.errors import Caution, InputError, listing, option, phrased
from bayes_epi.fitting import load
from bayes_epi.likelihoods.student_t import StudentT
from bayes_epi.results import Findings, Result, in_batches, lay_out
from bayes_epi.results.to_arviz import import_arviz

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FitOrFile: TypeAlias = Result | str | os.PathLike[str]

_DRAWS = 4000
_HIGHEST_K = 0.7
_LEAST_GAP = 4.0
"""A smaller difference in elpd is no evidence, whatever its standard error (Sivula, Magnusson and Vehtari)."""


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Findings):
    """Fits ranked by PSIS-LOO, the best first.

    Attributes:
        ranking: A row a fit. `elpd` is the summed log density of each report when it is left out, `p_loo` the
            effective number of parameters, and `difference` the shortfall from the best. `unreliable` counts the
            reports whose Pareto k is above 0.7.
        pointwise: Each fit's `elpd` and `pareto_k` for each report.
        warnings: What should be known before the ranking is trusted.
    """

    ranking: pd.DataFrame
    pointwise: pd.DataFrame
    warnings: tuple[Caution, ...]

    @property
    def best(self) -> str:
        """The name of the fit that ranks first."""
        return str(self.ranking.index[0])

    @property
    def verdict(self) -> str:
        """The result in words. A lead counts if it is over 4, and over two standard errors."""
        others = self.ranking.iloc[1:]
        close = others.index[others["difference"] <= np.maximum(2 * others["difference_se"], _LEAST_GAP)]
        if len(close):
            return f"{self.best} ranks first, but the data does not tell it from {listing(close)}."
        gap, error = others.iloc[0][["difference", "difference_se"]]
        return f"{self.best} predicts best, ahead of {others.index[0]} by {gap:,.1f} (standard error {error:,.1f})."

    def _rows(self) -> pd.DataFrame:
        return self.ranking.reset_index()

    def _facts(self) -> Record:
        return {"best": self.best, "verdict": self.verdict}

    def _rounded(self, form: str) -> str:
        rows = [["fit", "elpd", "se", "behind the best", "se", "p_loo", "unreliable reports", "converged"]]
        for name, row in self.ranking.iterrows():
            numbers = [f"{row[key]:,.1f}" for key in ("elpd", "se", "difference", "difference_se", "p_loo")]
            rows.append([name, *numbers, str(row["unreliable"]), "yes" if row["converged"] else "NO"])
        return lay_out(rows, form, self.verdict)

    def plot(self) -> "Figure":
        """Each fit's shortfall, and the dates on which it builds up."""
        from bayes_epi.plots.evaluation import plot_comparison

        return plot_comparison(self.ranking, self.pointwise)


def compare(*fits: FitOrFile | Iterable[FitOrFile] | Mapping[str, FitOrFile]) -> Comparison:
    """Rank fits of the same reports by Pareto-smoothed leave-one-out cross-validation, through ArviZ.

    It measures how well a model fills in a missing report. For how well it forecasts, use `backtest`.
    Vehtari, Gelman and Gabry, Stat. Comput. 27, 1413 (2017).

    Args:
        fits: Two or more fits or chain files, or one list of them. One mapping gives them names.
    """
    named = _named(fits[0] if len(fits) == 1 else fits)
    for name in [name for name, fit in named.items() if fit.data.undated]:
        raise InputError(f"{name} has no dated reports to leave out. To compare such fits, overlay their corner plots.")
    first, *others = named
    for name in others:
        if difference := _difference(named[first], named[name]):
            raise InputError(
                f"{first} and {name} cannot be compared, as {difference}. Fit both to the same reports, "
                f"or compare their forecasts with: {_backtest()}."
            )
    each = {name: _leave_one_out(fit) for name, fit in named.items()}
    # A report that one fit sets aside as a mishap is scored for none.
    common = functools.reduce(pd.Index.intersection, (table.index for table in each.values()))
    pointwise = pd.concat({name: table.loc[common] for name, table in each.items()}, names=["fit"])
    scores = pd.DataFrame({name: pointwise.loc[name]["elpd"] for name in named})
    scores = scores[scores.sum().sort_values(ascending=False, kind="stable").index]
    shortfalls, root = -scores.sub(scores.iloc[:, 0], axis=0) + 0.0, np.sqrt(len(scores))
    columns = {
        "elpd": scores.sum(),
        "se": root * scores.std(),
        "difference": shortfalls.sum(),
        "difference_se": root * shortfalls.std(),
        "p_loo": pointwise["p_loo"].groupby("fit").sum(),
        "unreliable": (pointwise["pareto_k"] > _HIGHEST_K).groupby("fit").sum(),
        "converged": pd.Series({name: fit.converged for name, fit in named.items()}),
    }
    ranking = pd.DataFrame(columns, index=scores.columns.rename("fit"))
    return Comparison(ranking, pointwise.drop(columns="p_loo").reset_index(), tuple(_warnings(named, pointwise)))


def _backtest() -> str:
    return phrased("bayes_epi.backtest", "bayes-epi backtest")


def _named(fits: object) -> dict[str, Result]:
    """Fits by name: that given, the file's, or the model's."""
    items = list(fits.values() if isinstance(fits, Mapping) else fits) if isinstance(fits, Iterable) else []
    if isinstance(fits, str) or len(items) < 2:
        raise InputError("A comparison needs two or more fits of the same data. Give them all.")
    for item in items:
        if not isinstance(item, Result | str | os.PathLike):
            raise InputError(f"compare takes fits or chain files, not a {type(item).__name__}. Fit it first.")
    names = [item.model.name if isinstance(item, Result) else Path(item).stem for item in items]
    names = [str(name) for name in fits] if isinstance(fits, Mapping) else names
    repeats = Counter(names)
    return {
        name if repeats[name] == 1 else f"{name} ({place})": item if isinstance(item, Result) else load(item)
        for place, (name, item) in enumerate(zip(names, items, strict=True), 1)
    }


def _difference(one: Result, other: Result) -> str:
    """Why two fits' likelihoods are not of the same numbers; empty if they are."""
    ours, theirs = one.likelihood.observations, other.likelihood.observations
    if ours.keys() != theirs.keys():
        return f"one is of {listing(ours)} and the other of {listing(theirs)} (see {option('streams')})"
    offset = one.data.day(other.data.start)
    for name, a in ours.items():
        their_gaps = [
            replace(x, first=x.first + offset, last=x.last + offset) for x in other.likelihood.set_aside(name)
        ]
        our_gaps = [replace(x, first=x.first - offset, last=x.last - offset) for x in one.likelihood.set_aside(name)]
        a, b = a.without(their_gaps), theirs[name].without(our_gaps)
        if (a.since is None) != (b.since is None):
            return (
                f"one is of {one.likelihood.on} counts and the other of {other.likelihood.on} ones (see {option('on')})"
            )
        if a.unit != b.unit:
            return f"their {name} are on different scales (see {option('normalize')})"
        if not np.array_equal(a.days, b.days + offset):
            spans = [f"{len(r.days)} from {fit.data.start} to {fit.data.end}" for r, fit in ((a, one), (b, other))]
            return f"their reports of {name} differ in date: {spans[0]}, against {spans[1]}"
        unequal = a.counts != b.counts
        if a.since is not None and b.since is not None:
            unequal |= a.since != b.since + offset
        if unequal.any():
            return f"their {name} differ, first on {one.data.date(a.days[unequal][0])}"
    panels = [fit.likelihood.model.panel for fit in (one, other) if isinstance(fit.likelihood, StudentT)]
    if len(panels) == 1:
        return (
            f"{StudentT.name} is a weighted likelihood of weekly growth, and the other is one of counts "
            f"(see {option('likelihood')})"
        )
    if panels and not np.allclose(np.sort(panels[0].logs, axis=0), np.sort(panels[1].logs, axis=0)):
        return f"their counts are revised differently before their growth is fitted (see {option('late_reports')})"
    return ""


def _terms(fit: Result) -> tuple[list[tuple[str, pd.Timestamp]], Floats]:
    """The stream and date of whatever can be left out, and its log-likelihood by (draw, column).

    That is a report; or under `StudentT` a week, as its regions share one term.
    """
    likelihood, values = fit.likelihood, fit.values(_DRAWS)
    if isinstance(likelihood, StudentT):
        name, weekly = StreamKey.of(likelihood.streams[0]).measure, likelihood.weekly_terms
        days = {name: weekly(fit.values(1))[0]}
        terms = in_batches(lambda some: {name: weekly(some)[1]}, values)
    else:
        days = {name: reports.days for name, reports in likelihood.observations.items()}
        terms = in_batches(likelihood.pointwise, values)
    keys = [(name, date) for name in sorted(terms) for date in fit.data.dates(days[name])]
    return keys, np.hstack([terms[name] for name in sorted(terms)])


def _adds_up(fit: Result) -> bool:
    """Whether the pointwise terms sum to the log-likelihood that was sampled, at a few draws."""
    values, sampled = fit.values(8), fit.likelihood.terms
    with np.errstate(all="ignore"):
        total = sum(terms.sum(axis=1) for terms in fit.likelihood.pointwise(values).values())
        return np.allclose(total, sampled.total(values, sampled.expected(values)), rtol=1e-4, atol=0.05)


def _leave_one_out(fit: Result) -> pd.DataFrame:
    """Each report's elpd, its share of p_loo, and its Pareto k."""
    from scipy import special

    keys, log_density = _terms(fit)
    within = special.logsumexp(log_density, axis=0) - np.log(len(log_density))
    # A report that no parameter affects, such as the count that a model starts from, has no tail to smooth.
    varies = np.ptp(log_density, axis=0) > 1e-9
    elpd, shape = within.copy(), np.zeros(len(keys))
    efficiency = min(float(np.nan_to_num(fit.run.diagnostics[0], nan=1.0).min()) / len(log_density), 1.0)
    if varies.any():
        elpd[varies], shape[varies] = _psis(log_density[:, varies], max(efficiency, 0.05))
    index = pd.MultiIndex.from_tuples(keys, names=["stream", "date"])
    return pd.DataFrame({"elpd": elpd, "p_loo": within - elpd, "pareto_k": shape}, index=index)


def _psis(log_density: Floats, efficiency: float) -> tuple[Floats, Floats]:
    import xarray as xr

    arviz = import_arviz()
    reports = xr.Dataset({"reports": (("chain", "draw", "report"), log_density[None])})
    reports = reports.assign_coords({name: np.arange(size) for name, size in reports.sizes.items()})
    tree = xr.DataTree.from_dict({"posterior": reports.isel(report=0, drop=True), "log_likelihood": reports})
    is_old = arviz.__version__.startswith("0.")
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # Its warnings are about Pareto k, which `_warnings` puts in our own words.
        loo = arviz.loo(arviz.from_datatree(tree) if is_old else tree, pointwise=True, reff=efficiency)
    return np.asarray(loo.loo_i if is_old else loo.elpd_i), np.nan_to_num(np.asarray(loo.pareto_k), nan=np.inf)


def _warnings(fits: Mapping[str, Result], pointwise: pd.DataFrame) -> Iterator[Caution]:
    likelihoods = [fit.likelihood for fit in fits.values()]
    first, unreliable = likelihoods[0], functools.partial(Caution, kind="unreliable_score")
    if totals := [name for name, reports in first.observations.items() if reports.since is None]:
        yield unreliable(
            f"The fits are of cumulative counts or levels ({listing(totals)}), in which each report nearly gives "
            "away its neighbours. Leaving one out then tests little, and the differences are overstated. "
            f"Refit new counts with {option('on', 'new')}, or use: {_backtest()}.",
            streams=totals,
        )
    if any(len({each.noise[name].counts_only for each in likelihoods}) > 1 for name in first.observations):
        yield unreliable(
            "Least squares gives a density and the others a probability, which agree only if counts are large."
        )
    if isinstance(first, StudentT):
        yield unreliable(
            f"Under {StudentT.name} the scores are of each week's growth, given the weeks before, with more weight on "
            f"busy weeks. They rank only fits of this likelihood. For forecast skill, use: {_backtest()}."
        )
    for name, fit in fits.items():
        if not _adds_up(fit):
            yield unreliable(
                f"The terms by which {name} is scored do not add up to the likelihood that was sampled, so its rank "
                f"cannot be trusted. Use: {_backtest()}."
            )
        if not fit.converged:
            remedy = f"Run it with more {option('max_steps')}."
            yield Caution(f"{name} has not converged, so its score cannot be trusted. {remedy}", "not_converged")
        shapes = pointwise.loc[name]["pareto_k"]
        if count := (shapes > _HIGHEST_K).sum():
            stream, date = shapes.idxmax()
            words = (
                f"The score of {name} is unreliable: {count} of {len(shapes)} reports sway the fit too much to be "
                f"left out by reweighting (Pareto k above {_HIGHEST_K}), most of all {stream} on {date.date()}. "
                f"Look at those reports, or use: {_backtest()}."
            )
            yield unreliable(words, streams=[stream], dates=[date.date()])
