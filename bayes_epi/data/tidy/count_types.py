"""Classify counts as cumulative or incident, by their header and by how they rise and fall."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from bayes_epi.data.file_options import ReadOptions
from bayes_epi.data.files.tables import Table
from bayes_epi.data.headers import Meaning, meaning
from bayes_epi.data.signals import LIMIT, TRIALS
from bayes_epi.data.streams import CONCENTRATION, RATE, SHARE
from bayes_epi.data.tidy.panels import Cells, Panel
from bayes_epi.data.vocabulary import SURVEYS
from bayes_epi.errors import option

_ENOUGH = 8
"""The fewest rises and falls from which the type of counts is inferred."""

_LONG = 20
"""The fewest rises from which positives or tests are taken for a running total by their shape alone."""
_SMOOTH = 0.02
"""The least by which real counts differ from one report to the next, as a share."""

_LEVELS = {SHARE: "a share", CONCENTRATION: "a concentration or load on each date"}
_BY_WORD = {"cumulative": "cumulative", "total": "cumulative", "new": "new", "period": "new"}


class Increments(NamedTuple):
    """How values move from one report to the next, over all the regions of a table."""

    rises: float
    falls: float
    risen: float
    fallen: float
    declines: float
    """The falls that follow a fall. A running total hardly ever has them."""

    @classmethod
    def of(cls, cells: Cells) -> Self:
        """From the steps between each unit's days."""
        known = np.isfinite(cells.values)
        is_step = (np.diff(cells.unit[known]) == 0) & (np.diff(np.floor(cells.days[known])) > 0)
        steps = np.diff(cells.values[known])[is_step]
        up, down = steps > 0, steps < 0
        return cls(up.sum(), down.sum(), steps[up].sum(), -steps[down].sum(), (down[1:] & down[:-1]).sum())

    @property
    def kind(self) -> str:
        """Whether the values look "cumulative" or "new"."""
        share = self.falls / max(self.rises + self.falls, 1)
        is_revised = self.falls == 1 and self.rises >= 4
        is_rising = share <= 0.1 or is_revised or (share <= 0.34 and self.fallen <= 0.15 * self.risen)
        return "cumulative" if is_rising and not self.declines >= max(2, self.falls / 2, self.rises / 50) else "new"

    @property
    def is_decisive(self) -> bool:
        """Whether there are enough rises and falls to rule out the other type."""
        moves = self.rises + self.falls
        return moves >= _ENOUGH and (
            self.falls <= 0.1 * moves if self.kind == "cumulative" else self.falls >= 0.25 * moves
        )


def classify(
    stream: str, info: Meaning, shape: Increments, peers: list[Increments], file: Meaning, options: ReadOptions
) -> tuple[str, str, str]:
    """The kind of a stream's values ("cumulative", "new" or "level"), the reason, and any evidence against it.

    Args:
        peers: The shapes of the table's streams whose headers say as much as this one's. They are usually alike.
        file: What the file's name says, or the value by which its rows were chosen.
    """
    is_like_level = (info.has("census") and info.is_level) or (info.has("level") and not info.kind)
    is_like_level |= meaning(stream).is_level and info.kind in (None, "total") and not options.counts
    if stream in options.levels or (is_like_level and stream not in ("cases", "deaths")):
        return "level", "", ""
    if options.counts:
        return options.counts, "as asked", ""
    stated = _BY_WORD.get(info.kind or "")
    # A "total" may be one over places or ages, which only its shape shows.
    if stated and not (info.kind == "total" and shape.is_decisive and shape.kind == "new"):
        is_contrary = stated == "cumulative" and shape.kind == "new" and (shape.is_decisive or shape.falls > 1)
        is_contrary |= stated == "new" and not shape.falls and shape.rises >= 60
        return stated, "by the header", f"they look like {shape.kind} counts" * bool(is_contrary)
    if shape.is_decisive:
        return shape.kind, "by the shape", ""
    if file.kind in ("cumulative", "total"):
        return "cumulative", "by their name", ""
    if not shape.falls:
        shape = Increments(*np.sum(peers, axis=0))
    is_clear = shape.is_decisive or (shape.kind == "new" and shape.fallen >= shape.risen / 2) or not shape.risen
    return shape.kind, "by the shape", "" if is_clear else "they are too few or too mixed to be sure"


