"""A chain as numbers: draws, derived quantities, the posterior table and fitted curves."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Floats, Key, Values, in_chunks
from bayes_epi.core.specifications import comma_separated, number, whole_number
from bayes_epi.data import Data
from bayes_epi.errors import Caution, InputError, check_known, option
from bayes_epi.likelihoods import dated
from bayes_epi.likelihoods.curveless import Curveless
from bayes_epi.models.base import GROWTH_RATE
from bayes_epi.models.compartments.outcomes import INFECTED
from bayes_epi.priors import Quantity
from bayes_epi.priors.parameter import vectors
from bayes_epi.results.checks import check, worst_mixing
from bayes_epi.results.curves import curve_table, named_curves
from bayes_epi.results.draws import best_values, some_values, values_of
from bayes_epi.sampling.diagnostics import diagnose
from bayes_epi.storage import Chain

HAMILTONIAN = ("funnels", "gradients")
"""The sampler's strategies whose moves follow the gradient."""

_BATCH, _LEAST_BATCH = 2048, 128
_MOST_DAYS_AHEAD = 10_000
_CURVE_DRAWS = 2000
_DOUBLING = Quantity("doubling_time", "days in which new counts double, on the last day", symbol="T_2")
_CHANCE = Quantity("chance_R_t_above_1", "chance that R_t is above 1 on the last day", symbol="P(R_t > 1)")
_OVER = Quantity("chance_over", "chance that nobody is infected on the last day")
_HALVING = Quantity("halving_time", "days in which new counts halve, on the last day", symbol="T_{1/2}")


