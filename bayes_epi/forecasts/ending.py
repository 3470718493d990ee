"""The chance that an outbreak is over, by date, as a table and in words."""

import datetime as dt
import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import special

from bayes_epi.branching.ending import LONGEST, Chances
from bayes_epi.core.text_tables import escaped, lay_out
from bayes_epi.data import Data
from bayes_epi.data.outbreaks import Outbreak
from bayes_epi.errors import Caution, check_known, option
from bayes_epi.results import interval_levels, to_csv
from bayes_epi.results.tables import FORMATS, warning_keys

_FOLLOWED_TO = 0.99
_MOST_ROWS = 14
_FEWEST_DRAWS = 0.02
"""The effective share of the draws below which the days without a case contradict them."""


@dataclass(frozen=True, eq=False, repr=False)
class Ending:
    """The chance that no more cases will come, on each date from the last case's on, if none is reported by then.

    Attributes:
        threshold: The chance at which the outbreak is declared over.
        assumptions: What the chance rests on, in words.
        warnings: What should be known before it is trusted.
        converged: False only if R or k came from a fit that has not converged.
    """

    _outbreak: Outbreak
    _table: pd.DataFrame
    _interval: float
    threshold: float
    assumptions: list[str]
    warnings: list[Caution]
    converged: bool

    @classmethod
    def of(
        cls,
        outbreak: Outbreak,
        days: Iterable[Chances],
        threshold: float,
        interval: float,
        assumptions: list[str],
        converged: bool,
    ) -> Self:
        """Follow the days until today has come and the chance is high. The days without a case weigh each draw."""
        data, levels, rows, warnings, effective = outbreak.data, interval_levels(interval)[::2], [], [], []
        for quiet, day in enumerate(days):
            weights = special.softmax(day.log_silence)
            ends = np.quantile(day.over, levels, weights=weights, method="inverted_cdf")
            chance, no_report = np.minimum([weights @ day.over, weights @ day.no_report], 1)
            rows.append([quiet, chance, *ends, no_report])
            if chance < threshold or not quiet:
                effective.append(day.effective)
            if chance >= max(threshold, _FOLLOWED_TO) and outbreak.last + quiet >= data.last_day:
                break
        table = pd.DataFrame(
            rows, columns=["days_without_a_case", "chance", "lower", "upper", "chance_no_more_reported"]
        )
        table.insert(0, "date", data.dates(outbreak.last + table["days_without_a_case"]))
        if min(effective) < _FEWEST_DRAWS:
            words = (
                "So many days without a case are unlikely for nearly all that was drawn of R, k and who infected whom, "
                f"so the chance rests on the few draws that are left. If control has lowered R, give {option('R')}."
            )
            warnings.append(Caution(words, "prior_conflict"))
        if not converged:
            words = "The fit that gives R and k has not converged, so do not rely on this. Run it for longer."
            warnings.append(Caution(words, "not_converged"))
        return cls(outbreak, table, interval, threshold, assumptions, warnings, converged)

    @property
    def data(self) -> Data:
        """The cases, as they were read."""
        return self._outbreak.data

    @property
    def chance(self) -> float:
        """The chance on the last date of the data."""
        return float(self._table["chance"].iloc[min(self._quiet_days, len(self._table) - 1)])

    @property
    def date(self) -> dt.date | None:
        """The first date on which the chance reaches the threshold. None if that takes over two years."""
        return next((date.date() for date in self._table["date"][self._table["chance"] >= self.threshold]), None)

    def summary(self) -> pd.DataFrame:
        """A row a date: `chance`, and `chance_no_more_reported`, which leaves aside cases that are never reported.

        `lower` and `upper` show how far the chance depends on what is uncertain in R, k, reporting and the interval.
        """
        return self._table.copy()

    def sentences(self) -> list[str]:
        """The chance today, the date on which it reaches the threshold, and the assumptions."""
        data, last, level = self.data, self._outbreak.last, f"{100 * self.threshold:g}%"
        today = (
            f"On {data.label(data.last_day)}, {_days(self._quiet_days)} after the last case, the chance that no more "
            f"will come is {chance_in_words(self.chance)}."
        )
        if self.date is None:
            passing = f"It does not reach {level} within {LONGEST} days of that case."
        else:
            day = data.day(self.date)
            when = f"{level} on {data.label(day)}, {_days(day - last)} after that case."
            passing = f"It reached {when}" if day <= data.last_day else f"If none is reported first, it reaches {when}"
        return [today, passing, f"Assumes that {'; '.join(self.assumptions)}."]

    def table(self, format: str = "table") -> str:
        """As text: "table", "markdown" or "latex" with the headline and some dates; "csv" or "json" with all."""
        check_known("format", [format], FORMATS)
        if format == "csv":
            return to_csv(self._table)
        if format == "json":
            dates = {"last_case": self.data.date(self._outbreak.last), "as_of": self.data.end, "date": self.date}
            record = {"chance": self.chance, "threshold": self.threshold, **dates, "assumptions": self.assumptions}
            record |= {"converged": self.converged, **warning_keys([*self.warnings, *self.data.warnings])}
            rows = self._table.assign(date=self._table["date"].dt.date).to_dict("records")
            return json.dumps(record | {"interval": self._interval, "by_date": rows}, indent=2, default=str) + "\n"
        today, passing, assumed = (escaped(sentence, format) for sentence in self.sentences())
        return f"{today}\n{passing}\n\n{assumed}\n\n{lay_out(self._rows(), format)}"

    @property
    def _quiet_days(self) -> int:
        return int(self.data.last_day) - self._outbreak.last

    def _rows(self) -> list[list[str]]:
        """Evenly spaced days while the chance rises, with today and that of the threshold."""
        table, last = self._table, self._outbreak.last
        rising = int((table["chance"] < max(self.threshold, _FOLLOWED_TO)).sum())
        step = next(step for step in (1, 2, 7, 14, 28, 56) if rising <= step * _MOST_ROWS)
        marked = [self._quiet_days, rising, *([self.data.day(self.date) - last] if self.date else [])]
        shown = table[table.index.isin([*range(0, rising, step), *marked])]
        texts = shown[["chance", "lower", "upper", "chance_no_more_reported"]].map(chance_in_words)
        columns = {
            "date": [self.data.label(last + quiet) for quiet in shown.index],
            "days without a case": map(str, shown.index),
            "no more cases": texts["chance"],
        }
        if (table["lower"] != table["upper"]).any():
            columns[f"{100 * self._interval:g}% interval"] = [
                " to ".join(dict.fromkeys(ends)) for ends in texts[["lower", "upper"]].to_numpy()
            ]
        if not np.allclose(table["chance"], table["chance_no_more_reported"]):
            columns["no more reported"] = texts["chance_no_more_reported"]
        return [list(columns), *map(list, zip(*columns.values(), strict=True))]

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {' '.join(self.sentences())}>"


def chance_in_words(chance: float) -> str:
    """A chance in percent. It is rounded down, so that it never seems to reach a threshold early, nor certainty."""
    return f"{min(np.floor(1000 * chance + 1e-9), 999) / 10:.1f}%" if chance < 0.9995 else "over 99.9%"


def _days(count: float) -> str:
    return f"{count:,.0f} day{'s' * (count != 1)}"
