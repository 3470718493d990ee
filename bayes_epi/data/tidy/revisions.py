"""Turn values by event date and report date into the latest counts, and the reports that built them up."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Floats, Mask
from bayes_epi.data.files.tables import Table
from bayes_epi.data.history import History, Revisions
from bayes_epi.data.limits import within
from bayes_epi.data.log import ReadLog
from bayes_epi.data.periods import are_weeks_apart, iso
from bayes_epi.data.tidy.panels import Cells, Panel
from bayes_epi.errors import InputError, column_option, option

_DONORS = 200
"""A row without a report date borrows the delay of one among so many of the latest reports before its event."""


def latest_counts(panel: Panel, table: Table) -> Panel:
    """A panel with one value for each unit and day, from one with a value for each report of them."""
    if not (reports := table.reports):
        return panel
    cells, log = _by_report(panel.cells.select(np.isfinite(panel.cells.values))), table.log
    has_history = reports.is_stated or reports.role == "as_of" or not cells.is_first.all()
    if not (has_history and np.isfinite(cells.reported).any()):
        return panel
    if reports.role != "as_of":  # zeros after every event and every other report only pad a triangle to a rectangle
        last = np.nanmax(cells.reported[cells.values != 0], initial=cells.days.max())
        cells = cells.select(~(cells.reported > last))
    rows = _row_type(cells)
    if reports.role == "as_of" or (rows == "editions" and not reports.is_stated):
        return _last_edition(replace(panel, cells=cells), reports.header, table)
    adding, replacing = (column_option(role, reports.header) for role in (reports.role, "as_of"))
    if not (rows or reports.is_stated):
        raise InputError(
            f"{panel.place} has several rows for a date, which differ in column {reports.header!r}. If they add up, "
            f"use {adding}. If each replaces the one before, use {replacing}."
        )
    if rows == "editions":
        log.warn(
            f"The rows of {panel.place} are added up over {reports.header!r}, but they look like editions, which "
            f"repeat the count so far. If so, use {replacing}."
        )
    log.note(f"{panel.place}: the reports of each date, by column {reports.header!r}, are added up")
    cells, as_of = _checked(cells, reports.header, table, panel.place)
    dates = np.unique(cells.days)
    step = 7 if are_weeks_apart(dates, fewest=2) else 1
    within("days from first to last", as_of - dates[0], panel.place, "Look for a mistyped year.")
    every = dates if step == 1 and np.diff(dates).min(initial=99) > 7 else np.arange(dates[0], as_of + 1, step)
    units = np.unique(cells.unit)
    within("cells", len(units) * len(every), panel.place)
    position = np.searchsorted(units, cells.unit) * len(every) + np.searchsorted(every, cells.days)
    sums = np.bincount(position, cells.values, len(units) * len(every)).astype(float)
    latest = Cells(np.repeat(units, len(every)), np.tile(every, len(units)), sums, np.full(len(sums), as_of))
    return replace(panel, cells=latest, revisions=_revisions(cells.select((cells.values != 0) | cells.is_first), as_of))


def reported_cases(panels: dict[str, Panel], table: Table) -> dict[str, Panel]:
    """The panels of a list of cases with their histories. The first holds the event that is reported.

    A later event, such as a death, is known from its own date or from the case's report, whichever is later.
    """
    if not (reports := table.reports):
        return panels
    main, *others = panels
    cells = {name: panel.cells._replace(days=np.floor(panel.cells.days)) for name, panel in panels.items()}
    if reports.role == "as_of":
        raise InputError(
            f"{table.name} is a list of cases, which has no editions. If {reports.header!r} says when each "
            f"case was reported, use {column_option('report_date', reports.header)}; or else choose one edition with "
            f"{option('where', {reports.header: 'DATE'})}."
        )
    if not np.isfinite(cells[main].reported).any():
        return panels
    end = max((cells[name].days.max(initial=0) for name in others), default=0.0)
    cells[main], as_of = _checked(cells[main], reports.header, table, table.name, end)
    for name in others:
        own = cells[name]._replace(reported=np.fmax(cells[name].days, np.floor(cells[name].reported)))
        cells[name] = own.select(own.reported <= as_of)
    span = min(own.days.min(initial=as_of) for own in cells.values()), as_of
    within("days from first to last", as_of - span[0], table.name, "Look for a mistyped year.")
    table.log.note(f"{main}: each became known on the date in column {reports.header!r}")
    ordered = zip(panels, map(_by_report, cells.values()), strict=True)
    return {name: replace(panels[name], cells=c, span=span, revisions=_revisions(c, as_of)) for name, c in ordered}


def _by_report(cells: Cells) -> Cells:
    """Cells on whole days, in order of unit, day and report."""
    days = np.floor(cells.days)
    return cells._replace(days=days).select(np.lexsort((cells.reported, days, cells.unit)))


def _row_type(cells: Cells) -> str:
    """Whether the values of one date look like "editions" of a count or "parts" of it; or "" if it is not clear.

    Editions end near their largest value, and a date is in each in turn unless only changes are listed.
    """
    is_later = ~cells.is_first
    if not is_later.any():
        return "parts"
    starts = np.flatnonzero(cells.is_first)
    ends = np.append(starts[1:], len(is_later)) - 1
    largest = np.maximum.reduceat(cells.values, starts)[ends > starts].sum()
    kept = cells.values[ends[ends > starts]].sum() / largest if largest > 0 else 0.0
    skips = np.diff(np.unique(cells.reported, return_inverse=True)[1], prepend=0)[is_later]
    repeats = (np.diff(cells.values, prepend=np.nan)[is_later] == 0).mean()
    if kept < 0.75 or (skips == 0).mean() > 0.1 or ((skips > 1).mean() > 0.2 and repeats > 0.1):
        return "parts"
    return "editions" if kept >= 0.9 else ""


def _last_edition(panel: Panel, header: str, table: Table) -> Panel:
    """Each date's last value. As a rule, one that an edition leaves out or blank is that of the edition before."""
    cells, log = panel.cells, table.log
    if (undated := np.isnan(cells.reported)).any():
        log.warn(
            f"{panel.place}: {undated.sum():,} values, which add up to {cells.values[undated].sum():,.10g}, have no "
            f"date in column {header!r}, and are left out."
        )
    cells = _with_dropped_dates(cells.select(~undated & (cells.days <= table.options.last_day)), panel.place, log)
    steps = np.where(cells.is_first, cells.values, np.diff(cells.values, prepend=0.0))
    if (clash := ~cells.is_first & (np.diff(cells.reported, prepend=0.0) == 0) & (steps != 0)).any():
        day, edition = (iso(days[clash.argmax()]) for days in (cells.days, cells.reported))
        raise InputError(
            f"{panel.place} has different values for {day} in the edition of {edition}, and no column tells them "
            f"apart. Name one with {column_option('region')} or {option('where', {'HEADER': 'VALUE'})}."
        )
    editions = np.unique(np.floor(cells.reported))
    log.note(
        f"{panel.place}: each date in column {header!r} is an edition that replaces the one before, so the "
        f"last of {len(editions):,} is read, of {iso(editions[-1])}"
    )
    changes = cells._replace(reported=np.maximum(np.floor(cells.reported), cells.days), values=steps)
    # An edition that changed nothing keeps a cell, to show that it came out.
    is_newest = cells.days == pd.Series(cells.days).groupby([cells.unit, changes.reported]).transform("max").to_numpy()
    revisions = _revisions(changes.select((steps != 0) | cells.is_first | is_newest), changes.reported.max(), True)
    return replace(panel, cells=cells.select(np.roll(cells.is_first, -1)), revisions=revisions)


