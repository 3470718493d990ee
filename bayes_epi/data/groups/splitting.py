"""Take the streams of each group from tables that a column, or their headers, divide into groups."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Floats, Ints, Mask
from bayes_epi.data.groups.ages import age_bands
from bayes_epi.data.groups.labels import dimension_name, in_order, match, overlap, restored, sort_out
from bayes_epi.data.groups.populations import Census
from bayes_epi.data.headers import fold
from bayes_epi.data.keys import REGION, StreamKey
from bayes_epi.data.log import ReadLog
from bayes_epi.data.selection import Selection
from bayes_epi.data.strata import Dimensions, Strata
from bayes_epi.data.streams import Stream
from bayes_epi.data.tidy.counts import Counts
from bayes_epi.data.tidy.labels import joint
from bayes_epi.data.tidy.panels import Cells, Panel
from bayes_epi.data.tidy.regions import Label
from bayes_epi.data.vocabulary import BLANK
from bayes_epi.errors import InputError, listing, option

_TOTAL, _UNKNOWN = -1, -2
"""In place of a group's position, for a unit that is of several groups, or of one that is not known."""
_FEW = 20
"""The count beside which a row that is absent may well stand for a zero."""


@dataclass
class Splitter:
    """The groups in some tables, and their streams.

    Args:
        headers: Those of the columns of groups, one for each dimension.
        selections: The regions that are taken. Several are one more dimension.
        listed: The groups that a table of sizes lists. A list of cases may have no case in some.
        span: The ordinal days over which what is left out is counted.
    """

    headers: Sequence[str]
    selections: Mapping[str, Selection]
    listed: Dimensions
    span: slice
    log: ReadLog

    def __post_init__(self) -> None:
        self._taken: dict[Counts, Mask] = {}
        for selection in self.selections.values():
            self._taken |= {table: units | self._taken.get(table, False) for table, units in selection.units.items()}
        self.dimensions: dict[str, tuple[str, ...]] = {}
        self._positions: dict[Counts, list[Ints]] = {table: [] for table in self._taken}
        for header in self.headers:
            self._add_dimension(header)
        if len(regions := tuple(self.selections)) > 1:
            self.dimensions[dimension_name("" if age_bands(regions) else REGION, regions, self.dimensions)] = regions
        if len(self.dimensions) > 2:
            raise InputError(
                f"Groups have at most two dimensions, and these have {listing(self.dimensions)}. "
                f"Give fewer {option('strata')}, or one {option('region')}."
            )

    def _add_dimension(self, header: str) -> None:
        """Settle its groups, which are the coarsest bands of age in any table, and each unit's place among them."""
        labels = {table: label for table in self._taken if (label := table.regions.headed(header))}
        own = {table: self._groups_of(table, label) for table, label in labels.items()}
        groups = self._coarsest([restored(names) for names, _ in own.values()], header)
        if all(panel.span and fold(header) not in t.filtered for t in labels for panel in t.panels.values()):
            for every in self.listed.values():
                if ((same := overlap(groups, every) * overlap(every, groups).T) == 1).any(axis=1).all():
                    groups = tuple(
                        groups[own.argmax()] if own.any() else x for x, own in zip(every, same.T, strict=True)
                    )
        self.dimensions[dimension_name(header, groups, self.dimensions)] = groups
        for table, positions in self._positions.items():
            if table not in labels:
                positions.append(np.full(table.regions.size, _TOTAL))
                continue
            names, totals = own[table]
            fitted = match(names, groups).labels if names else []
            at = dict(zip(names, overlap(fitted, groups).argmax(axis=1), strict=True)) | dict.fromkeys(totals, _TOTAL)
            positions.append(np.array([at.get(name, _UNKNOWN) for name in labels[table].names])[labels[table].ids])

    def _coarsest(self, lists: list[tuple[str, ...]], header: str) -> tuple[str, ...]:
        if not any(lists):
            raise InputError(f"No row has a group in column {header!r}. Name another with {option('strata')}.")
        if not all(age_bands(names) for names in lists if names):
            found: list[str] = []
            for names in lists:
                found += [name for name in names if fold(name) not in map(fold, found)]
            return tuple(in_order(found))
        named = {band: name for names in lists[::-1] for name, band in age_bands(names).items()}
        bands = sorted(band for band in named if not any(other != band and other.holds(band) for other in named))
        for young, old in itertools.pairwise(bands):
            if young.upper > old.lower:
                raise InputError(
                    f"The groups {named[young]} and {named[old]} in column {header!r} overlap, so people would count "
                    f"twice. List those to read, as in {option('where', {header: 'A,B,C'})}."
                )
        return tuple(named[band] for band in bands)

    def _groups_of(self, table: Counts, label: Label) -> tuple[list[str], list[str]]:
        """A table's groups and totals, known by name or else by their counts. What is left out is noted."""
        groups, totals, unknown = sort_out(label.among(self._taken[table]))
        panel = table.panels.get("cases") or next(iter(table.panels.values()))
        cells = panel.cells.of(panel.units(self._taken[table]))
        by_day = (
            pd.Series(cells.values).groupby([np.floor(cells.days), np.array(label.names)[label.ids[cells.unit]]]).sum()
        )
        sums = by_day.unstack().reindex(columns=[*groups, *totals, *unknown]).fillna(0)
        is_named = bool(totals) or bool(panel.span)
        for name in [] if is_named or len(groups) < 2 else [*unknown, *sums[groups].sum().nlargest(1).index]:
            others = sums.sum(axis=1) - sums[name]
            is_likely = name in unknown or (len(groups) > 2 and not age_bands(groups))
            if is_likely and sums[name].nunique() > 2 and (sums[name] - others).abs().sum() < 1e-3 * others.sum():
                groups, totals, unknown = [x for x in groups if x != name], [name], [x for x in unknown if x != name]
                break
        place = f"under {label.header!r} in {table.name}"
        for name in totals:
            bands = age_bands([name, *groups])
            some = "some of " * (not all(bands[name].holds(band) for band in bands.values()))
            self.log.note(f"{place}, {name or BLANK} is the sum of {some}the others, and is no group")
        sizes = sums.loc[self.span].sum() if panel.kind == "new" else sums.loc[self.span].max().fillna(0)
        if lost := sizes[unknown].sum():
            share, names = lost / sizes[groups + unknown].sum(), listing(repr(name or BLANK) for name in unknown)
            measure = next(name for name, each in table.panels.items() if each is panel)
            text = (
                f"{names} {place} is of no known group, so its {lost:,.10g} {measure} ({100 * share:.2g}%) are left out"
            )
            self.log.note(text) if share < 0.05 else self.log.warn(f"{text}. The groups' counts are too low by that.")
        return groups, totals + [name for name in unknown if not name and not sums[name].any()]

    def take(self, policies: dict[str, str]) -> dict[StreamKey, Stream]:
        """Each group's streams by ordinal day; and those of all together, for the measures that no table divides."""
        in_groups = {
            table: reduce(np.logical_and, (at >= 0 for at in positions), self._taken[table])
            for table, positions in self._positions.items()
        }
        divided = {table: self._divided(table, units, policies) for table, units in in_groups.items()}
        streams: dict[StreamKey, Stream] = {}
        for group, (selection, masks) in self._units().items():
            units = {
                divided[t]: mask
                for t, mask in masks.items()
                if any(len(p.units(mask)) for p in divided[t].panels.values())
            }
            streams |= replace(selection, units=units).take(group, policies, self.log)[0] if units else {}
        for table, own in divided.items():
            for measure in (measure for measure, panel in own.panels.items() if _omits_zeros(panel, policies)):
                streams |= self._none_reported(measure, streams, table)
        measures = {key.measure for key in streams}
        units = {}
        for table, taken in self._taken.items():
            rest = {name: panel for name, panel in table.panels.items() if name not in measures}
            if rest := {name: panel for name, panel in rest.items() if len(panel.units(taken))}:
                units[replace(table, panels=rest)] = taken
                self.log.note(f"{listing(rest)}: not divided in {table.name}, and so of all groups together")
            elif not divided[table].panels:
                self.log.note(f"{table.name} is left out, as another file has its {listing(table.panels)} by group")
        if units:
            spellings = [name for each in self.selections.values() for name in each.spellings]
            streams |= Selection(" + ".join(spellings), spellings, units, True).take("", policies, self.log)[0]
        return streams

    def _units(self) -> dict[str, tuple[Selection, dict[Counts, Mask]]]:
        """For each group, its region and its units in each table."""
        places = itertools.product(*(range(len(x)) for x in list(self.dimensions.values())[: len(self.headers)]))
        found = []
        for place, selection in itertools.product(places, self.selections.values()):
            masks = {
                table: reduce(np.logical_and, map(np.equal, self._positions[table], place), units)
                for table, units in selection.units.items()
            }
            found.append((selection, masks))
        return dict(zip(Strata(self.dimensions).groups, found, strict=True))

    def _divided(self, table: Counts, units: Mask, policies: dict[str, str]) -> Counts:
        """A table with only the measures that it has by group, in which a row that is left out for a zero is one."""
        panels = {name: panel for name, panel in table.panels.items() if len(panel.units(units))}
        own = {label.header for label in map(table.regions.headed, self.headers) if label}
        others = [label.ids for label in table.regions.defining if label.header not in own]
        place = joint(np.zeros(table.regions.size, dtype=np.int64), *others)
        most = np.inf if policies["gaps"] == "zero" else _FEW
        for name, panel in panels.items():
            if _omits_zeros(panel, policies) and not (panel.span or panel.revisions):
                panels[name] = replace(panel, cells=_with_zeros(panel.cells, panel.units(units), place, most))
                if len(panels[name].cells.days) > len(panel.cells.days):
                    self.log.note(f"{name}: in {table.name}, a group with few {name} and no row for a date had none")
        return replace(table, panels=panels)

    def _none_reported(
        self, measure: str, streams: Mapping[StreamKey, Stream], table: Counts
    ) -> dict[StreamKey, Stream]:
        """Zeros for the groups that have no row at all of a measure."""
        keys = [StreamKey(measure, group) for group in Strata(self.dimensions).groups]
        absent, like = [key for key in keys if key not in streams], next(key for key in keys if key in streams)
        if absent:
            self.log.note(f"{table.name} has no row of {listing(absent, 6)}, so there were none")
        self.log.sparse.update(absent if like in self.log.sparse else ())
        return dict.fromkeys(absent, replace(streams[like], totals=0 * streams[like].totals, new=0 * streams[like].new))

    def census(self) -> Census | None:
        """The groups' sizes, from the first table that has a column of them for every one."""
        units = self._units()
        for table in self._taken:
            sizes = [table.population_of(masks[table]) if table in masks else None for _, masks in units.values()]
            if all(sizes):
                self.log.note(f"population: from {table.name}")
                return Census.of(table.name, self.dimensions, np.array(sizes, dtype=float))
        return None


