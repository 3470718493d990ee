"""A nowcast: what the latest dates' counts will come to once their late reports are in."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Curves, Floats, Record
from bayes_epi.data import StreamKey
from bayes_epi.errors import Caution, InputError, option, unknown
from bayes_epi.forecasts.forecast import count_text
from bayes_epi.nowcasting.nowcast import LateReports, NowcastLikelihood
from bayes_epi.results import Findings, Result, in_batches, interval_levels, lay_out

_DRAWS = 4000
_ENDS = ["lower", "median", "upper"]
MUCH_BEYOND = 0.05
"""The share of reports beyond the largest delay that is worth a warning."""
_TOO_HIGH = 10
"""How many times the largest count so far an interval may reach, before a warning says that it is unsettled."""


@dataclass(frozen=True, eq=False, repr=False)
class CompletedCounts(Findings):
    """The numbers of a nowcast. `bayes_epi.Nowcast` adds the figure and the report.

    Attributes:
        fit: The fit of the reporting triangle, with its table, corner plot and chain file.
        interval: The share of the draws in the intervals of tables and figures.
        warnings: What should be known before it is trusted, the fit's own warnings first.
    """

    fit: Result
    interval: float
    warnings: tuple[Caution, ...]
    _counts: Curves

    @property
    def streams(self) -> tuple[str, ...]:
        """The streams that it covers."""
        return tuple(self._counts)

    @property
    def max_delay(self) -> int:
        """The days within which the predicted counts will have been reported."""
        return int(self._model.triangle.delays[-1])

    def draws(self, stream: str | None = None) -> pd.DataFrame:
        """Joint draws of a stream's counts, a row a draw and a column a date. A measure's name adds up its regions."""
        name = stream or self.streams[0]
        if not (parts := [own for key, own in self._counts.items() if name in (key, StreamKey.of(key).measure)]):
            raise unknown("stream", name, self._counts, "in this nowcast")
        dates = self.fit.data.dates(self._model.triangle.days).rename("date")
        return pd.DataFrame(np.sum(parts, axis=0), columns=dates).rename_axis("draw")

    def summary(self, interval: float | None = None, *, complete: bool = False) -> pd.DataFrame:
        """What is `reported` so far, and the median and interval of the final count, a row for each stream and date.

        Dates whose reports are all in are left out, unless `complete` asks for them.
        """
        triangle, frames = self._model.triangle, []
        for (name, counts), reported in zip(self._counts.items(), triangle.reported, strict=True):
            ends = np.quantile(counts, interval_levels(interval or self.interval), axis=0, method="nearest")
            keys = {"stream": str(name), "date": self.fit.data.dates(triangle.days), "reported": reported}
            frames.append(pd.DataFrame(keys | dict(zip(_ENDS, ends, strict=True)))[triangle.pending[:, -1] | complete])
        return pd.concat(frames, ignore_index=True)[["stream", "date", "reported", "median", "lower", "upper"]]

    def shares(self, interval: float | None = None) -> pd.DataFrame:
        """The share of the final count that is reported by each delay in days, for the latest week's dates."""
        shares = in_batches(lambda values: {"": self._model.shares(values)}, self.fit.values())[""]
        ends = np.quantile(shares, interval_levels(interval or self.interval), axis=0)
        index = pd.Index(self._model.triangle.delays.round().astype(int), name="delay")
        return pd.DataFrame(dict(zip(_ENDS, ends, strict=True)), index)[["median", "lower", "upper"]]

    def sentences(self) -> list[str]:
        """The answer in words: the latest week's total, and what it rests on."""
        triangle, measure = self._model.triangle, StreamKey.of(self.streams[0]).measure
        last = max(round(7 / triangle.period), 1)
        totals = self.draws(measure).iloc[:, -last:].sum(axis=1)
        lower, median, upper = map(count_text, totals.quantile(interval_levels(self.interval), interpolation="nearest"))
        return [
            f"For the {last * triangle.period:g} days to {self.fit.data.date(triangle.days[-1])}, the count of "
            f"{measure} reported so far is {count_text(triangle.reported[:, -last:].sum())}. It is expected to "
            f"come to {median} ({100 * self.interval:g}% interval {lower} to {upper}).",
            f"That counts reports made within {self.max_delay} days, and assumes that delays change no faster than "
            f"they lately have{', but for the mishaps that the warnings name' * bool(self.fit.likelihood.mishaps)}.",
        ]

    @property
    def _model(self) -> LateReports:
        return cast(LateReports, self.fit.model)

    def _rows(self) -> pd.DataFrame:
        rows = self.summary()
        return rows.assign(date=rows["date"].astype(str), converged=self.fit.converged)

    def _facts(self) -> Record:
        as_of, shares = self.fit.data.date(self._model.histories[0].as_of), self.shares()["median"]
        facts = {"as_of": str(as_of), "max_delay": self.max_delay, "interval": self.interval}
        return facts | {"converged": self.fit.converged, "share_reported_by_delay": shares.to_dict()}

    def _rounded(self, form: str) -> str:
        place = f" for {self.fit.data.region}" if self.fit.data.region else ""
        title = f"Nowcast{place}, of what will be reported within {self.max_delay} days"
        return lay_out(self.text_rows(), form, title + "; NOT CONVERGED" * (not self.fit.converged), left=2)

    def text_rows(self) -> list[list[str]]:
        """A header, and then the rows of `summary` as text."""
        rows = [["stream", "date", "reported", "median", f"{100 * self.interval:g}% interval"]]
        for row in self.summary().itertuples():
            reported, median, lower, upper = map(count_text, (row.reported, row.median, row.lower, row.upper))
            rows.append([row.stream, str(row.date.date()), reported, median, f"{lower} to {upper}"])
        return rows


