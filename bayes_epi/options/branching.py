"""The options of `superspreading` and `end_of_outbreak`."""

from typing import Annotated, Any, TypedDict

from bayes_epi.options.definitions import DataOptions, FileOptions, SampleKeywords, Specification
from bayes_epi.options.option import Option


class LinkOptions(TypedDict, total=False):
    """Who infected whom, in a list of cases."""

    case: Annotated[str | None, Option("HEADER", "The column of each case's own id.")]
    infector: Annotated[str | None, Option("HEADER", "The column of its infector's id, blank where that is unknown.")]


class CountOptions(TypedDict, total=False):
    """The counts that R and k are fitted to."""

    offspring: Annotated[str | None, Option("HEADER", "The column of how many people each case infected.")]
    chain_sizes: Annotated[
        str | None, Option("HEADER", "The column of each chain's number of cases. 12+ means at least 12.")
    ]
    frequency: Annotated[str | None, Option("HEADER", "The column of how many cases or chains each row stands for.")]
    censored: Annotated[str | None, Option("HEADER", "A column of yes and no: whether the row's count may still grow.")]
    index_cases: Annotated[
        str | None, Option("HEADER", "The column of how many cases began each chain.", otherwise="one each")
    ]
    min_size: Annotated[int | None, Option("N", "Chains smaller than this were not recorded.", otherwise="1")]


_FOR_ANY_TABLE = {name: FileOptions.__annotations__[name] for name in ("where", "missing", "sheet", "encoding")}
TableOptions: Any = TypedDict("TableOptions", _FOR_ANY_TABLE, total=False)  # type: ignore[misc]
"""The file options that suit a table with no dates."""


class SuperspreadingKeywords(CountOptions, LinkOptions, TableOptions, SampleKeywords):
    """The keywords of `superspreading`."""


class EndingOptions(TypedDict, total=False):
    """What the chance that an outbreak is over rests on."""

    serial_interval: Annotated[
        str | Specification,
        Option("DELAY", "Days from a case's date to that of one it infects. Required.", example="gamma(mean=15, sd=9)"),
    ]
    R: Annotated[
        str | Specification,
        Option("VALUE", "How many people a case now infects: a number, or a prior.", otherwise="fitted to the list"),
    ]
    k: Annotated[
        str | Specification,
        Option(
            "VALUE", "The dispersion of that: a number, or a prior.", otherwise="from the infectors, or a wide prior"
        ),
    ]
    offspring_fit: Annotated[
        str | Any, Option("CHAIN", "A fit of superspreading, whose draws give R and k where they are not given.")
    ]
    reported: Annotated[
        str | Specification,
        Option("SHARE", "The share of cases that is reported: a number, or a prior.", example="0.8", otherwise="1"),
    ]
    threshold: Annotated[
        float | None, Option("SHARE", "The chance at which the outbreak is declared over.", otherwise="0.95")
    ]
    seed: Annotated[int | None, Option("N", "Seeds the random draws.", otherwise="0")]


class EndingKeywords(EndingOptions, LinkOptions, DataOptions):
    """The keywords of `end_of_outbreak`."""
