"""Delay distributions that were fitted to the same cases, and the best of them as the text that options take."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from bayes_epi.blocks.delays import LONGEST
from bayes_epi.errors import Caution
from bayes_epi.nowcasting.delay import DelayDistribution
from bayes_epi.results.result import Result
from bayes_epi.results.tables import format_summary, lay_out


@dataclass(frozen=True, eq=False, repr=False)
class DelayEstimate:
    """The numbers of a fitted delay. As text, and so as the value of any delay option, it is the best family's.

    Attributes:
        fits: The fit of each family, the best first.
    """

    fits: Mapping[str, Result]

    @property
    def fit(self) -> Result:
        """The best family's fit."""
        return next(iter(self.fits.values()))

    @property
    def warnings(self) -> list[Caution]:
        """What should be known before it is trusted."""
        model, found = cast(DelayDistribution, self.fit.model), list(self.fit.warnings)
        if model.too_long:
            longest = min(model.max_delay or LONGEST, LONGEST)
            found.append(
                Caution(f"{model.too_long:,.0f} cases took over {longest} days, and are left out.", "long_delays")
            )
        expected = self.fit.likelihood.expected(self.fit.values(200))["delays"].mean(axis=0)
        misplaced, cases = np.abs(model.by_delay - expected).sum() / 2, model.by_delay.sum()
        # Chance alone misplaces about 0.4 of each day's Poisson standard deviation.
        if misplaced > 0.1 * cases + 0.6 * np.sqrt(expected).sum():
            text = (
                f"The {model.family} distribution puts {misplaced / cases:.0%} of the cases on the wrong day, so its "
                "intervals are too narrow. See the plot: dates may be heaped or imputed, which a pmf(…) can follow."
            )
            found.append(Caution(text, "narrow_intervals"))
        return found

    def summary(self, interval: float = 0.95) -> pd.DataFrame:
        """The best family's posterior table: `mean`, `sd`, `median` and `quantile_95`, in days."""
        return self.fit.summary(interval)

    def ranking(self) -> pd.DataFrame:
        """Each family's median `mean` and `sd`, and its mean log-likelihood over the posterior."""
        rows = {name: [*fit.draws(["mean", "sd"]).median(), log_likelihood(fit)] for name, fit in self.fits.items()}
        return pd.DataFrame(rows.values(), pd.Index(rows, name="family"), ["mean", "sd", "log_likelihood"])

    def table(self, format: str = "table", interval: float = 0.95) -> str:
        """The best family's posterior table as text. The rounded formats also set the families side by side."""
        text = format_summary(self.fit, format, interval)
        if format in ("csv", "json") or len(self.fits) == 1:
            return text
        ranking, rows = self.ranking(), [["family", "mean", "sd", "log-likelihood, less the best"]]
        for name, mean, sd, height in ranking.itertuples():
            rows.append([name, f"{mean:.2f}", f"{sd:.2f}", f"{height - ranking['log_likelihood'].max():,.1f}"])
        return f"{text}\n{lay_out(rows, format)}"

    def text(self, uncertain: bool = True) -> str:
        """The delay as options take it: with its mean and sd as log-normal priors, or else fixed at their medians."""
        logs = np.log(self.fit.draws(["mean", "sd"]))
        form = "{}=lognormal({:.3g}, {:.2g})" if uncertain else "{}={:.3g}"
        numbers = [form.format(name, np.exp(column.median()), column.std()) for name, column in logs.items()]
        return f"{next(iter(self.fits))}({', '.join(numbers)})"

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        return f"{self.table()}\n{self}"


def log_likelihood(fit: Result) -> float:
    """The mean log-likelihood over the posterior. Among fits with as many parameters, it ranks as DIC does."""
    return float(np.mean(fit.likelihood(fit.values(500))))