def complete_counts(fit: Result, interval: float = 0.95) -> CompletedCounts:
    """Draw the late reports from a fit of the reporting triangle, and add them to what is known."""
    if fit.likelihood.name != NowcastLikelihood.name:
        raise InputError(f"A nowcast needs data with report dates, not a fit of {fit.model.name}. Give it the data.")
    likelihood, rng = cast(NowcastLikelihood, fit.likelihood), np.random.default_rng([fit.seed, 2])
    interval_levels(interval)
    late = in_batches(lambda values: {"": likelihood.draw_pending(values, rng)}, fit.values(_DRAWS))[""]
    counts = np.maximum(likelihood.model.triangle.reported + late, 0).swapaxes(0, 1)
    cautions = (*fit.warnings, *_cautions(likelihood.model, counts))
    return CompletedCounts(fit, float(interval), cautions, dict(zip(likelihood.streams, counts, strict=True)))


def _cautions(model: LateReports, counts: Floats) -> Iterator[Caution]:
    """The warnings that a nowcast adds to its fit's, given its `counts` by (stream, draw, date)."""
    triangle, highest = model.triangle, np.quantile(counts.sum(axis=0), 0.975, axis=0)
    if highest.max() > _TOO_HIGH * (triangle.reported.sum(axis=0).max() + 5):
        text = (
            f"The reports so far do not settle the latest counts: one may be as high as {count_text(highest.max())}. "
            f"Reporting is too erratic, or has been followed too briefly. Try a smaller {option('max_delay')}."
        )
        yield Caution(text, "unsettled_nowcast", model.streams, [model.data.date(triangle.days[highest.argmax()])])
    is_old = triangle.known[:, -1]
    beyond, within = triangle.beyond[:, is_old].sum(), triangle.reported[:, is_old].sum()
    if beyond > MUCH_BEYOND * within > 0:
        text = (
            f"Reports that took over {triangle.delays[-1]:g} days have lately added {beyond / within:.0%} more, and "
            f"are not in these counts. To include them, give a larger {option('max_delay')}."
        )
        yield Caution(text, "long_delays", model.streams)
    if is_old.sum() * triangle.period < 7:
        text = f"Under a week of dates has been followed for {model.max_delay} days, so long delays are little known."
        yield Caution(text, "long_delays", model.streams)
