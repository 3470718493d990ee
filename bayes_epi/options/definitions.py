"""The options of a fit, in groups: data, model, reporting and sampling.

An option is added here, and in the code that reads it. The signature of `fit`, the commands' flags, the job file's
keys and all their help are made from this file.
"""

import datetime as dt
import os
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TypeAlias, TypedDict

from bayes_epi.options.option import Option, among

DATE_STYLES = ("day-first", "month-first", "year-first", "iso-weeks", "mmwr-weeks", "period-starts", "as-written")
NOISES = ("negative-binomial", "poisson", "least-squares", "binomial", "beta-binomial", "lognormal", "student-t")

Date: TypeAlias = str | dt.date
Names: TypeAlias = Sequence[str] | str | None
Specification: TypeAlias = Any
"""A prior, a delay or a rate's shape: as text, as a number, or as an object from `priors`, `blocks` or `models`."""
Table: TypeAlias = Any
"""A path, an address, a DataFrame or an array."""
ByName: TypeAlias = Mapping[str, Specification] | None

_IF_FLEXIBLE = "on for renewal and sir-spline"
_DETECTED = "detected"


class ContactOptions(TypedDict, total=False):
    """Who meets whom among the groups of a population."""

    contacts: Annotated[
        Sequence[Table] | Mapping[str, Table] | Table | None,
        Option(
            "[SETTING=]FILE",
            "A matrix of the contacts a day that the row's group has with the column's. FILE#NAME is one sheet.",
            example="school=school.csv",
        ),
    ]
    reciprocal: Annotated[
        bool | None, Option("", "Average the contacts that two groups report with each other.", otherwise="on")
    ]


class GroupOptions(ContactOptions, total=False):
    """What gives groups to data that is read already."""

    population: Annotated[Table | None, Option("FILE", "Each group's size: a file, a Series or a mapping.")]


class SeriesOptions(ContactOptions, total=False):
    """Which series to take from files that have been parsed."""

    region: Annotated[Names, Option("NAME", "The region to read, where the file has several.")]
    sum: Annotated[bool, Option("", "Add up the regions named, or else all of them.", default=False)]
    start: Annotated[
        Date | None,
        Option("DATE", "The first fitted day: a date, first-case or first-death.", otherwise="the first count"),
    ]
    end: Annotated[Date | None, Option("DATE", "The last date to use.")]
    population: Annotated[
        Sequence[float] | Mapping[str, float] | float | Table | None,
        Option(
            "N|FILE", "The population: one for each region, or a file of each group's size.", otherwise="from the file"
        ),
    ]
    repair: Annotated[
        Mapping[str, str] | None,
        Option(
            "PROBLEM=POLICY", "How to treat a flaw in the counts, such as backlogs=keep, incomplete=trim or all=keep."
        ),
    ]


class FileOptions(TypedDict, total=False):
    """How to parse files."""

    as_of: Annotated[Date | None, Option("DATE", "Read only what had been reported by this date.")]
    columns: Annotated[
        Mapping[str, str] | None,
        Option(
            "ROLE=HEADER",
            "The column for date, region, a stream, report_date, delay or as_of. A stream may be A+B or A*B.",
            name="column",
        ),
    ]
    trials: Annotated[
        Mapping[str, str] | None,
        Option("STREAM=HEADER", "The stream is so many out of this column's number.", example={"cases": "tested"}),
    ]
    detection_limit: Annotated[
        Mapping[str, float | str] | None,
        Option("STREAM=VALUE", "Smaller values are known only to be smaller. In a product, STREAM may be a header."),
    ]
    counts: Annotated[
        str | None, Option("", "What the file's counts are.", choices=("cumulative", "new"), otherwise=_DETECTED)
    ]
    levels: Annotated[Names, Option("STREAM", "A stream that counts who is in a state, like active.", name="level")]
    covariates: Annotated[Names, Option("HEADER", "A column that a rate may depend on.", name="covariate")]
    where: Annotated[Mapping[str, str] | None, Option("HEADER=VALUE", "Read only the rows with this value.")]
    strata: Annotated[Names, Option("HEADER", "A column whose values are groups of one population, such as ages.")]
    dates: Annotated[str | None, Option("STYLE", "How dates are written.", choices=DATE_STYLES, otherwise=_DETECTED)]
    day_zero: Annotated[Date | None, Option("DATE", "The date of day 0, where the file numbers its days.")]
    decimal: Annotated[str | None, Option("", "The decimal mark.", choices=("point", "comma"), otherwise=_DETECTED)]
    missing: Annotated[Names, Option("TEXT", "Another mark for a missing count.", example="<5")]
    sheet: Annotated[str | None, Option("NAME", "The sheet of a workbook.", otherwise="the first that holds a series")]
    encoding: Annotated[str | None, Option("NAME", "The text encoding.", example="cp1250", otherwise=_DETECTED)]


