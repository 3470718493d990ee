"""A job's folder: a chain a fit, each with its table beside it, so that a job can carry on where it stopped."""

import hashlib
import json
import logging
import re
import tempfile
from dataclasses import asdict, dataclass, field
from pathlib import Path

from bayes_epi._version import __version__
from bayes_epi.core.arrays import Record
from bayes_epi.data import Data
from bayes_epi.errors import InputError
from bayes_epi.jobs.tasks import FAILED, Task, digest, verdict
from bayes_epi.jobs.workers import Failure
from bayes_epi.results.recent import recent
from bayes_epi.storage import read_chain, safe_name, sole_writer, whole_file

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    """How a fit ended, as plain data.

    Attributes:
        warnings: Its warnings. Unless it converged, the first says why not.
        rows: Each quantity's row of the posterior table.
        days: The quantities that are days, and so have dates.
        recent: Its last weeks, for the index page. A folder from an earlier release has none.
    """

    status: str
    warnings: list[str] = field(default_factory=list)
    rows: dict[str, dict[str, float]] = field(default_factory=dict)
    days: list[str] = field(default_factory=list)
    recent: Record = field(default_factory=dict)


@dataclass(frozen=True)
class Order:
    """What is sent to a worker: a task, and the chain to carry on from if there is one."""

    task: Task
    interval: float
    saved: bytes | None

    def __str__(self) -> str:
        return str(self.task)


@dataclass(frozen=True)
class Delivery:
    """What comes back: the outcome, and the contents of the chain file."""

    outcome: Outcome
    chain: bytes

    @property
    def status(self) -> str:
        """Whether the fit converged."""
        return self.outcome.status


def fulfil(order: Order) -> Delivery:
    """Do a fit, on a worker."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, chain_name(order.task.key))
        if order.saved:
            path.write_bytes(order.saved)
            result = order.task.fit(out=path)
        else:
            result = order.task.fit()
            result.save(path)
        days = [name for name, quantity in result.quantities.items() if quantity.is_day]
        rows = result.summary(order.interval).to_dict("index")
        return Delivery(Outcome(*verdict(result), rows, days, recent(result, order.interval)), path.read_bytes())


def chain_name(key: tuple[str, str, str]) -> str:
    """A safe file name, different for each region, model and window, even where a file system ignores case."""
    region, model, window = key
    parts = [safe_name(region) if region else "", _safe_label(model), _safe_label(window) if window else ""]
    return "--".join(filter(None, parts)) + ".h5"


def _safe_label(text: str) -> str:
    """Plain words with single hyphens stand as they are. The space makes `safe_name` add its digest to all else."""
    return text if len(text) <= 60 and re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", text) else safe_name(f" {text}")


class Folder:
    """Where a job's results are. Only the client writes here, and each file whole."""

    def __init__(self, path: Path, interval: float) -> None:
        self.path, self.interval = path, interval
        self._resumable: set[Task] = set()

    def chain(self, task: Task) -> Path:
        """A task's chain file."""
        return self.path / chain_name(task.key)

    def finished(self, task: Task) -> Outcome | None:
        """The outcome of just this task, if it is here."""
        try:
            note = json.loads(self._note(task).read_bytes())
            is_current = note.pop("stamp") == self._stamp(task, self.chain(task).read_bytes())
            return Outcome(**note) if is_current else None
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return None

    def differences(self, task: Task) -> list[str]:
        """The parts in which the fit in a task's chain file is another. If in none, the task will carry on from it."""
        try:
            saved = read_chain(self.chain(task))
        except InputError:
            return []
        parts = task.request().differences(saved)
        if not parts:
            self._resumable.add(task)
        return parts

    def has_start(self, task: Task) -> bool:
        """Whether `differences` found a chain to carry on from."""
        return task in self._resumable

    def order(self, task: Task) -> Order:
        """What to send to a worker."""
        return Order(task, self.interval, self.chain(task).read_bytes() if self.has_start(task) else None)

    def keep(self, order: Order, delivery: Delivery | Failure) -> Outcome:
        """Write a finished fit. The chain goes first, since its table can be worked out again from it."""
        if isinstance(delivery, Failure):
            return Outcome(FAILED, [delivery.reason])
        path = self.chain(order.task)
        if delivery.chain != order.saved:
            with sole_writer(path), whole_file(path, is_chain=True) as partial:
                partial.write_bytes(delivery.chain)
                if order.saved is None:
                    _set_aside_if_unreadable(path)
        note = asdict(delivery.outcome) | {"stamp": self._stamp(order.task, delivery.chain)}
        with whole_file(self._note(order.task)) as partial:
            partial.write_text(json.dumps(note), encoding="utf-8")
        return delivery.outcome

    def _note(self, task: Task) -> Path:
        return self.path / ".tables" / self.chain(task).with_suffix(".json").name

    def _stamp(self, task: Task, chain: bytes) -> str:
        """Changes with anything that could change a task's outcome, and with the chain file itself."""
        assert isinstance(task.data, Data)
        data = {key: x for key, x in task.data.to_record().items() if key not in ("source", "notes", "recipe")}
        model = [task.model.name, task.model.options()]
        return digest([__version__, self.interval, data, model, task.options, hashlib.sha256(chain).hexdigest()])


def _set_aside_if_unreadable(path: Path) -> None:
    if path.exists():
        try:
            read_chain(path)
        except InputError:
            aside = path.replace(path.with_suffix(".unreadable"))
            _log.warning("%s could not be read, so it was fitted again. The old file is now %s.", path, aside.name)