def _with_dropped_dates(cells: Cells, place: str, log: ReadLog) -> Cells:
    """The cells, with a zero for each date that drops out of an edition, if editions are whole and list no zeros."""
    is_repeat = (np.diff(cells.values, prepend=np.nan) == 0)[~cells.is_first]
    if not (len(is_repeat) and is_repeat.mean() > 0.3 and cells.values.min() == 1):
        return cells
    editions = np.append(np.unique(cells.reported), np.inf)
    following = editions[np.searchsorted(editions, cells.reported, "right")]
    is_dropped = np.roll(cells.is_first, -1) | (np.roll(cells.reported, -1) > following)
    zeros = cells._replace(reported=following, values=0 * cells.values).select(is_dropped)
    spans = pd.Series(cells.days).groupby([cells.unit, cells.reported]).agg(["min", "max"])
    first, last = spans.reindex(pd.MultiIndex.from_arrays([zeros.unit, zeros.reported])).to_numpy().T
    zeros = zeros.select((first < zeros.days) & (zeros.days < last))
    if len(zeros.days):
        log.note(f"{place} lists no zeros, so a date that drops out of an edition is taken as revised to zero")
    return _by_report(Cells._make(map(np.concatenate, zip(cells, zeros, strict=True))))


def _checked(cells: Cells, header: str, table: Table, place: str, end: float = 0.0) -> tuple[Cells, float]:
    """The cells known by the file's last day, each with a report on or after its event; and that day.

    Args:
        end: A day up to which the file is known to have been kept.
    """
    reported, column, log, options = np.floor(cells.reported), f"column {header!r}", table.log, table.options
    if not options.as_of and (late := _mistyped(reported, max(cells.days.max(), end))).any():
        log.warn(
            f"{place}: {cells.values[late].sum():,.10g} of the counts are reported from {iso(reported[late].min())} "
            f"on, long after all other dates. Is a year mistyped in {column}? They are taken as blank."
        )
        reported[late] = np.nan
    last = float(np.nanmax(reported))
    as_of = options.last_day if options.as_of else max(last, end)
    if as_of - max(last, end) > 14:
        log.warn(
            f"The last report in {place} is of {iso(last)}, so the {as_of - last:.0f} days since "
            f"count as having had none. If the file ends there, give that date as {option('as_of')}."
        )
    is_weekly = are_weeks_apart(cells.days)
    if (early := (reported < cells.days - 6 * is_weekly) & (cells.values != 0)).any():
        if cells.values[early].sum() > cells.values[~early].sum():
            raise InputError(f"{place}: most dates are after their own report in {column}. Are the columns swapped?")
        worst = np.where(early, cells.days - reported, 0).argmax()
        day, report = (iso(days[worst]) for days in (cells.days, reported))
        beyond = cells.values[early & (cells.days > as_of)].sum()
        log.warn(
            f"{place}: {cells.values[early].sum():,.10g} of the counts are dated after their own report in {column}, "
            f"as {day} is after {report}. They are taken as reported on their own date"
            + (f", which leaves out {beyond:,.10g} that are dated after the last report." if beyond else ".")
        )
    cells = cells._replace(reported=np.maximum(reported, cells.days))
    if (undated := np.isnan(reported)).any():
        borrowed = cells.days[undated] + _borrowed_delays(cells.select(~undated), cells.days[undated])
        # Whatever a file holds was known by its end.
        cells.reported[undated] = borrowed if options.as_of else np.clip(as_of, cells.days[undated], borrowed)
        log.warn(
            f"{place}: {cells.values[undated].sum():,.10g} of the counts have nothing in {column}. Each is given "
            "the delay of a report that came in shortly before its own date."
        )
    if not (known := cells.reported <= as_of).any():
        raise InputError(f"{place}: every date is after the last report in {column}. Give a later {option('as_of')}.")
    if is_weekly and (unfinished := cells.values[(cells.days > as_of) & (reported <= as_of) & ~early].sum()):
        log.note(
            f"{place}: the week to {iso(cells.days[cells.days > as_of].min())} is unfinished on {iso(as_of)}, so its "
            f"{unfinished:,.10g} counts so far are left out"
        )
    _check_end(cells := cells.select(known), as_of, place, log)
    return cells, as_of


