"""The nowcast's model and likelihood. `docs/nowcasts.md` gives the equations."""

import copy
import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from bayes_epi.blocks.convolution import sparse_product
from bayes_epi.core.arrays import Curves, Floats, Mask, Record, Values
from bayes_epi.core.specifications import number, whole_number
from bayes_epi.data import Data, Mishap
from bayes_epi.data.mishaps.mishap import DELAY_SHIFT, OUTAGE, describe
from bayes_epi.data.mishaps.overdue import CATCH_UP
from bayes_epi.errors import Caution, InputError, Kind, listing, option
from bayes_epi.likelihoods.base import HasInformation
from bayes_epi.nowcasting import laplace
from bayes_epi.nowcasting.base import TriangleLikelihood, TriangleModel
from bayes_epi.nowcasting.mishaps import Allowance, find
from bayes_epi.nowcasting.table import Triangle, longest_by_default, usual_delay
from bayes_epi.nowcasting.terms import Cells, terms
from bayes_epi.observation.noise.negative_binomial import NegativeBinomialNoise
from bayes_epi.observation.observations import Observations
from bayes_epi.priors import Parameter, Priors, Quantity, Vector

_BANDS = ("same_period", "soon", "middling", "late", "latest", "removals")
"""The groups of cells that have a dispersion each: columns 0, 1 to 2, 3 to 6, 7 to 14, beyond, and removals."""
_MOST_EFFECTS = 2500
MOST_DELAY = 120
"""The most that the largest delay can be, in days or weeks."""