class Kind(NamedTuple):
    """How a signal's values are read: as "cumulative", "new" or "level", and the same in words."""

    kind: str
    words: str


def signal_kinds(table: Table, panels: Mapping[str, Panel], infos: Mapping[str, Meaning]) -> dict[str, Kind]:
    """How to read the streams that are not plain counts, where their shapes alone would mislead."""
    kinds, counts = {}, table.options.counts
    for name, signal in table.log.signals.items():
        if name + TRIALS in panels and name in panels:
            pair = name, name + TRIALS
            running = [counts == "cumulative"] * 2 if counts else _are_running(table, name, panels, infos)
            for stream, is_running in zip(pair, running, strict=True):
                other = option("counts", "new" if is_running else "cumulative")
                words = "running totals" if is_running else "each report's own number"
                kinds[stream] = Kind("cumulative" if is_running else "level", f"{words} ({other} changes that)")
        elif signal in _LEVELS:
            kinds[name], kinds[name + LIMIT] = Kind("level", _LEVELS[signal]), Kind("level", "its detection limit")
        elif signal == RATE and name in infos and not (counts or infos[name].kind or name in table.options.levels):
            kinds[name] = Kind("new", "a rate for each day or period")
    return kinds


def _are_running(table: Table, name: str, panels: Mapping[str, Panel], infos: Mapping[str, Meaning]) -> list[bool]:
    """Whether a stream's positives, and its trials, are running totals.

    A rise shows little: testing may widen steadily, and antibodies only grow. So a column is one only if its header
    says so; or if it rises for long in steps that scatter as reports do, and the share is then possible and smooth.
    """
    series, allowed, is_rising = [], [], []
    for stream in (name, name + TRIALS):
        cells, shape, said = panels[stream].cells, Increments.of(panels[stream].cells), infos[stream].kind
        known = cells.select(np.isfinite(cells.values))
        values = pd.Series(known.values).groupby([known.unit, np.floor(known.days)]).last()
        series.append({False: values, True: (steps := values.groupby(level=0).diff())})
        is_rising.append(shape.rises > 2 and shape.falls <= shape.rises / 20 and said not in ("new", "period"))
        is_rough = steps.diff().abs().median() > _SMOOTH * steps.median() + (stream != name)
        may_run = is_rising[-1] and name not in SURVEYS and (said == "total" or (shape.rises >= _LONG and is_rough))
        allowed.append([True] if said == "cumulative" else [False, True] if may_run else [False])

    def shares(reading: Sequence[bool]) -> pd.Series:
        return (series[0][reading[0]] / series[1][reading[1]]).dropna()

    def is_possible(reading: Sequence[bool]) -> bool:
        return bool(shares(reading).between(0, 1).mean() >= 0.9)

    # Two running totals have the smoothest ratio of all, so smoothness cannot choose there.
    if all(True in each for each in allowed) and is_possible([True, True]):
        return [True, True]
    is_open = is_rising[1] and allowed[1] == [False] and name not in SURVEYS
    if is_open and (is_possible([False, True]) or (is_rising[0] and is_possible([True, True]))):
        table.log.warn(
            f"The trials of {name} only rise, but are read as each report's own number. If both columns are running "
            f"totals, use {option('counts', 'cumulative')}; if one is, put 'cumulative' in its header; and if neither, "
            f"{option('counts', 'new')} silences this."
        )

    def roughness(tests_run: bool) -> tuple[bool, float]:
        found = shares(reading := [allowed[0][0], tests_run])
        return not is_possible(reading), np.log(found[found > 0]).diff().abs().median() / (1 + tests_run)

    return [allowed[0][0], min(allowed[1], key=roughness)]
