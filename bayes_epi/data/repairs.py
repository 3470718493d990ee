"""Repair faults of reporting, starting from the raw values. The default policies keep each final total."""

import datetime as dt
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from bayes_epi.core.arrays import Floats, Ints
from bayes_epi.data import anomalies
from bayes_epi.data.keys import StreamKey
from bayes_epi.data.log import ReadLog
from bayes_epi.data.streams import Repair, Stream
from bayes_epi.errors import Caution, InputError, Kind, check_known, option

POLICIES = {
    "falls": ("rescale", "missing", "keep"),
    "batches": ("merge", "spread", "keep"),
    "backlogs": ("model", "spread", "missing", "keep"),
    "undated": ("impute", "keep"),
    "repeats": ("combine", "last", "sum", "mean", "refuse"),
    "gaps": ("missing", "zero"),
    "dead": ("missing", "keep"),
    "incomplete": ("warn", "trim", "keep"),
    "totals": ("keep", "repair"),
}
"""The choices for each problem. The first is the default."""

DEFAULTS = {problem: choices[0] for problem, choices in POLICIES.items()}


def chosen_policies(given: Mapping[str, str]) -> dict[str, str]:
    """Check a user's policies, and spell out ``all=keep``."""
    if not isinstance(given, Mapping):
        raise InputError(f"repair takes a dict of PROBLEM=POLICY, such as {{'backlogs': 'keep'}}, not {given!r}.")
    allowed = POLICIES | {"all": ("keep",)}
    for problem, policy in given.items():
        check_known("problem", [problem], allowed, f"in {option('repair')}")
        check_known("policy", [policy], allowed[problem], f"for {problem} in {option('repair')}")
    kept = {problem: "keep" for problem, choices in POLICIES.items() if "all" in given and "keep" in choices}
    return kept | {problem: policy for problem, policy in given.items() if problem != "all"}


def repair_streams(
    raw: Mapping[StreamKey, Stream], start: dt.date, policies: Mapping[str, str], with_history: Collection[str]
) -> tuple[dict[StreamKey, Stream], ReadLog]:
    """The repaired streams that reach day 0, whose date is `start`; and the repairs and warnings.

    In a stream `with_history`, zeros, peaks and low last days are what had really been reported, so they stay.
    """
    as_reported = {"batches": "keep", "backlogs": "keep", "dead": "keep", **policies, "incomplete": "keep"}
    streams, log = {}, ReadLog()
    for key, stream in raw.items():
        if not stream.level:
            cases = raw.get(key.sibling("cases")) if key.measure == "recovered" else None
            repairer = _Repairer(key, start, as_reported if key in with_history else policies, log)
            stream = repairer.repaired(stream, cases)
        if len(stream.days) and stream.days[-1] >= 0:
            streams[key] = stream
    return streams, log


