"""`rt`: fit the renewal model to one region or many, and give one table and one figure."""

import functools
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Unpack

import pandas as pd

from bayes_epi.core.arrays import Record
from bayes_epi.data import Data, Mishap
from bayes_epi.errors import Caution, FitWarning, InputError, option, warn
from bayes_epi.fitting import Fit, fit
from bayes_epi.forecasts.forecast import percent_text
from bayes_epi.jobs.tasks import CONVERGED, NOT_CONVERGED, Task, by_region, checked
from bayes_epi.jobs.workers import Failure, check_workers, gather
from bayes_epi.models import Model, Renewal
from bayes_epi.options.definitions import FitOptions
from bayes_epi.options.option import among, check_names
from bayes_epi.results import Findings, interval_levels, lay_out, rounded, rounded_counts
from bayes_epi.results.reproduction import PRIOR
from bayes_epi.storage import safe_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DAYS_SHOWN = 21
_SLOWEST = 365
"""The longest doubling or halving time that is worth a number."""


class _Estimate(NamedTuple):
    """What is kept of one region's fit."""

    days: pd.DataFrame
    effects: list[list[str]]
    assumptions: list[str]
    converged: bool
    warnings: list[Caution]
    seed: int
    mishaps: tuple[Mishap, ...]

    @property
    def status(self) -> str:
        return CONVERGED if self.converged else NOT_CONVERGED

    @classmethod
    def of(cls, result: Fit, interval: float) -> "_Estimate":
        factors = {name: q.about for name, q in result.quantities.items() if name.endswith("_factor")}
        ends = result.draws(list(factors)).quantile(interval_levels(interval)) if factors else {}
        effects = [[about, *_span(*ends[name].iloc[[1, 0, 2]])] for name, about in factors.items()]
        facts = result.assumptions, result.converged, result.warnings, result.seed, result.likelihood.mishaps
        return cls(result.rt(interval), effects, *facts)


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction(Findings):
    """R_t by date of infection in each region.

    Attributes:
        interval: The share of the posterior in each interval.
        converged: Whether every region was fitted, and its fit converged.
        warnings: What should be known before it is trusted.
    """

    _regions: Mapping[str, _Estimate]
    interval: float
    converged: bool
    warnings: tuple[Caution, ...]

    def summary(self) -> pd.DataFrame:
        """A row a region and day: the columns of `Fit.rt`, then `region` and `converged`."""
        frames = [each.days.assign(region=name, converged=each.converged) for name, each in self._regions.items()]
        return pd.concat(frames, ignore_index=True)

    @property
    def assumptions(self) -> list[str]:
        """What the estimates rest on that the data cannot settle."""
        return list(dict.fromkeys(clause for each in self._regions.values() for clause in each.assumptions))

    @property
    def seeds(self) -> dict[str, int]:
        """The seed with which `fit` repeats each region's fit."""
        return {name: each.seed for name, each in self._regions.items()}

    def plot(self) -> "Figure":
        """One region's R_t, infections and growth rate; or each region's R_t."""
        from bayes_epi.plots.reproduction import plot_reproduction

        tables = {self._label(name): each.days for name, each in self._regions.items()}
        mishaps = {self._label(name): each.mishaps for name, each in self._regions.items()}
        return plot_reproduction(tables, self._caption, self.interval, mishaps)

    def _rows(self) -> pd.DataFrame:
        table = self.summary()
        return table.assign(date=table["date"].dt.strftime("%Y-%m-%d"))

    def _facts(self) -> Record:
        return {"converged": self.converged, "interval": self.interval, "assumptions": self.assumptions}

    def _label(self, region: str) -> str:
        return region + " (NOT CONVERGED)" * (not self._regions[region].converged)

    @property
    def _caption(self) -> str:
        (first, *others), each = self._regions, next(iter(self._regions.values()))
        place = f" in {len(self._regions)} regions" if others else f" in {first}" * bool(first)
        shared = [c for c in each.assumptions if all(c in other.assumptions for other in self._regions.values())]
        verdict = "converged" if self.converged else "NOT ALL CONVERGED" if others else "NOT CONVERGED"
        return "; ".join([f"R_t{place}", *shared, verdict])

    def _rounded(self, form: str) -> str:
        """One region's last days; or each region's last day that is not mostly the prior's."""
        span, is_one = f"{100 * self.interval:g}% interval", len(self._regions) == 1
        days = [["region", "date", "R_t", span, "P(R_t > 1)", "growth a day", "days to", "infections", "rests on"]]
        effects = [["region", "effect", "median", span]]
        for name, each in self._regions.items():
            sound = each.days[each.days["basis"] != PRIOR]
            shown = each.days.tail(_DAYS_SHOWN) if is_one else (sound if len(sound) else each.days).tail(1)
            days += [[self._label(name), *_day_cells(day)] for _, day in shown.iterrows()]
            effects += [[name, *row] for row in each.effects]
        tables = {f"{self._caption}; the csv and json formats have every day": days, "Steps and covariates": effects}
        return "\n".join(
            lay_out([row[is_one:] for row in rows], form, title, 2 - is_one)
            for title, rows in tables.items()
            if rows[1:]
        )


