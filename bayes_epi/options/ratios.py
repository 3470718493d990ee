"""The options of `severity` and `variants`."""

from typing import Annotated, Any, TypedDict

from bayes_epi.options.definitions import DataOptions, Names, SampleKeywords, SharingOptions, Specification
from bayes_epi.options.option import Option

DEATH_NOISES = ("negative-binomial", "binomial")
SEQUENCE_NOISES = ("dirichlet-multinomial", "multinomial", "beta-binomial", "binomial")


class SeverityOptions(TypedDict, total=False):
    """What a fatality ratio is fitted with."""

    delay: Annotated[
        str | Specification,
        Option("DELAY", "Days from a case's date to death. Required.", example="gamma(mean=8, sd=5)"),
    ]
    outcome: Annotated[
        str | None, Option("STREAM", "The stream of outcomes.", example="admissions", otherwise="deaths")
    ]
    drift: Annotated[bool | None, Option("", "Let the ratio change smoothly with time.", otherwise="off")]
    recoveries: Annotated[bool | None, Option("", "Use the recoveries in a list of cases.", otherwise="on")]
    likelihood: Annotated[
        str | None,
        Option("NAME", "The scatter of counts of deaths.", choices=DEATH_NOISES, otherwise=DEATH_NOISES[0]),
    ]


class VariantOptions(TypedDict, total=False):
    """What the shares of variants are fitted with."""

    reference: Annotated[
        str | None, Option("NAME", "The variant to compare the others with.", otherwise="the commonest at first")
    ]
    merge: Annotated[Names, Option("NAME", "Count this variant under Other.")]
    merge_below: Annotated[int | None, Option("N", "Count under Other each variant with fewer sequences than this.")]
    drop: Annotated[Names, Option("NAME", "Leave this variant out.")]
    generation_time: Annotated[
        str | Specification,
        Option("DELAY", "Days from one infection to the next, for ratios of R.", example="gamma(mean=5, sd=2)"),
    ]
    reference_growth: Annotated[
        str | Specification,
        Option("RATE", "The reference's growth rate a day: a number, or a prior.", otherwise="0"),
    ]
    all_cases: Annotated[str | Any, Option("FILE", "Counts of all cases, which give the reference's growth rate.")]
    likelihood: Annotated[
        str | None,
        Option("NAME", "The scatter of sequences.", choices=SEQUENCE_NOISES, otherwise=SEQUENCE_NOISES[0]),
    ]


class SeverityKeywords(SeverityOptions, SharingOptions, DataOptions, SampleKeywords):
    """The keywords of `severity`."""


class VariantKeywords(VariantOptions, SharingOptions, DataOptions, SampleKeywords):
    """The keywords of `variants`."""