class LateReports(TriangleModel):
    """A log-linear model of the reporting triangle: a latent count by date, times a drifting delay distribution.

    After Höhle and an der Heiden (2014) and McGough et al. (2020).

    Args:
        max_delay: The largest delay, in days. By default, that within which 98% of recent reports came.
        scales: The scale of each of the effects' priors. By default, those that the data supports best.

    Attributes:
        cells: The cells that are fitted, band by band, and then those that are to come or are set aside.
        bands: Where each band's known cells are among them.
        mishaps: Those that it allows for, as its likelihood gives them. With None, it looks for them.
    """

    name = "nowcast"
    has_gradient = True
    mishaps: tuple[Mishap, ...] | None = ()

    def __init__(self, *, max_delay: int | None = None, scales: Mapping[str, float] | None = None) -> None:
        self.max_delay = None if max_delay is None else whole_number(max_delay, option("max_delay"))
        self.scales = {name: number(x, f"The scale {name}") for name, x in (scales or {}).items()}

    def options(self) -> Record:
        return {"max_delay": self.max_delay, "scales": self.scales}

    def prepare(self) -> None:
        if self.mishaps is None:
            self.mishaps = tuple(find(self.histories, self.streams, self.period))
        self.max_delay = self.max_delay or self._usual_delay(self.mishaps)
        if self.max_delay / self.period > MOST_DELAY:
            most = MOST_DELAY * self.period
            raise InputError(f"{option('max_delay')} can be at most {most:g} days here, not {self.max_delay}.")
        self.triangle = triangle = Triangle.of(self.histories, self.period, self.max_delay)
        self._check(triangle)
        self.allowance = Allowance(triangle, self.histories, self.streams, self.mishaps)
        is_fitted, stretch = triangle.known & ~self.allowance.set_aside, self.allowance.stretch
        signs = [False, True] if (triangle.counts[is_fitted] < 0).any() else [False]
        is_used = np.broadcast_to(triangle.known | triangle.pending, (len(signs), *triangle.counts.shape))
        sign, stream, row, column = np.nonzero(is_used)
        bands = np.where(sign, len(_BANDS) - 1, np.minimum(np.log2(column + 1).astype(int), len(_BANDS) - 2))
        order = np.lexsort((bands, ~is_fitted[stream, row, column]))
        self.cells, self.band_of = Cells(stream[order], row[order], column[order], sign[order] > 0), bands[order]
        self.known = int(np.count_nonzero(is_fitted[stream, row, column]))
        net = triangle.counts[self.cells[:3]] * np.where(self.cells.is_removal, -1, 1)
        self.counts, edges = np.maximum(net, 0)[: self.known], self.band_of[: self.known].searchsorted(range(7))
        self.bands = {name: slice(a, b) for name, a, b in zip(_BANDS, edges, edges[1:], strict=False) if a < b}

        self._terms = terms(triangle, self.cells, self.streams, self.data.start, stretch)
        self._offsets = np.where(self.cells.is_removal, 0.0, stretch.offsets[self.cells[1:3]] if stretch else 0.0)
        self._vectors = [
            Vector.of_effects(term.name, dict.fromkeys(range(len(term.fixed)), term.about)) for term in self._terms
        ]
        if sum(map(len, self._vectors)) > _MOST_EFFECTS:
            raise InputError(
                f"{len(self.streams)} series with delays of up to {self.max_delay} days need over {_MOST_EFFECTS:,} "
                f"effects, which is the most. Take fewer regions at a time, or a smaller {option('max_delay')}."
            )
        self._design = sparse.hstack([term.design() for term in self._terms], format="csr")
        self._fitted = self._design[: self.known]
        if not self.scales:
            self.scales = {name: float(f"{x:.3g}") for name, x in self._estimate.scales.items()}
        roots = [np.linalg.inv(np.linalg.cholesky(term.covariance(self.scales))) for term in self._terms]
        self._whitener = sparse.csr_array(linalg.block_diag(*roots))

    def _usual_delay(self, mishaps: Sequence[Mishap]) -> int:
        """The default largest delay, with room for reports that have slowed down or been held up."""
        histories, period = self.histories, self.period
        usual = usual_delay(histories, period)
        if not mishaps:
            return usual
        slower = [each for each in mishaps if each.kind == DELAY_SHIFT and each.size > 1]
        needed = [x.size * usual_delay([h.until(x.first - 1) for h in histories], period) for x in slower]
        needed += [
            usual_delay([h.until(x.first - period) for h in histories], period) + histories[0].as_of - x.first + period
            for x in mishaps
            if x.kind == OUTAGE and x.last + CATCH_UP * period >= histories[0].as_of
        ]
        return max(usual, round(min(max(needed, default=0), longest_by_default(histories, period))))

    def _check(self, triangle: Triangle) -> None:
        if not triangle.known[:, -1].any():
            oldest = triangle.delays[triangle.known.any(axis=0)].max(initial=0)
            raise InputError(
                f"No date of {listing(self.streams)} has been followed for {self.max_delay} days: the longest is "
                f"{oldest:g}. Give a smaller {option('max_delay')}, or more history."
            )
        if not (triangle.counts[:, triangle.known] > 0).any():
            raise InputError(f"Nothing has been reported since {self.data.date(triangle.days[0])}, so no delay shows.")

    @cached_property
    def _estimate(self) -> laplace.Estimate:
        bands = np.unique(self.band_of[: self.known], return_inverse=True)[1]
        return laplace.estimate(self._fitted, self.counts, bands, self._terms, self._offsets[: self.known])

    def parameters(self) -> list[Parameter]:
        return [parameter for vector in self._vectors for parameter in vector.parameters]

    def assumptions(self, priors: Priors) -> list[str]:
        return [f"reports that take over {self.max_delay} days are left out"]

    def guess(self, values: Values, rng: np.random.Generator) -> Values:
        names = [name for vector in self._vectors for name in vector.names]
        jitter = rng.normal(0, 1e-3, (len(names), len(values[names[0]])))
        return dict(zip(names, self._estimate.effects[:, None] + jitter, strict=True))

    def log_prior(self, values: Values) -> Floats:
        white = sparse_product(self._effects(values), self._whitener)
        return -0.5 * np.vecdot(white, white)

    def means(self, values: Values, known_only: bool = False) -> Floats:
        """The expectation of each of the `cells`, a row a walker."""
        logs = sparse_product(self._effects(values), self._fitted if known_only else self._design)
        return np.exp(logs + self._offsets[: self.known if known_only else None] if self.allowance.stretch else logs)

    def information(self, weights: Floats) -> Floats:
        """The precision of the effects, if the known cells' log means were measured with these precisions."""
        return laplace.information(self._fitted, weights) + (self._whitener.T @ self._whitener).toarray()

    def shares(self, values: Values) -> Floats:
        """The share reported by each delay, a row a walker, for the dates of the latest week."""
        cells, rows = self.cells, len(self.triangle.days)
        is_recent = cells.row >= rows - math.ceil(7 / self.period)
        columns = (cells.column[:, None] <= np.arange(len(self.triangle.delays))) * np.where(cells.is_removal, -1.0, 1)[
            :, None
        ]
        totals = self._means_of(values, is_recent) @ columns[is_recent]
        return totals / totals[:, -1:]

    def derive(self, values: Values) -> dict[Quantity, Floats]:
        shares, unfitted = self.shares(values), self._means_of(values, slice(self.known, None))
        chances = [held.arrears.chance_to_come for held in self.allowance.held]
        late = self.late(unfitted, np.tile(chances, (len(shares), 1))).sum(axis=(1, 2))
        return {
            Quantity("still_to_come", "expected late reports, for all dates so far"): late,
            Quantity("mean_delay", "mean days to a report, lately"): np.diff(shares, prepend=0) @ self.triangle.delays,
            Quantity("first_share", "share that is in a date's first report, lately"): shares[:, 0],
        }

    def late(self, counts: Floats, coming: Floats) -> Floats:
        """What is still to come, by (walker, stream, row).

        Args:
            counts: Those of the cells that are not fitted, a row a walker.
            coming: The share of each outage's shortfall that will come, a row a walker.
        """
        stream, row, column, is_removal = (each[self.known :] for each in self.cells)
        shape = self.triangle.reported.shape
        places = np.ravel_multi_index((stream, row), shape), np.arange(len(row))

        def total(cells: Mask) -> Floats:
            signs = sparse.csr_array((np.where(is_removal, -1.0, 1) * cells, places), (math.prod(shape), len(row)))
            return (signs @ counts.T).T.reshape(-1, *shape)

        late = total(self.triangle.pending[row, column])
        for (_, cells), share in zip(self.allowance.held, coming.T, strict=True):
            shortfall = total(cells[stream, row, column]) - (self.triangle.counts * cells).sum(axis=2)
            late += share[:, None, None] * shortfall.clip(0)
        return late

    def _means_of(self, values: Values, cells: Mask | slice) -> Floats:
        return np.exp(sparse_product(self._effects(values), self._design[cells]) + self._offsets[cells])

    def _effects(self, values: Values) -> Floats:
        return np.concatenate([vector(values) for vector in self._vectors], axis=1)


