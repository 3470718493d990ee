"""A job's folder: a chain a fit, each with its table beside it, so that a job can carry on where it stopped."""

import contextlib
import hashlib
import json
import logging
import re
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, Self

from bayes_epi._version import __version__
from bayes_epi.core.arrays import Record
from bayes_epi.data import Data
from bayes_epi.errors import Caution, InputError
from bayes_epi.jobs.tasks import FAILED, NOT_CONVERGED, Task, digest, verdict
from bayes_epi.jobs.workers import Failure
from bayes_epi.results.recent import recent
from bayes_epi.storage import read_chain, safe_name, sole_writer, whole_file

TO_FIT, TO_RESUME, TO_REPLACE = "to fit", "to carry on", "to replace"
_TABLE_FORMAT = 2
"""Raise it when a saved `Outcome` changes its layout. An older one is made again from its chain, with no sampling."""

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    """How a fit ended, or what is still to be done for it, as plain data.

    Attributes:
        rows: Each quantity's row of the posterior table.
        days: The quantities that are days, and so have dates.
        recent: Its last weeks, for the index page.
        differences: For a chain that is to be replaced, the parts in which it is another fit.
        chain: The contents of its chain file, on the way back from a worker.
    """

    status: str
    warnings: list[Caution] = field(default_factory=list)
    rows: dict[str, dict[str, float]] = field(default_factory=dict)
    days: list[str] = field(default_factory=list)
    recent: Record = field(default_factory=dict)
    differences: list[str] = field(default_factory=list)
    chain: bytes = b""

    @classmethod
    def failed(cls, failure: Failure) -> Self:
        """The outcome of a fit that could not be made."""
        return cls(FAILED, [Caution(failure.reason, "failed")])

    @property
    def reason(self) -> str:
        """Why it failed or did not converge, if it did."""
        if self.status not in (FAILED, NOT_CONVERGED):
            return ""
        return next((each for each in self.warnings if each.kind == "not_converged"), self.warnings[0])


class WorkItem(NamedTuple):
    """What is sent to a worker: a task, and the contents of the chain file to carry on from, if there is one."""

    task: Task
    interval: float
    saved: bytes | None

    def __str__(self) -> str:
        return str(self.task)


def run_item(item: WorkItem) -> Outcome:
    """Do a fit, on a worker."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, chain_name(item.task.key))
        if item.saved:
            path.write_bytes(item.saved)
            result = item.task.fit(out=path)
        else:
            result = item.task.fit()
            result.save(path)
        days = [name for name, quantity in result.quantities.items() if quantity.is_day]
        rows = result.summary(item.interval).to_dict("index")
        return Outcome(*verdict(result), rows, days, recent(result, item.interval), chain=path.read_bytes())


def chain_name(key: tuple[str, str, str]) -> str:
    """A safe file name, different for each region, model and window, even where a file system ignores case."""
    region, model, window = key
    parts = [safe_name(region) if region else "", _safe_label(model), _safe_label(window) if window else ""]
    return "--".join(filter(None, parts)) + ".h5"


def _safe_label(text: str) -> str:
    """Plain words with single hyphens stand as they are. The space makes `safe_name` add its digest to all else."""
    return text if len(text) <= 60 and re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", text) else safe_name(f" {text}")


@dataclass(frozen=True)
class Folder:
    """Where a job's results are. Only the client writes here, and each file whole."""

    path: Path
    interval: float

    def chain(self, task: Task) -> Path:
        """A task's chain file."""
        return self.path / chain_name(task.key)

    def state(self, task: Task) -> Outcome:
        """A task's outcome if it is known already, or else what is to be done for it."""
        if isinstance(task.data, Failure):
            return Outcome.failed(task.data)
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            table = json.loads(self._table(task).read_bytes())
            if table.pop("stamp") == self._stamp(task, self.chain(task).read_bytes()):
                return Outcome(**table | {"warnings": list(map(Caution.of, table["warnings"]))})
        try:
            saved = read_chain(self.chain(task))
        except InputError:
            return Outcome(TO_FIT)
        differences = task.request().differences(saved)
        return Outcome(TO_REPLACE if differences else TO_RESUME, differences=differences)

    def item(self, task: Task, state: Outcome) -> WorkItem:
        """What to send to a worker."""
        return WorkItem(task, self.interval, self.chain(task).read_bytes() if state.status == TO_RESUME else None)

    def keep(self, item: WorkItem, done: Outcome | Failure) -> Outcome:
        """Write a finished fit. The chain goes first, since its table can be worked out again from it."""
        if isinstance(done, Failure):
            return Outcome.failed(done)
        path = self.chain(item.task)
        if done.chain != item.saved:
            with sole_writer(path), whole_file(path, is_chain=True) as partial:
                partial.write_bytes(done.chain)
                if item.saved is None:
                    _set_aside_if_unreadable(path)
        table = {name: getattr(done, name) for name in ("status", "rows", "days", "recent")}
        table |= {"warnings": [each.to_record() for each in done.warnings], "stamp": self._stamp(item.task, done.chain)}
        with whole_file(self._table(item.task)) as partial:
            partial.write_text(json.dumps(table), encoding="utf-8")
        return replace(done, chain=b"")

    def _table(self, task: Task) -> Path:
        return self.path / ".tables" / self.chain(task).with_suffix(".json").name

    def _stamp(self, task: Task, chain: bytes) -> str:
        """Changes with anything that could change a task's outcome, and with the chain file itself."""
        assert isinstance(task.data, Data)
        data = {key: x for key, x in task.data.to_record().items() if key not in ("source", "notes", "recipe")}
        model = [task.model.name, task.model.options()]
        versions = [__version__, _TABLE_FORMAT]
        return digest([versions, self.interval, data, model, task.options, hashlib.sha256(chain).hexdigest()])


def _set_aside_if_unreadable(path: Path) -> None:
    if path.exists():
        try:
            read_chain(path)
        except InputError:
            aside = path.replace(path.with_suffix(".unreadable"))
            _log.warning("%s could not be read, so it was fitted again. The old file is now %s.", path, aside.name)