class Result:
    """The numbers in a chain. `bayes_epi.Fit` adds the figures.

    Attributes:
        data: The data that was fitted.
        model: The model, bound to that data.
        likelihood: The likelihood.
        priors: The prior or fixed value of each parameter.
        seed: The seed that repeats the run.
    """

    def __init__(self, chain: Chain) -> None:
        self.chain, self.posterior, self.run = chain, chain.posterior, chain.run
        self.likelihood, self.model = self.posterior.likelihood, self.posterior.model
        self.data, self.priors, self.seed = self.likelihood.data, self.posterior.priors, self.run.settings.seed

    @property
    def converged(self) -> bool:
        """Whether warm-up ended, R-hat and the bulk and tail ESS met their targets, and few trajectories diverged."""
        return self.run.converged

    @property
    def diagnostics(self) -> dict[str, float | None]:
        """The worst `ess`, `tail_ess` and `rhat`; the `divergences`; and the solver's `failures` among `evaluations`.

        `divergences` is None where they were not counted, as when no gradient is used. A model that runs by
        chance also has its filter's `particles`.
        """
        run = self.run
        is_counted = run.strategy in HAMILTONIAN and run.tail_target > 0
        return (
            {key: value for key, (_, value) in worst_mixing(self.posterior, run).items()}
            | {
                "divergences": run.divergences if is_counted else None,
                "failures": run.failures,
                "evaluations": run.evaluations,
            }
            | ({"particles": run.tuning.effort} if self.likelihood.filter else {})
        )

    @property
    def assumptions(self) -> list[str]:
        """What the headline numbers rest on that the data cannot settle: the model's part, then that of reporting."""
        clauses = self.model.assumptions(self.priors) + self.likelihood.assumptions()
        made_up = f"day 0 falls on {self.data.start}, a made-up date, as the file only numbers its days"
        return clauses if self.data.has_calendar else [*clauses, made_up]

    @cached_property
    def warnings(self) -> list[Caution]:
        """What should be known before this fit is trusted: text, with a `kind`, `severity`, `streams` and `dates`."""
        found = check(self.posterior, self.run) if self.chain.warnings is None else list(self.chain.warnings)
        if isinstance(self.likelihood, Curveless) and self.run.is_searched:
            with np.errstate(all="ignore"):
                found += [each for each in self.likelihood.cautions(self.values(400)) if each not in found]
        return found

    @property
    def best(self) -> dict[str, float]:
        """Each parameter and derived quantity at the posterior's maximum."""
        return {quantity.name: float(values[0]) for quantity, values in self._columns.items()}

    @property
    def quantities(self) -> dict[str, Quantity]:
        """The fitted parameters, then the derived quantities, with their meanings and labels."""
        return {quantity.name: quantity for quantity in self._columns}

    @cached_property
    def vectors(self) -> dict[str, list[str]]:
        """The entries of each vector among the quantities. Its name selects them all, wherever names are taken."""
        return vectors(self._columns)

    def draws(self, names: Sequence[str] | None = None) -> pd.DataFrame:
        """The draws after warm-up, a column a parameter or derived quantity, indexed by step, ensemble and walker."""
        levels = [range(size) for size in self.run.log_prob.shape]
        index = pd.MultiIndex.from_product(levels, names=["step", "ensemble", "walker"])
        return pd.DataFrame({name: values.ravel() for name, values in self.histories(names).items()}, index=index)

    def histories(self, names: Sequence[str] | None = None) -> dict[str, Floats]:
        """The same draws as arrays by (step, ensemble, walker)."""
        columns = {quantity.name: values for quantity, values in self._columns.items()}
        chosen = [names] if isinstance(names, str) else list(columns if names is None else names)
        chosen = [entry for name in chosen for entry in self.vectors.get(name, [name])]
        check_known("fitted quantity", chosen, [*self.vectors, *columns], "in this fit")
        return {name: columns[name][1:].reshape(self.run.log_prob.shape) for name in chosen}

    def values(self, count: int = _CURVE_DRAWS) -> dict[str, Floats]:
        """Up to `count` draws of every parameter, fixed ones too, as a model takes them. Always the same draws."""
        return some_values(self.posterior, self.run, count)

    def summary(self, interval: float = 0.95) -> pd.DataFrame:
        """The posterior table: median, equal-tailed interval, mean, sd, best value, effective sample size and R-hat."""
        levels, rows = interval_levels(interval), {}
        for name, history in self.histories().items():
            draws = history[~np.isnan(history)]
            with np.errstate(all="ignore"):
                lower, median, upper = np.quantile(
                    draws, levels, method="linear" if np.isfinite(draws).all() else "nearest"
                )
                moments = [draws.mean(), draws.std(ddof=1)]
            rows[name] = [median, lower, upper, *moments, self.best[name], *np.ravel(diagnose(history[..., None]))]
        columns = ["median", "lower", "upper", "mean", "sd", "best", "ess", "rhat"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("quantity")

    def curves(
        self, interval: float = 0.95, days_ahead: int = 0, *, names: Sequence[str] | str | None = None
    ) -> pd.DataFrame:
        """The fitted curves, a row for each stream, kind ("cumulative", "new" or "level") and day.

        `lower` and `upper` bound the expected curve, without noise or weekday effects, once all reports are in.
        `observed` is the data; a count that covers several days is given per day. `names` chooses any streams, fitted
        or not, compartments such as "S" and series such as "R_t", or "all". The last two have kinds of their own.
        A fit of `severity` or `variants` has only its series.
        """
        if isinstance(self.likelihood, Curveless) and not self.data.undated:
            table = self.series(interval, days_ahead).rename(columns={"series": "stream"})
            wanted = [name for name in comma_separated(names) if name != "all"]
            check_known("curve", wanted, list(table["stream"].unique()), "in this fit")
            table = table.assign(kind="series", observed=np.nan)
            return table[table["stream"].isin(wanted)] if wanted else table
        days, levels = self._days(days_ahead), interval_levels(interval)
        solved = in_batches(
            partial(named_curves, dated(self.likelihood).observation, names, days), self.values(), self.data
        )
        return curve_table(solved, self.data, levels)

    def series(self, interval: float = 0.95, days_ahead: int = 0) -> pd.DataFrame:
        """The model's derived time series, such as `beta` and `R_t`, with bands: a row for each series and day."""
        days, columns = self._days(days_ahead), ["series", "day", "date", "median", "lower", "upper"]
        solved = in_batches(lambda values: self.model.series(values, days), self.values())
        if not solved:
            return pd.DataFrame(columns=columns)
        table = curve_table({(q.name, "series"): x for q, x in solved.items()}, self.data, interval_levels(interval))
        return table.rename(columns={"stream": "series"})[columns]

    def _days(self, ahead: float) -> Floats:
        return np.arange(self.data.last_day + checked_days_ahead(ahead) + 1)

    @cached_property
    def _columns(self) -> dict[Quantity, Floats]:
        """Each quantity at the best point, and then at every draw."""
        space, draws = self.posterior.space, self.run.draws
        points = np.vstack([space.constrain(self.run.best[None])[0], draws.reshape(-1, self.posterior.size)])
        columns: dict[Quantity, Floats] = {
            self.posterior.parameters[n]: points[:, i] for i, n in enumerate(space.names)
        }
        # A walker that stayed put has the derived values that it had before.
        is_new = (np.diff(draws, axis=0, prepend=np.nan) != 0).any(axis=-1).ravel()
        order = np.where(is_new, np.cumsum(is_new), 0).reshape(len(draws), -1)
        source = np.append(0, np.maximum.accumulate(order, axis=0))
        best, distinct = (
            best_values(self.posterior, self.run),
            values_of(self.posterior, self.run, np.flatnonzero(is_new)),
        )
        derived = in_batches(
            self.likelihood.derive, {name: np.concatenate([best[name], distinct[name]]) for name in best}
        )
        if GROWTH_RATE in derived:
            sign = 1 if np.median(np.nan_to_num(derived[GROWTH_RATE])) > 0 else -1
            with np.errstate(divide="ignore", over="ignore"):
                derived[_DOUBLING if sign > 0 else _HALVING] = np.log(2) / np.maximum(sign * derived[GROWTH_RATE], 0)
        for reproduction in [column for quantity, column in derived.items() if quantity.name == "R_t"]:
            derived[_CHANCE] = np.full(len(reproduction), np.mean(reproduction[source[1:]] > 1))
        if INFECTED in derived:
            derived[_OVER] = np.full(len(derived[INFECTED]), np.mean(derived[INFECTED][source[1:]] == 0))
        for quantity, phases in derived.items():
            if quantity.period:
                derived[quantity] = phases - quantity.period * np.round((phases - phases[0]) / quantity.period)
        exists = {q: values for q, values in derived.items() if np.isfinite(values).mean() >= 0.5}
        return columns | {q: values[source] for q, values in exists.items() if q.name not in self.priors}

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        return f"<{type(self).__name__} of {self.model.name} to {self.data!r}: {state}, {len(self.warnings)} warnings>"


def checked_days_ahead(days: float) -> int:
    """A number of days by which curves can be extended."""
    name = option("days_ahead")
    return whole_number(math.ceil(max(number(days, name), 0)), name, 0, _MOST_DAYS_AHEAD)


def interval_levels(interval: float) -> list[float]:
    """The probabilities of an equal-tailed interval's lower end, the median and the upper end."""
    share = number(interval, "The interval")
    if not 0 < share < 1:
        raise InputError(f"The interval must be between 0 and 1, such as 0.95, not {interval!r}.")
    return [(1 - share) / 2, 0.5, (1 + share) / 2]


def in_batches(
    function: Callable[[Values], Mapping[Key, Floats]], values: Values, data: Data | None = None
) -> dict[Key, Floats]:
    """Apply a function of walkers to many draws, a batch at a time so that memory stays small.

    The batches are smaller for `data` with many groups.
    """
    groups = len(data.strata.groups) if data and data.strata else 1
    with np.errstate(all="ignore"):
        return in_chunks(function, values, max(_BATCH // groups, _LEAST_BATCH))