def _span(median: float, lower: float, upper: float) -> list[str]:
    median_text, *ends = rounded([median, lower, upper])
    return [median_text, " to ".join(ends)]


def _day_cells(day: pd.Series) -> list[str]:
    time, chance, few = day["doubling_time"], day["chance_above_1"], ".1f" if day["infections"] >= 1 else ".2g"
    infections = rounded_counts(day[["infections", "infections_lower", "infections_upper"]].tolist())[0]
    return [
        f"{day['date']:%Y-%m-%d}",
        f"{day['median']:.2f}",
        f"{day['lower']:.2f} to {day['upper']:.2f}",
        percent_text(chance),
        f"{day['growth_rate']:+.3f}",
        f"{'double' if time > 0 else 'halve'}: {abs(time):.{int(abs(time) < 10)}f}" if abs(time) < _SLOWEST else "",
        infections if day["infections"] >= 10 else format(day["infections"], few),
        day["basis"],
    ]


def rt(
    data: Data | Sequence[Data],
    model: Model | None = None,
    *,
    generation_time: str | None = None,
    interval: float = 0.95,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
    **options: Unpack[FitOptions],
) -> Reproduction:
    """Estimate R_t by date of infection in each region, on its own.

    Args:
        data: The data of one region or several, or a list of them.
        model: A `models.Renewal`, for steps, covariates and its other options.
        generation_time: In place of a model, its generation time, such as "gamma(mean=5, sd=2)".
        interval: The share of the posterior in each interval.
        out: The chain file to keep; or, for several regions, a folder for them.
        overwrite: Start afresh, whatever `out` holds.
        workers: How many processes fit several regions: by default one a core.
        scheduler: The address of a Dask scheduler to run them on instead.
        progress: Show progress. By default it is shown on a terminal.
        options: Those of `fit`, such as `delay`. For several regions, each seed comes from `seed` and the region.
    """
    check_names(options, "rt", FitOptions)
    check_workers(workers, scheduler)
    interval_levels(interval)
    if model is not None and (generation_time or not isinstance(model, Model)):
        raise InputError("Give rt a model, such as be.models.Renewal(...), or a generation_time, and not both.")
    model = model or Renewal(generation_time=generation_time)
    regions = by_region(data, model, "rt")
    for each in (each for each in regions.values() if each.strata):
        raise InputError(
            f"Groups infect each other, so those of {each.source or 'the data'} have one R_t between them. For that of "
            f"all their counts, leave out {option('strata')}, {option('contacts')} and their sizes; or fit a "
            "compartment model, such as seir, to the groups."
        )
    made: dict[str, _Estimate | Failure]
    if len(regions) == 1:
        ((name, only),) = regions.items()
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            fitted = fit(only, model, out=out, overwrite=overwrite, progress=progress, **options)
            made = {name: _Estimate.of(fitted, interval)}
    else:
        shared = among(FitOptions, options)
        tasks = checked([Task((name, model.name, ""), each, model, shared) for name, each in regions.items()])
        waiting = [task for task in tasks if isinstance(task.data, Data)]
        work = functools.partial(_estimate, interval, Path(out).resolve() if out else None, overwrite)
        done = gather(work, waiting, workers=workers, scheduler=scheduler, progress=progress)
        made = {task.key[0]: task.data if isinstance(task.data, Failure) else done[task] for task in tasks}
    result = _combined(made, float(interval))
    warn(result.warnings)
    return result


def _estimate(interval: float, folder: Path | None, overwrite: bool, task: Task) -> _Estimate:
    path = folder and folder / f"{safe_name(task.key[0])}-{task.model.name}.h5"
    return _Estimate.of(task.fit(out=path, overwrite=overwrite), interval)


def _combined(made: Mapping[str, _Estimate | Failure], interval: float) -> Reproduction:
    fitted = {name: each for name, each in made.items() if isinstance(each, _Estimate)}
    notes: list[Caution] = []
    for name, each in made.items():
        own = [Caution(f"It is left out. {each.reason}", "failed")] if isinstance(each, Failure) else each.warnings
        notes += [note.reworded(f"{name}: {note}") for note in own] if len(made) > 1 else own
    if not fitted:
        raise InputError(f"No region could be fitted. {notes[0]}")
    converged = len(fitted) == len(made) and all(each.converged for each in fitted.values())
    return Reproduction(fitted, interval, converged, tuple(notes))
