"""The counts of one table, from which any region's series can be taken."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bayes_epi.core.arrays import Floats, Ints, Mask
from bayes_epi.data.headers import fold
from bayes_epi.data.keys import StreamKey
from bayes_epi.data.log import ReadLog
from bayes_epi.data.signals import TRIALS
from bayes_epi.data.streams import Stream
from bayes_epi.data.tidy.aggregates import AggregateFilter
from bayes_epi.data.tidy.panels import Cells, Panel
from bayes_epi.data.tidy.regions import Regions
from bayes_epi.data.tidy.undated import Undated
from bayes_epi.errors import column_option, listing, option

FEWEST = 3
"""The dates that make a series."""


@dataclass(eq=False)
class Counts:
    """One table's counts, by stream, region and day.

    Attributes:
        headers: All of its headers.
        panels: Its streams. A table of populations has none.
        populations: Of each unit, with NaN for unknown; or None.
        default: The region to take if none is named.
        is_guess: Whether its regions are only headers that might be anything.
        filtered: The headers, folded, by which the user has chosen rows.
        dated_by: The header of its dates, if they are of events that get reported later.
        undated: Its counts that have no date, if any.
    """

    name: str
    headers: list[str]
    regions: Regions
    log: ReadLog
    panels: dict[str, Panel] = field(default_factory=dict)
    populations: Floats | None = None
    default: str = ""
    is_guess: bool = False
    filtered: frozenset[str] = frozenset()
    dated_by: str = ""
    undated: Undated | None = None

    @property
    def is_series(self) -> bool:
        """Whether it has counts on several dates, and is more than a list of remarks or a summary."""
        return any(len(np.unique(p.cells.days[:10_000])) >= (20 if p.span else FEWEST) for p in self.panels.values())

    @property
    def is_inferred(self) -> bool:
        """Whether no header names its counts: they are rows taken for cases, or columns taken for regions."""
        return self.is_guess or any(panel.span for panel in self.panels.values())

    def take(
        self, chosen: Mask, region: str, summed: set[str], policies: dict[str, str], log: ReadLog
    ) -> tuple[dict[StreamKey, Stream], float | None]:
        """The streams of some units, by ordinal day, and their population.

        Args:
            region: The region in the streams' keys, or "".
            summed: The headers whose values the user means to add up.
        """
        streams, read, population = {}, {}, None
        kept: dict[bytes, Ints] = {}  # cases, being the most, show best what is a total
        for stream in sorted(self.panels, key=lambda stream: stream != "cases"):
            name, best = StreamKey(stream, region), self.panels[stream]
            for panel in filter(None, (best, best.other_places, best.new_counts)):
                if len(units := panel.units(chosen)):
                    break
            else:
                continue
            self.regions.log_renamings(units, log)
            if len(units) > 1 and not panel.span:
                if units.tobytes() not in kept:
                    values = panel.table(units)[1]
                    asked = self.filtered, frozenset(map(fold, summed))
                    kept[units.tobytes()] = AggregateFilter(self.regions, units, values, *asked, self.name, log).kept()
                units = kept[units.tobytes()]
                if (
                    len(units) > 1
                    and self.log.signals.get(stream, TRIALS) != TRIALS
                    and stream + TRIALS not in self.panels
                ):
                    log.warn(
                        f"{name} is a {self.log.signals[stream]}, and that of {len(units)} parts is added up, which "
                        f"suits only loads. Choose one with {option('region')} or {option('where')}."
                    )
                for label in self.regions.defining:
                    if len(parts := label.among(units)) > 1:
                        log.note(f"summed over {label.header!r}: {listing((part or '(blank)' for part in parts), 6)}")
            streams[name], read[stream] = panel.series(units, name, policies, log), units
            if panel.span or (panel.kind == "new" and policies["gaps"] == "zero" and not panel.revisions):
                log.sparse.add(name)
            if panel.revisions:
                log.history[name] = panel.revisions.of(units, panel.kind == "cumulative")
            elif panel.new_counts and not panel.new_counts.errors:
                streams[name] = _with_leading_zeros(streams[name], panel.new_counts.cells.of(units))
            population = population or self._population(units)
        if self.undated:
            self.undated.impute(streams, chosen, read, policies["undated"], log)
        cases, imported = (streams.get(StreamKey(stream, region)) for stream in ("cases", "imported"))
        if cases and imported and imported.totals[-1] > cases.totals[-1]:
            remedy = f"If the cases are only the local ones, use {column_option('local')} in their place."
            log.warn(f"{self.name} has more imported cases than cases, which should include them. {remedy}")
        return streams, population

    def own_population(self, chosen: Mask) -> float | None:
        """In a table of populations: that of a region's own row, or else of its largest parts."""
        return self._population(np.flatnonzero(chosen & (self._blanks == self._blanks[chosen].max())))

    def population_of(self, chosen: Mask) -> float | None:
        """The population of one group's units. Where they differ in it, as the sexes may, it is not known."""
        sizes = np.unique(self.populations[chosen]) if self.populations is not None else np.zeros(0)
        places = [label.ids[chosen] for label in self.regions.defining if label.role == "place"]
        is_known = 0 < len(sizes) <= len(set(zip(*places, strict=True)) or [0])
        return self._population(np.flatnonzero(chosen)) if is_known else None

    @cached_property
    def _blanks(self) -> Floats:
        """How many of its labels each unit leaves blank."""
        return self.regions.count(lambda name: not name)

    def _population(self, units: Ints) -> float | None:
        """The population of some units. A figure that is repeated for a place's ages or diseases counts once."""
        if self.populations is None:
            return None
        places = [label.ids[units] for label in self.regions.defining if label.role == "place"]
        sizes = np.unique(np.column_stack([*places, self.populations[units]]), axis=0)[:, -1]
        return float(sizes.sum()) if sizes.sum() > 0 else None


def _with_leading_zeros(totals: Stream, new: Cells) -> Stream:
    """Totals that are left blank until the first case, with the zeros that the new counts show."""
    is_earlier = (new.days < totals.days[0]) & ~np.isnan(new.values)
    if not is_earlier.any() or new.values[is_earlier].any():
        return totals
    days = np.unique(np.floor(new.days[is_earlier]))
    return Stream.from_totals(np.append(days, totals.days), np.append(0 * days, totals.totals))