class DataOptions(SeriesOptions, FileOptions):
    """The options of `read`."""


class ModelOptions(TypedDict, total=False):
    """What a model is made with."""

    rates: Annotated[
        ByName, Option("NAME=SHAPE", "How a rate changes in time.", example={"beta": "steps(changes=2)"}, name="rate")
    ]
    generation_time: Annotated[
        str | None,
        Option("DELAY", "Days from one infection to the next, for the renewal model.", example="gamma(mean=5, sd=2)"),
    ]
    option: Annotated[ByName, Option("NAME=VALUE", "An option of the model's own; see: bayes-epi models NAME.")]


class ObservationOptions(TypedDict, total=False):
    """How a model's series become counts. A value that names no stream is for the first."""

    delay: Annotated[
        ByName | Specification,
        Option("[STREAM=]DELAY", "Days from the model's event to the count's date.", example="gamma(mean=5, sd=3)"),
    ]
    ascertainment: Annotated[
        ByName | Specification, Option("[STREAM=]SHARE", "The share of events that is counted: a number, or a prior.")
    ]
    reporting_delay: Annotated[
        ByName | Specification,
        Option("[STREAM=]DELAY", "Days until a date's count is known, which leave the last days incomplete."),
    ]
    follows: Annotated[
        Mapping[str, str] | str | None,
        Option(
            "[STREAM=]SERIES",
            "The model's series, or the other stream, behind a stream that it lacks.",
            otherwise="cases; for a level, admissions or active",
        ),
    ]
    stay: Annotated[
        ByName | Specification,
        Option(
            "[STREAM=]DELAY",
            "Days for which a person counts in a level: in a bed, or positive in a survey. It may be forever.",
            example={"beds": "gamma(mean=10, sd=8)"},
            otherwise="fitted for beds, forever for antibodies",
        ),
    ]


class AccuracyOptions(TypedDict, total=False):
    """How well the test behind a share with trials tells the truth."""

    sensitivity: Annotated[
        ByName | Specification,
        Option("[STREAM=]SHARE", "The share of true positives that a test finds: a number, or a prior.", otherwise="1"),
    ]
    specificity: Annotated[
        ByName | Specification,
        Option("[STREAM=]SHARE", "The share of true negatives that it clears: a number, or a prior.", otherwise="1"),
    ]


class SurveillanceOptions(TypedDict, total=False):
    """Which irregularities of reporting to allow for."""

    weekday: Annotated[bool | None, Option("", "Fit a reporting factor for each weekday.", otherwise=_IF_FLEXIBLE)]
    outliers: Annotated[bool | None, Option("", "Let a fitted share of reports be outliers.", otherwise=_IF_FLEXIBLE)]
    late_reports: Annotated[
        bool | None, Option("", "Allow for reports still to come.", otherwise="on if the data dates its reports")
    ]
    mishaps: Annotated[
        bool | None,
        Option(
            "",
            "Look for backlogs, outages and changes in counting or delay.",
            otherwise="on, except by chance, or for seasonal on several regions",
        ),
    ]
    counting_change: Annotated[
        Sequence[Date | float] | Date | float | None,
        Option("[STREAM=]DATE", "From this date on, a different share is counted."),
    ]


class NoiseOptions(TypedDict, total=False):
    """Which counts are fitted, and how they scatter."""

    likelihood: Annotated[
        Mapping[str, str] | str,
        Option(
            "[STREAM=]NAME",
            "The noise of one stream, or of all that are not named.",
            choices=NOISES,
            example={"deaths": "poisson"},
            default=NOISES[0],
            otherwise="negative-binomial; beta-binomial with trials; lognormal for rates and concentrations",
        ),
    ]
    on: Annotated[
        str | None,
        Option("", "The counts to fit.", choices=("new", "cumulative"), otherwise="new; cumulative for least squares"),
    ]
    normalize: Annotated[bool, Option("", "Divide each stream by its total on the first day.", default=False)]
    streams: Annotated[
        str | Sequence[str] | None,
        Option(
            "A,B",
            "The streams (kinds of count) to fit.",
            example="cases,deaths",
            otherwise="all that the model and the data share",
        ),
    ]


class SharingOptions(TypedDict, total=False):
    """How a parameter differs among groups or regions."""

    share: Annotated[Names, Option("NAME", "Fit one value of this for all groups or regions.")]
    vary: Annotated[Names, Option("NAME", "Fit a separate value for each.")]
    pool: Annotated[Names, Option("NAME", "Fit a value for each, drawn about a common one.")]


