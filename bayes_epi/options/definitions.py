"""The options that the command line and job files share. Each is defined once, and maps to a Python argument.

Nothing heavy is imported here, so that ``--help`` is instant.
"""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from bayes_epi.errors import InputError


@dataclass(frozen=True)
class Option:
    """One option: ``--name`` on the command line, and ``name`` in a job file.

    Attributes:
        kind: The type of its value. A `dict` is given as repeated NAME=VALUE, and a `list` as repeated values.
        argument: Its name in Python, where that is not simply its own with underscores.
        is_by_stream: Whether it is a `dict` whose NAME may be left out, for the first stream.
    """

    name: str
    metavar: str
    help: str
    _: KW_ONLY
    kind: type = str
    choices: tuple[str, ...] = ()
    argument: str = ""
    is_by_stream: bool = False

    @property
    def key(self) -> str:
        """Its own name with underscores."""
        return self.name.replace("-", "_")


DATE_STYLES = ("day-first", "month-first", "year-first", "iso-weeks", "mmwr-weeks", "period-starts", "as-written")

SERIES_OPTIONS = (
    Option("region", "NAME", "The region to read, where the file has several. Repeatable.", kind=list),
    Option("sum", "", "Add up the regions named, or else all of them.", kind=bool),
    Option("start", "DATE", "The first fitted day: a date, first-case or first-death. [default: the first count]"),
    Option("end", "DATE", "The last date to use."),
    Option("population", "N", "The population; one for each --region. [default: from the file]", kind=list),
    Option("repair", "PROBLEM=POLICY", "Such as backlogs=keep, incomplete=trim or all=keep. Repeatable.", kind=dict),
)
"""Which series to take from files that have been parsed."""

FILE_OPTIONS = (
    Option("as-of", "DATE", "Read only what had been reported by this date."),
    Option(
        "column",
        "ROLE=HEADER",
        "The column for date, region, a stream, report_date, delay or as_of. Repeatable.",
        kind=dict,
        argument="columns",
    ),
    Option("counts", "", "What the file's counts are. [default: told from the file]", choices=("cumulative", "new")),
    Option("level", "STREAM", "A stream that is a level, like active. Repeatable.", kind=list, argument="levels"),
    Option("covariate", "HEADER", "A column that a rate may depend on. Repeatable.", kind=list, argument="covariates"),
    Option("where", "HEADER=VALUE", "Read only the rows with this value. Repeatable.", kind=dict),
    Option("dates", "", "How dates are written. [default: told from the file]", choices=DATE_STYLES),
    Option("day-zero", "DATE", "The date of day 0, where the file numbers its days."),
    Option("decimal", "", "The decimal mark. [default: told from the file]", choices=("point", "comma")),
    Option("missing", "TEXT", "Another mark for a missing count, such as '<5'. Repeatable.", kind=list),
    Option("sheet", "NAME", "The sheet of a workbook. [default: the first that holds a series]"),
    Option("encoding", "NAME", "The text encoding, such as cp1250. [default: told from the file]"),
)
"""How to parse files."""

DATA_OPTIONS = SERIES_OPTIONS + FILE_OPTIONS

MODEL_OPTIONS = (
    Option(
        "rate",
        "NAME=SHAPE",
        "A rate's shape, such as 'beta=steps(changes=2)'. Repeatable.",
        kind=dict,
        argument="rates",
    ),
    Option("generation-time", "DELAY", "For renewal: days between infections, such as 'gamma(mean=5, sd=2)'."),
    Option("option", "NAME=VALUE", "An option of the model; see: bayes-epi models. Repeatable.", kind=dict),
)

REPORTING_OPTIONS = tuple(
    Option(name, f"[STREAM=]{metavar}", f"{about} Repeatable.", kind=dict, is_by_stream=True)
    for name, metavar, about in (
        ("delay", "DELAY", "Days from the model's event to the count's date, such as 'gamma(mean=5, sd=3)'."),
        ("ascertainment", "SHARE", "The share of events that is counted: a number, or a prior."),
        ("reporting-delay", "DELAY", "Days until a date's count is known, which leave the last days incomplete."),
        ("follows", "SERIES", "The model's series behind a stream that it lacks. [default: cases, or active]"),
    )
)
"""How a model's series become reports."""

FIT_OPTIONS = (
    Option(
        "likelihood",
        "",
        "The noise. [default: negative-binomial; student-t for seasonal]",
        choices=("negative-binomial", "poisson", "least-squares", "student-t"),
    ),
    Option("on", "", "The counts to fit. [default: new; cumulative for least squares]", choices=("new", "cumulative")),
    Option("normalize", "", "Divide each stream by its total on the first day.", kind=bool),
    Option("streams", "A,B", "The streams to fit. [default: all that the model and the data share]"),
    Option("weekday", "", "Fit a reporting factor for each day of the week.", kind=bool),
    Option("outliers", "", "Let a fitted share of reports be wild, such as backlogs.", kind=bool),
    *REPORTING_OPTIONS,
    Option("late-reports", "", "Allow for reports still to come. [default: if the data dates its reports]", kind=bool),
    Option("mishaps", "", "Look for backlogs, outages and changes in counting or delay. [default: on]", kind=bool),
    Option(
        "counting-change",
        "[STREAM=]DATE",
        "From this date on, a different share is counted. Repeatable.",
        kind=list,
    ),
    Option("priors", "", "The set of priors. [default: scaled to the data]", choices=("default", "flat")),
    Option("prior", "NAME=PRIOR", "A prior, such as 'k0=lognormal(0.1, 0.5)'. Repeatable.", kind=dict),
    Option("fix", "NAME=VALUE", "Hold a parameter at a value. Repeatable.", kind=dict),
    Option("seed", "N", "Makes the run repeatable.", kind=int),
    Option("ess", "N", "The effective sample size to reach. [default: 2000]", kind=int),
    Option("sampler", "", "textbook: the stretch move, 100 walkers, 20,000 steps.", choices=("tuned", "textbook")),
    Option("walkers", "N", "Walkers in each ensemble.", kind=int),
    Option("ensembles", "N", "Independent ensembles.", kind=int),
    Option("steps", "N", "Take exactly this many steps.", kind=int),
    Option("max-steps", "N", "Give up after this many steps. [default: 4000]", kind=int),
    Option("time-limit", "SECONDS", "Give up after this long. The run is then not repeatable.", kind=float),
)


def arguments(options: Sequence[Option], given: Mapping[str, Any]) -> dict[str, Any]:
    """The Python arguments for those of `options` that have a value in `given`, which goes by their keys."""
    result = {}
    for option in options:
        value = given.get(option.key)
        if value is not None and value != ():
            result[option.argument or option.key] = _pairs(option, value) if option.kind is dict else value
    return result


def _pairs(option: Option, value: Mapping[str, Any] | Sequence[str] | str) -> dict[str, Any]:
    if isinstance(value, Mapping):
        return dict(value)
    pairs: dict[str, Any] = {}
    for text in value if isinstance(value, list | tuple) else [value]:
        name, sign, setting = (part.strip() for part in str(text).partition("="))
        if option.is_by_stream and (not sign or "(" in name):
            name, setting = "", str(text).strip()
        elif not (name and sign and setting):
            raise InputError(f"--{option.name} takes {option.metavar}, not {text!r}.")
        if name in pairs and option.metavar.endswith("DELAY"):
            setting = f"{pairs[name]} + {setting}"
        elif name in pairs:
            raise InputError(f"--{option.name} names {name or 'the first stream'} twice. Give it once.")
        pairs[name] = setting
    return pairs