class _Repairer:
    """Applies each policy in turn to one stream, and logs what it did."""

    def __init__(self, name: StreamKey, start: dt.date, policies: Mapping[str, str], log: ReadLog) -> None:
        self.name, self.start, self.policy, self.log = name, start, DEFAULTS | dict(policies), log
        # No fit can model a backlog away from running totals, or from the active cases that recoveries feed.
        if self.policy["backlogs"] == "model" and (self.policy["totals"] == "repair" or name.measure == "recovered"):
            self.policy["backlogs"] = "spread"

    def repaired(self, raw: Stream, cases: Stream | None) -> Stream:
        """The stream after every repair. For recoveries, `cases` are those that feed them."""
        stream = raw if self.policy["dead"] == "keep" else self._until_discontinued(raw, cases)
        if not len(stream.days):
            return stream
        if self.policy["incomplete"] != "keep" and stream.days[-1] == raw.days[-1]:
            stream = self._trimmed(stream)
        self.days, self.since, self.new = stream.days, stream.since.copy(), stream.new.copy()
        self.is_whole = bool((stream.totals % 1 == 0).all())
        # What was counted before the first interval is scaled along with the rest.
        self.initial = float(stream.totals[-1] - np.nansum(self.new))
        for problem, fix in (("falls", self._falls), ("batches", self._batches), ("backlogs", self._backlogs)):
            if self.policy[problem] != "keep":
                fix()
        totals = self.initial + np.nancumsum(self.new) if self.policy["totals"] == "repair" else stream.totals
        return Stream(self.days, totals, np.where(np.isnan(self.new), np.nan, self.since), self.new)

    def _date(self, day: float) -> dt.date:
        return self.start + dt.timedelta(days=round(day))

    def _record(self, problem: str, day: float, size: float, description: str) -> None:
        if day >= 0 or problem == "dead":
            date, policy = self._date(day).isoformat(), f"{problem}={self.policy[problem]}"
            self.log.repairs.append(Repair(self.name, date, float(size), policy, description))

    def _warn(self, kind: Kind, text: str, days: Iterable[float] = ()) -> None:
        self.log.warnings.append(Caution(text, kind, [self.name], map(self._date, days)))

    def _until_discontinued(self, stream: Stream, cases: Stream | None) -> Stream:
        if found := anomalies.discontinuation(stream, cases):
            valid, what = found
            description = f"the total {what} for good, so it is treated as missing from here on"
            self._record("dead", stream.days[valid], stream.totals[valid - 1] if valid else 0, description)
            stream = stream.select(np.arange(len(stream.days)) < valid)
        if cases is not None and len(stream.days) and stream.days[-1] >= 0:
            due = cases.total_on(stream.days[-1] - 60) if cases.days[0] <= stream.days[-1] - 60 else 0.0
            if due >= 1000 and stream.totals[-1] < due / 10:
                self._warn(
                    "missing_reports",
                    f"The {self.name} series reaches only {stream.totals[-1]:,.0f}, of {due:,.0f} cases reported 60 "
                    f"days earlier, so most recoveries seem to be missing. Leave it out with {option('streams')}.",
                )
        return stream

    def _trimmed(self, stream: Stream) -> Stream:
        if not (count := anomalies.incomplete(stream)):
            return stream
        what = f"last {count} reports" if count > 1 else "last report"
        if self.policy["incomplete"] == "trim":
            size = stream.new[-count:].sum()
            self._record("incomplete", stream.days[-count], size, f"the {what}, of {size:,.0f}, looked incomplete")
            return stream.select(stream.days < stream.days[-count])
        valid, low = (self._date(stream.days[at]) for at in (-count - 1, -count))
        self._warn(
            "incomplete_tail",
            f"The {what} of {self.name} may be incomplete: counts from {low} are far below the weeks before. "
            f"Trim with {option('repair', {'incomplete': 'trim'})}, or {option('end', valid)}.",
            stream.days[[-count, -1]],
        )
        return stream

    def _falls(self) -> None:
        """Repair each falling total or negative new count. The true count of that day is not known."""
        rescaled = []
        for at in np.flatnonzero(self.new < 0).tolist():
            size = self.new[at]
            if not size < 0:  # already merged into a neighbour
                continue
            if self.policy["falls"] == "missing":
                self.new[at], done = np.nan, "was left out"
            elif span := anomalies.corrected_total(self.new, at):
                self._merge(*span)
                done = f"was set against the rise on {self._date(self.days[sum(span) - at])}"
            else:
                rescaled.append(at)
                done = "was taken from earlier days, in proportion"
            self._record("falls", self.days[at], size, f"a fall of {-size:,.10g} {done}")
        falls = np.array(rescaled, dtype=np.int64)
        self._move_back(falls, self.new[falls])
        self.new[falls] = np.nan

    def _batches(self) -> None:
        for first, after in anomalies.batches(self.days, self.since, self.new):
            zeros = f"{after - first} zeros" if after - first > 1 else "a zero"
            if after == len(self.new):
                self.new[first:] = np.nan
                self._record("batches", self.days[first], 0, f"{zeros} at the end, taken as not yet reported")
                continue
            size, length = self.new[after], self.days[after] - self.since[first]
            if self.policy["batches"] == "merge":
                self._merge(first, after)
            else:
                running = size * (self.days[first : after + 1] - self.since[first]) / length
                self.new[first : after + 1] = np.diff(self._rounded(running), prepend=0.0)
            self._record("batches", self.days[after], size, f"{size:,.10g} after {zeros} counts for {length:g} days")

    def _backlogs(self) -> None:
        found, ordinary = anomalies.backlogs(self.days, self.since, self.new)
        excess = self.new[found] - self._rounded(ordinary)
        policy = self.policy["backlogs"]
        done = {"spread": "was spread over earlier days, in proportion", "missing": "was left out, with its day"}
        for at, size in zip(found, excess, strict=True):
            description = f"a backlog of {size:,.0f} {done.get(policy, 'is left for the fit')}"
            self._record("backlogs", self.days[at], size, description)
            if policy != "model" and at >= len(self.new) - 3:
                self._warn(
                    "mishap",
                    f"The {self.new[at]:,.0f} {self.name} of {self._date(self.days[at])} were taken for a backlog, "
                    f"but it is too soon to be sure. If it is real, use {option('repair', {'backlogs': 'keep'})}.",
                    [self.days[at]],
                )
        if policy == "spread":
            self._move_back(found, excess)
        elif policy == "missing":
            self.new[found] = np.nan

    def _merge(self, first: int, last: int) -> None:
        """Make one interval of several."""
        self.new[last], self.since[last] = np.nansum(self.new[first : last + 1]), self.since[first]
        self.new[first:last] = np.nan

    def _move_back(self, reports: Ints, amounts: Floats) -> None:
        """Move an amount from each of some reports to all the counts before it, in proportion."""
        if not len(reports):
            return
        unknown = np.isnan(self.new)
        running = np.maximum(np.cumsum(np.append(self.initial, np.where(unknown, 0.0, self.new))), 0.0)
        before = running[reports]
        revised = np.maximum(before + amounts, 0.0)
        counts, factors = np.diff(running, prepend=0.0), np.ones(len(running))
        counts[reports + 1] = running[reports + 1] - revised
        factors[reports] = np.divide(revised, before, out=np.ones(len(reports)), where=before > 0)
        running = self._rounded(np.cumsum(counts * np.cumprod(factors[::-1])[::-1]))
        self.initial, self.new = float(running[0]), np.where(unknown, np.nan, np.diff(running))

    def _rounded(self, counts: Floats) -> Floats:
        return np.round(counts) if self.is_whole else counts