def _omits_zeros(panel: Panel, policies: Mapping[str, str]) -> bool:
    """Whether a table has rows only where there were cases."""
    return bool(panel.span) or (panel.kind == "new" and (policies["gaps"] == "zero" or panel.omits_zeros))


def _with_zeros(cells: Cells, units: Ints, place: Ints, most: float) -> Cells:
    """Cells with a zero for each day that some units have no row for, while another of the same place has.

    Where a unit's counts on both sides are above `most`, the report is more likely missing, and stays so.
    """
    own = pd.DataFrame({"unit": cells.unit, "day": np.floor(cells.days), "place": place[cells.unit]})
    every = pd.DataFrame({"unit": units, "place": place[units]}).merge(own[["place", "day"]].drop_duplicates())
    every = every.merge(own.assign(count=cells.values), how="left", indicator=True).sort_values(["unit", "day"])
    counts = every.groupby("unit")["count"]
    lacking = every[(every["_merge"] == "left_only") & (np.fmin(counts.ffill(), counts.bfill()) <= most)]
    days: Floats = lacking["day"].to_numpy()
    zeros = Cells(lacking["unit"].to_numpy(), days, np.zeros(len(days)), days)
    both = Cells._make(map(np.concatenate, zip(cells, zeros, strict=True)))
    return both.select(np.lexsort((both.days, both.unit)))
