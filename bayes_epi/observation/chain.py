"""One stream's observation chain."""

from collections.abc import Collection
from dataclasses import dataclass, field

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.data import StreamKey
from bayes_epi.models.series import Series
from bayes_epi.observation.noise import Noise
from bayes_epi.observation.steps import Step

COUNTED = ("delay", "ascertainment", "drift")
"""The steps that say how many are counted, and when. A stream that follows another shares those of the other."""
STEPS = ("reported", *COUNTED, "mishaps", "stay", "weekday", "reporting_delay", "period", "share", "test")
"""The steps in their order, each under the name of the option that asks for it, if one does."""


@dataclass
class ObservationChain:
    """The steps from one of a model's latent series to the expected daily counts of a stream, and then its noise.

    Attributes:
        source: The latent series.
        from_level: Whether that is a level. If only it is, the stream's new counts are in proportion to it.
        to_level: Whether the stream is a level. If only it is, it is in proportion to the source's new counts.
        steps: Those of `STEPS` that it has.
        parent: The chain of the stream that it follows, as beds do admissions, if it does not follow its source.
        noise: How reports scatter about their expectation. The likelihood sets it, as it has the reports.
    """

    source: StreamKey
    from_level: bool
    to_level: bool
    steps: dict[str, Step] = field(default_factory=dict)
    parent: "ObservationChain | None" = None
    noise: Noise | None = None

    @property
    def is_direct(self) -> bool:
        """Whether the stream is its source, unchanged."""
        return not self.all_steps() and self.from_level == self.to_level

    @property
    def lookback(self) -> int:
        """How many days before a report the source is needed."""
        return sum(step.lookback for step in self.all_steps()) + (self.to_level and not self.from_level)

    def __call__(self, values: Values, latent: Series, days: Floats, skip: Collection[str] = ()) -> Series:
        """The stream's expected course, from its source's on the same consecutive `days`."""
        steps = self.all_steps(skip)
        if not steps and self.from_level == self.to_level:
            return latent
        counts = latent.counts if self.from_level else latent.new
        for step in steps:
            counts = step(values, counts, days)
        # What came as totals goes on as totals, whose differences `IntervalSum` keeps above rounding noise.
        result = Series(counts, is_total=self.to_level)
        return Series(result.totals) if latent.is_total else result

    def all_steps(self, skip: Collection[str] = ()) -> list[Step]:
        """Those that it takes from its parent, and then its own."""
        inherited = self.parent.all_steps({*skip, *set(STEPS).difference(COUNTED)}) if self.parent else []
        return inherited + [self.steps[name] for name in STEPS if name in self.steps and name not in skip]