def _mistyped(reported: Floats, last_event: float) -> Mask:
    """The few reports that come months after every event and every other report."""
    dates = np.unique(np.append(reported[reported > last_event], last_event))
    is_late = reported >= dates[1:][np.diff(dates) > 180].min(initial=np.inf)
    return is_late & (is_late.sum() <= max(3, len(reported) / 50))


def _check_end(cells: Cells, as_of: float, place: str, log: ReadLog) -> None:
    """Warn if events stop abruptly while reports go on, as they do in a file that was cut by the date of the event."""
    last = cells.days[cells.values != 0].max(initial=0)
    gap = min(as_of - last, 14)
    # What as many days would have shown by their end, had the file been kept up. A weekend's gap is no sign.
    due = cells.values[(cells.days > last - gap) & (cells.reported <= last)].sum()
    if gap > 4 and due >= 20 and (cells.reported > last + 4).any():
        log.warn(
            f"{place} has no count dated after {iso(last)}, although its reports run on to {iso(as_of)}. The days "
            f"between count as zeros. If later dates were only left out of the file, give {option('end', iso(last))}.",
            [last + 1, as_of],
        )


def _borrowed_delays(dated: Cells, days: Floats) -> Floats:
    """For events on some days, delays spread evenly over those of the latest reports by then."""
    donors = dated.select(dated.values > 0)
    donors = donors.select(np.lexsort((donors.days, donors.reported)))
    running = np.append(0.0, np.cumsum(donors.values))
    before = running[np.searchsorted(donors.reported, days, "right")]
    index = days + pd.Series(days).groupby(days).cumcount().to_numpy() * np.sqrt(2)
    drawn = before - np.minimum(before, _DONORS) * (index * (np.sqrt(5) - 1) / 2 % 1)
    return np.append(0.0, donors.reported - donors.days)[np.searchsorted(running, drawn)]


def _revisions(cells: Cells, as_of: float, has_editions: bool = False) -> Revisions:
    first = cells.reported.min(initial=as_of)
    # A file whose first reports are of over a week's dates was begun late, and shows no report from before then.
    if not (has_editions or len(np.unique(cells.days[cells.reported == first])) > 7):
        first = cells.days.min(initial=as_of)
    history = History(cells.days, cells.reported, cells.values, float(as_of), float(first), has_editions)
    return Revisions(cells.unit, history)
