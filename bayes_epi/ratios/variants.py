"""The shares of variants, whose log odds against a reference change in straight lines."""

import numpy as np

from bayes_epi.blocks import Delay
from bayes_epi.core.arrays import Floats, Mask, Record, Values
from bayes_epi.core.autodiff import untraced
from bayes_epi.data import StreamKey
from bayes_epi.data.sequences import SEQUENCES, VARIANT
from bayes_epi.errors import InputError, check_known, listing, option
from bayes_epi.priors import REAL, Dimension, Fixed, Normal, Parameter, Priors, Quantity, Vector, as_prior, brief
from bayes_epi.ratios.base import RatioModel
from bayes_epi.ratios.pooling import Estimates, by_group
from bayes_epi.ratios.regression import fit_lines

_ABSENT = -500.0
"""The log odds of a variant in a region that has never seen it."""
_LEVEL, _ADVANTAGE = Normal(0, 30), Normal(0, 0.5)
_NEWTON_STEPS = 10


class Variants(RatioModel):
    """Multinomial logistic regression on time, with a slope for each variant and a level for each region too.

    Args:
        reference: The variant whose log odds are 0. By default, the commonest on the first tenth of the dates.
        sharing: Whether the regions' advantages are "shared", "separate" or "pooled".
        noise: "dirichlet-multinomial" or "multinomial".
        generation_time: With it, each advantage also gives a ratio of reproduction numbers.
        reference_growth: The reference's growth rate a day for that ratio: a number, or a prior.
        is_growth_measured: Whether that was worked out from counts of all cases.

    Attributes:
        days: Every day with a report.
        counts: The sequences by (region, variant, day).
        times: The middle of each report's period, by (region, day).
    """

    name = "variants"

    def __init__(
        self,
        *,
        reference: str | None = None,
        sharing: str = "pooled",
        noise: str = "dirichlet-multinomial",
        generation_time: str | Delay | None = None,
        reference_growth: str | None = None,
        is_growth_measured: bool = False,
    ) -> None:
        self.reference, self.sharing, self.noise = reference, sharing, noise
        self.generation_time = None if generation_time is None else Delay(generation_time, "generation_time")
        self.reference_growth, self.is_growth_measured = reference_growth, is_growth_measured

    def options(self) -> Record:
        own = ("reference", "sharing", "noise", "reference_growth", "is_growth_measured")
        return {name: getattr(self, name) for name in own} | {
            "generation_time": self.generation_time and str(self.generation_time)
        }

    def prepare(self) -> None:
        streams = self.data.streams
        self.regions = Dimension("region", tuple(dict.fromkeys(key.region for key in streams)))
        self.variants = Dimension(VARIANT, tuple(dict.fromkeys(key.labels[VARIANT] for key in streams)))
        self.days = np.unique(np.concatenate([stream.days for stream in streams.values()]))
        self.counts = np.zeros((len(self.regions), len(self.variants), len(self.days)))
        self.times = np.tile(self.days, (len(self.regions), 1))
        for key, stream in streams.items():
            (region, variant), at = self.place(key), self.days.searchsorted(stream.days)
            self.counts[region, variant, at], self.times[region, at] = stream.new, (stream.since + stream.days + 1) / 2
        self.is_seen: Mask = self.counts.sum(axis=2) > 0
        self._choose_reference()
        self._others = [at for at in range(len(self.variants)) if at != self.reference_index]
        self._pairs = [(region, at) for at in self._others for region in np.flatnonzero(self.is_seen[:, at]).tolist()]
        self._spread_out = np.zeros((len(self._pairs), *self.is_seen.shape))
        self._spread_out[np.arange(len(self._pairs)), *np.array(self._pairs).T] = 1
        widths = _LEVEL.sd, _ADVANTAGE.sd
        self._centres, self._rough_levels, slopes, errors = fit_lines(
            self.counts, self.times, self.reference_index, widths
        )
        self.estimates = [Estimates(*(x[self.is_seen[:, at], at] for x in (slopes, errors))) for at in self._others]
        self.varying = [by_group(self._advantage(at), self._regions_of(at), self.sharing, 0.02) for at in self._others]
        abouts = {
            self.suffix(*pair)[1:] or "0": f"{self._words(*pair)}log odds on day {self._centres[pair]:.0f}"
            for pair in self._pairs
        }
        self._levels = Vector.of_effects("log_odds", abouts, _LEVEL)
        self.choose_moves(cells=self.counts.size)

    def place(self, key: StreamKey) -> tuple[int, int]:
        """The numbers of a stream's region and variant."""
        return self.regions.labels.index(key.region), self.variants.labels.index(key.labels[VARIANT])

    def key(self, region: int, variant: int) -> StreamKey:
        """The inverse of `place`."""
        return StreamKey(SEQUENCES, self.regions.labels[region], {VARIANT: self.variants.labels[variant]})

    def _choose_reference(self) -> None:
        by_day, labels = self.counts.sum(axis=0), self.variants.labels
        if self.reference is None:
            early = by_day[:, : 1 + len(self.days) // 10].sum(axis=1)
            self.reference = labels[np.lexsort([early, self.is_seen.all(axis=0)])[-1]]
        check_known("variant", [self.reference], labels, f"for the reference in {self.data.source}")
        self.reference_index = labels.index(self.reference)
        if lacking := [self.regions.labels[at] for at in np.flatnonzero(~self.is_seen[:, self.reference_index])]:
            raise InputError(
                f"The reference, {self.reference}, is never seen in {listing(lacking, 5)}. Choose another with "
                f"{option('reference')}, or choose regions with {option('region')}."
            )

    def _regions_of(self, variant: int) -> Dimension:
        return Dimension("region", tuple(np.compress(self.is_seen[:, variant], self.regions.labels).tolist()))

    def _advantage(self, variant: int) -> Parameter:
        about = f"growth rate of {self.variants.labels[variant]} less that of {self.reference}, a day"
        return Parameter(f"growth_advantage{self.suffix(None, variant)}", about, default=_ADVANTAGE, domain=REAL)

    def suffix(self, region: int | None, variant: int, always: bool = False) -> str:
        """What ends a quantity's name. Of two variants, the one that is not the reference goes unnamed."""
        tags = [self.variants.tags[self.variants.labels[variant]]] * (always or len(self.variants) > 2)
        if region is not None and len(self.regions) > 1:
            tags.append(self.regions.tags[self.regions.labels[region]])
        return "".join(f"_{tag}" for tag in tags)

    def _words(self, region: int, variant: int) -> str:
        return " in ".join(filter(None, [self.variants.labels[variant], self.regions.labels[region]])) + ": "

    def parameters(self) -> list[Parameter]:
        own = [parameter for each in self.varying for parameter in each.parameters] + self._levels.parameters
        if not self.generation_time:
            return own
        about, prior = f"growth rate of {self.reference}, a day", as_prior(self.reference_growth or 0)
        growth = Parameter("reference_growth", about, default=prior, domain=REAL, is_informed=True)
        return [*own, growth, *self.generation_time.parameters()]

    def guess(self, values: Values, rng: np.random.Generator) -> Values:
        count = len(values[self._levels.names[0]])
        guesses = self._levels.named(
            rng.normal([self._rough_levels[pair] for pair in self._pairs], 0.3, (count, len(self._pairs)))
        )
        for variant, each, (slopes, errors) in zip(self._others, self.varying, self.estimates, strict=True):
            own = rng.normal(slopes, errors, (count, len(slopes)))
            guesses |= dict(zip(each.names.values(), own.T, strict=True))
            guesses[self._advantage(variant).name] = np.average(own, axis=1, weights=errors**-2)
        return guesses

    def lines(self, values: Values) -> tuple[Floats, Floats]:
        """The log odds on day 0 and their slopes, each by (walker, region, variant)."""
        onto, shape = self._spread_out.reshape(len(self._pairs), -1), (-1, *self.is_seen.shape)
        slopes = (np.hstack([each(values) for each in self.varying]) @ onto).reshape(*shape)
        levels = (self._levels(values) @ onto).reshape(*shape)
        return levels - slopes * self._centres + _ABSENT * ~self.is_seen, slopes

    def shares(self, values: Values, times: Floats, region: int | None = None) -> Floats:
        """The shares by (walker, region, variant, time), in one region or all. Each may have its own row of times."""
        levels, slopes = (x if region is None else x[:, [region]] for x in self.lines(values))
        logs = levels[..., None] + slopes[..., None] * times[..., None, :]
        odds = np.exp(logs - untraced(logs).max(axis=2, keepdims=True)) + 1e-100
        return odds / odds.sum(axis=2, keepdims=True)

    def series(self, values: Values, days: Floats) -> dict[Quantity, Floats]:
        shares = self.shares(values, days)
        return {
            Quantity(f"share{self.suffix(region, at, True)}", f"{self._words(region, at)}share"): shares[:, region, at]
            for region, at in np.argwhere(self.is_seen).tolist()
        }

    def derive(self, values: Values) -> dict[Quantity, Floats]:
        (levels, slopes), derived = self.lines(values), dict[Quantity, Floats]()
        for variant, each in zip(self._others, self.varying, strict=True):
            advantage, totals = self._advantage(variant), self.counts[:, variant].sum(axis=1)
            overall = (
                values[advantage.name] if advantage.name in values else slopes[..., variant] @ totals / totals.sum()
            )
            derived |= {Quantity(advantage.name, f"{advantage.about}, averaged over sequences"): overall}
            derived |= each.derive(values)
            if self.generation_time:
                about = f"reproduction number of {self.variants.labels[variant]} over that of {self.reference}"
                derived[Quantity(f"R_ratio{self.suffix(None, variant)}", about)] = self._ratio_of_r(values, overall)
        for region, variant in self.challengers():
            about = f"{self._words(region, variant)}the day on which its share passes one half"
            quantity = Quantity(f"half_day{self.suffix(region, variant)}", about, is_day=True)
            derived[quantity] = self.half_days(levels[:, region], slopes[:, region], region, variant)
        for quantity, shares in self.series(values, self.days[-1:]).items():
            derived[Quantity(quantity.name, f"{quantity.about} on the last day")] = shares[:, 0]
        return derived

    def challengers(self) -> list[tuple[int, int]]:
        """The regions and variants that may pass one half: of over two variants, those not above it at first."""
        if len(self.variants) == 2:
            return self._pairs
        totals = self.counts.sum(axis=1, keepdims=True)
        first = np.take_along_axis(self.counts / np.maximum(totals, 1), (totals > 0).argmax(axis=2)[..., None], axis=2)
        return [(region, at) for at, region in np.argwhere((self.is_seen & (first[..., 0] <= 0.5)).T).tolist()]

    def half_days(self, levels: Floats, slopes: Floats, region: int, variant: int) -> Floats:
        """When a share rises through one half, or NaN if it never does. Of two variants, when the shares cross.

        A share's log odds are concave in time, so Newton's method closes in from the day on which the variant has
        overtaken each slower one.
        """
        rivals = self.is_seen[region] & (np.arange(len(self.variants)) != variant)
        levels, slopes = (x[:, rivals] - x[:, [variant]] for x in (levels, slopes))
        if len(self.variants) == 2:
            return -levels[:, 0] / slopes[:, 0]
        day = np.fmax.reduce(np.where(slopes < 0, -levels / slopes, np.nan), axis=1, initial=np.nan)
        for _ in range(_NEWTON_STEPS):
            odds = np.exp(np.minimum(levels + slopes * day[:, None], 500))
            rise = -(odds * slopes).sum(axis=1) / odds.sum(axis=1)
            day = np.where(rise > 0, day + np.log(odds.sum(axis=1)) / rise, np.nan)
        return day

    def _ratio_of_r(self, values: Values, advantage: Floats) -> Floats:
        """R(r + advantage) / R(r), where 1 / R(r) = Σ w(k) exp(−r k) (Wallinga and Lipsitch 2007)."""
        assert self.generation_time
        weights, growth = self.generation_time.renewal_weights(values), values["reference_growth"]
        lags = np.arange(weights.shape[1])
        slow, fast = ((weights * np.exp(-r[:, None] * lags)).sum(axis=1) for r in (growth, growth + advantage))
        return slow / fast

    def assumptions(self, priors: Priors) -> list[str]:
        clauses = [
            f"each variant's advantage over {self.reference} is constant",
            "sequences are a fair sample of cases",
        ]
        if (self.times != self.days).any():
            clauses.append("a count gives the share in the middle of the period that ends on its date")
        if self.generation_time:
            growth = priors["reference_growth"]
            rate = f"grows by {f'{growth.value:g}' if isinstance(growth, Fixed) else brief(growth)} a day"
            rate += ", as the counts of all cases show" * self.is_growth_measured
            if self.reference_growth is None and growth == Fixed(0):
                rate = "neither grows nor falls, as no growth rate or counts of all cases were given"
            clauses.append(f"for the ratio of R, every variant has the generation time {self.generation_time}")
            clauses.append(f"{self.reference} {rate}")
        return clauses