class NowcastLikelihood(TriangleLikelihood, HasInformation):
    """Negative binomial cells, with a dispersion for each band of delays.

    Args:
        mishaps: Whether to look for outages, backlogs and a shift in the delays; or the records of those to allow for.
    """

    name = "triangle"
    model: LateReports

    def __init__(
        self,
        model: LateReports,
        data: Data,
        *,
        streams: Sequence[str] | str | None = None,
        mishaps: bool | Sequence[Record] = False,
    ) -> None:
        model = copy.copy(model)
        model.mishaps = None if mishaps is True else tuple(Mishap(**record) for record in mishaps or ())
        super().__init__(model, data, streams=streams)
        self.mishaps = self.model.mishaps or ()
        days = self.model.triangle.days[self.model.cells.row]
        self.observations = {
            name: Observations(days[band], days[band] - self.model.period, self.model.counts[band])
            for name, band in self.model.bands.items()
        }
        self.noise = {name: NegativeBinomialNoise(name, cells.counts) for name, cells in self.observations.items()}

    def options(self) -> Record:
        return super().options() | {"mishaps": [mishap.to_record() for mishap in self.mishaps]}

    def mishap_warnings(self) -> list[Caution]:
        warnings = {each: describe([each], self.data.date) for each in self.mishaps if each.is_named}
        for arrears, _ in self.model.allowance.held:
            if arrears.outage.is_sure:
                said, is_certain = warnings[arrears.outage], arrears.chance_to_come == 1
                fate = (
                    "The nowcast assumes that the missing reports will all come."
                    if is_certain
                    else "The counts cannot tell if the missing reports will still come, so the intervals hold both."
                )
                kind: Kind = "mishap" if is_certain else "possible_mishap"
                warnings[arrears.outage] = Caution(f"{said} {fate}", kind, said.streams, said.dates)
        return list(warnings.values())

    def expected(self, values: Values) -> Curves:
        means = self.model.means(values, known_only=True)
        return {name: means[:, band] for name, band in self.model.bands.items()}

    def information(self, values: Values) -> Floats:
        phi = {name: values[f"dispersion_{name}"][0] for name in self.observations}
        shares = {name: mean[0] / (mean[0] + phi[name]) for name, mean in self.expected(values).items()}
        effects = self.model.information(np.concatenate([share * phi[name] for name, share in shares.items()]))
        # The logarithm of a dispersion learns about half a unit from each cell that it, and not chance, scatters.
        return linalg.block_diag(
            effects, *((0.5 * share @ share + 0.25) / phi[name] ** 2 for name, share in shares.items())
        )

    def draw_pending(self, values: Values, rng: np.random.Generator) -> Floats:
        """Random late reports, added up by (walker, stream, row)."""
        model, means = self.model, self.model.means(values)
        counts = means[:, model.known :].copy()
        for band, name in enumerate(_BANDS):
            own = np.flatnonzero(model.band_of[model.known :] == band)
            if len(own):
                counts[:, own] = self.draw(values, name, counts[:, own], rng)
        # Of a shortfall that may or may not come, the draws bring none, some or all.
        chances = np.array([held.arrears.chance_to_come for held in model.allowance.held])
        coming = np.where(chances < 1, (0.5 + 3 * (chances - rng.random((len(means), len(chances))))).clip(0, 1), 1)
        return np.rint(model.late(counts, coming))