class ChanceOptions(TypedDict, total=False):
    """Whether people move by chance, as they do in a small outbreak."""

    stochastic: Annotated[
        bool | None, Option("", "Move whole people by chance: for a ward, a care home or a school.", otherwise="off")
    ]
    dt: Annotated[float | None, Option("DAYS", "The length of each random step.", otherwise="0.25")]
    rate_noise: Annotated[Names, Option("RATE", "Let this rate vary from moment to moment, by a fitted amount.")]


class FilterOptions(ChanceOptions, total=False):
    """How such a model is fitted."""

    particles: Annotated[int | None, Option("N", "The particle filter's particles.", otherwise="as many as it needs")]


class ReportingOptions(
    NoiseOptions, ObservationOptions, AccuracyOptions, SurveillanceOptions, SharingOptions, FilterOptions
):
    """The options of a likelihood, with its name."""


class PriorOptions(TypedDict, total=False):
    """What is believed before the data."""

    priors: Annotated[
        str | Mapping[str, Specification],
        Option(
            "",
            "The set of priors to start from.",
            choices=("default", "flat"),
            default="default",
            otherwise="scaled to the data",
        ),
    ]
    prior: Annotated[ByName, Option("NAME=PRIOR", "One parameter's prior.", example={"k0": "lognormal(0.1, 0.5)"})]
    fix: Annotated[
        Mapping[str, float | str] | None, Option("NAME=VALUE", "Hold a parameter at a value. A day may be a date.")
    ]


class SamplerOptions(TypedDict, total=False):
    """How to draw from a posterior, and when to stop."""

    seed: Annotated[int | None, Option("N", "Makes the run repeatable.")]
    ess: Annotated[int | None, Option("N", "The effective sample size for every parameter to reach.", otherwise="2000")]
    sampler: Annotated[
        str,
        Option(
            "",
            "The textbook sampler is the stretch move, with 100 walkers and 20,000 steps.",
            choices=("tuned", "textbook"),
            default="tuned",
            otherwise="tuned",
        ),
    ]
    walkers: Annotated[int | None, Option("N", "Walkers in each ensemble.")]
    ensembles: Annotated[int | None, Option("N", "Independent ensembles, at least two.")]
    steps: Annotated[int | None, Option("N", "Take exactly this many steps, converged or not.")]
    max_steps: Annotated[
        int | None, Option("N", "Give up after this many steps.", otherwise="4000, or 1000 if they follow a gradient")
    ]
    time_limit: Annotated[
        float | None, Option("SECONDS", "Give up after about this long. The run is then not repeatable.")
    ]


class SamplingOptions(PriorOptions, SamplerOptions):
    """All that turns a likelihood into draws."""


class FitOptions(ReportingOptions, SamplingOptions):
    """All that turns data and a model into draws. Many fits can share these."""


class RunOptions(TypedDict, total=False):
    """What belongs to a single run. These are neither shared flags nor keys of a job."""

    out: Annotated[
        str | os.PathLike[str] | None,
        Option("", "The chain file. If it exists, the same fit is resumed, extended or returned, and another refused."),
    ]
    start_from: Annotated[
        Any,
        Option("", "An earlier fit or its chain file, from whose draws to begin: the same posterior for less work."),
    ]
    overwrite: Annotated[bool, Option("", "Start afresh, whatever the chain file holds.", default=False)]
    progress: Annotated[bool | None, Option("", "Show progress.", otherwise="on a terminal")]


class CapacityOptions(TypedDict, total=False):
    """What a forecast is set against."""

    capacity: Annotated[
        Mapping[str, float | str] | float | None,
        Option("[STREAM=]N", "Give the chance that a level, such as beds, passes this.", example={"beds": "500"}),
    ]


class SizeOptions(TypedDict, total=False):
    """What a forecast of counts is set against."""

    size: Annotated[
        Mapping[str, float | str] | float | None,
        Option("[STREAM=]N", "Give the chance that the total reported passes this.", example={"cases": "30"}),
    ]


class SampleKeywords(SamplingOptions, RunOptions):
    """The keywords of `sample`."""


class FitKeywords(FitOptions, RunOptions, GroupOptions):
    """The keywords of `fit`."""


def model_keywords(given: Mapping[str, Any]) -> dict[str, Any]:
    """What `models.create` takes for the model options among those given."""
    options: dict[str, Any] = dict(among(ModelOptions, given))
    return options.pop("option", {}) | options


def with_covariates(given: Mapping[str, Any], covariates: Sequence[str]) -> DataOptions:
    """The data options among those given, set to read the covariates that a model depends on as well."""
    options = among(DataOptions, given)
    named = options.get("covariates") or ()
    options["covariates"] = tuple(dict.fromkeys([*([named] if isinstance(named, str) else named), *covariates]))
    return options
