"""The nowcast's model and likelihood. `docs/nowcasts.md` gives the equations."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from bayes_epi.arrays import Curves, Floats, Record, Values
from bayes_epi.blocks.convolution import sparse_product
from bayes_epi.calls import number, whole_number
from bayes_epi.data import Data
from bayes_epi.errors import InputError, listing, option
from bayes_epi.likelihoods.triangles import laplace
from bayes_epi.likelihoods.triangles.base import TriangleLikelihood, TriangleModel
from bayes_epi.likelihoods.triangles.table import Triangle, usual_delay
from bayes_epi.likelihoods.triangles.terms import Cells, terms
from bayes_epi.observation.noise.negative_binomial import NegativeBinomialNoise
from bayes_epi.observation.observations import Observations
from bayes_epi.priors import Normal, Parameter
from bayes_epi.priors.parameter import Priors, Quantity, entries

_BANDS = ("same_period", "soon", "middling", "late", "latest", "removals")
"""The groups of cells that have a dispersion each: columns 0, 1 to 2, 3 to 6, 7 to 14, beyond, and removals."""
_MOST_EFFECTS, _MOST_COLUMNS = 2500, 121
_VAGUE = Normal(0, 100)


class LateReports(TriangleModel):
    """A log-linear model of the reporting triangle: a latent count by date, times a drifting delay distribution.

    After Höhle and an der Heiden (2014) and McGough et al. (2020).

    Args:
        max_delay: The largest delay, in days. By default, that within which 98% of recent reports came.
        scales: The scale of each of the effects' priors. By default, those that the data supports best.

    Attributes:
        cells: The cells that are known, band by band, and then those that are to come.
        bands: Where each band's known cells are among them.
    """

    name = "nowcast"
    has_gradient = True

    def __init__(self, *, max_delay: int | None = None, scales: Mapping[str, float] | None = None) -> None:
        self.max_delay = None if max_delay is None else whole_number(max_delay, option("max_delay"))
        self.scales = {name: number(x, f"The scale {name}") for name, x in (scales or {}).items()}

    def options(self) -> Record:
        return {"max_delay": self.max_delay, "scales": self.scales}

    def prepare(self) -> None:
        self.max_delay = self.max_delay or usual_delay(self.histories, self.period)
        if self.max_delay / self.period > _MOST_COLUMNS - 1:
            most = (_MOST_COLUMNS - 1) * self.period
            raise InputError(f"{option('max_delay')} can be at most {most:g} days here, not {self.max_delay}.")
        self.triangle = triangle = Triangle.of(self.histories, self.period, self.max_delay)
        self._check(triangle)
        signs = [False, True] if (triangle.counts[:, triangle.known] < 0).any() else [False]
        is_used = np.broadcast_to(triangle.known | triangle.pending, (len(signs), *triangle.counts.shape))
        sign, stream, row, column = np.nonzero(is_used)
        bands = np.where(sign, len(_BANDS) - 1, np.minimum(np.log2(column + 1).astype(int), len(_BANDS) - 2))
        order = np.lexsort((bands, triangle.pending[row, column]))
        self.cells, self.band_of = Cells(stream[order], row[order], column[order], sign[order] > 0), bands[order]
        self.known = int(np.count_nonzero(~triangle.pending[row, column]))
        net = triangle.counts[self.cells[:3]] * np.where(self.cells.is_removal, -1, 1)
        self.counts, edges = np.maximum(net, 0)[: self.known], self.band_of[: self.known].searchsorted(range(7))
        self.bands = {name: slice(a, b) for name, a, b in zip(_BANDS, edges, edges[1:], strict=False) if a < b}

        self._terms = terms(triangle, self.cells, self.streams, self.data.start)
        self._names = [[f"{term.name}_{i}" for i in range(len(term.fixed))] for term in self._terms]
        if sum(map(len, self._names)) > _MOST_EFFECTS:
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
        return laplace.estimate(self._fitted, self.counts, bands, self._terms)

    def parameters(self) -> list[Parameter]:
        shared: dict[str, Any] = {"default": _VAGUE, "domain": (-math.inf, math.inf), "nuisance": True}
        pairs = zip(self._terms, self._names, strict=True)
        return [Parameter(name, term.about, vector=term.name, **shared) for term, names in pairs for name in names]

    def assumptions(self, priors: Priors) -> list[str]:
        return [f"reports that take over {self.max_delay} days are left out"]

    def guess(self, values: Values, rng: np.random.Generator) -> Values:
        count, names = len(values[self._names[0][0]]), [name for names in self._names for name in names]
        return dict(zip(names, self._estimate.effects[:, None] + rng.normal(0, 1e-3, (len(names), count)), strict=True))

    def log_prior(self, values: Values) -> Floats:
        white = sparse_product(self._effects(values), self._whitener)
        return -0.5 * np.vecdot(white, white)

    def means(self, values: Values, known_only: bool = False) -> Floats:
        """The expectation of each of the `cells`, a row a walker."""
        return np.exp(sparse_product(self._effects(values), self._fitted if known_only else self._design))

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
        totals = np.exp(sparse_product(self._effects(values), self._design[is_recent])) @ columns[is_recent]
        return totals / totals[:, -1:]

    def derive(self, values: Values) -> dict[Quantity, Floats]:
        shares, cells = self.shares(values), self.cells
        pending = np.exp(sparse_product(self._effects(values), self._design[self.known :]))
        signs = np.where(cells.is_removal, -1.0, 1)[self.known :]
        return {
            Quantity("still_to_come", "expected late reports, for all dates so far"): pending @ signs,
            Quantity("mean_delay", "mean days to a report, lately"): np.diff(shares, prepend=0) @ self.triangle.delays,
            Quantity("first_share", "share that is in a date's first report, lately"): shares[:, 0],
        }

    def _effects(self, values: Values) -> Floats:
        pairs = zip(self._terms, self._names, strict=True)
        return np.concatenate([entries(values, term.name, names) for term, names in pairs], axis=1)


class NowcastLikelihood(NegativeBinomialNoise, TriangleLikelihood):
    """Negative binomial cells, with a dispersion for each band of delays."""

    name = "triangle"
    has_information = True
    model: LateReports

    def __init__(self, model: LateReports, data: Data, *, streams: Sequence[str] | str | None = None) -> None:
        super().__init__(model, data, streams=streams)
        days = self.model.triangle.days[self.model.cells.row]
        self.observations = {
            name: Observations(days[band], days[band] - self.model.period, self.model.counts[band])
            for name, band in self.model.bands.items()
        }
        self.prepare()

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
        late = np.zeros((len(means), *model.triangle.reported.shape))
        for band, name in enumerate(_BANDS):
            own = model.known + np.flatnonzero(model.band_of[model.known :] == band)
            if len(own):
                drawn = self.draw(values, name, means[:, own], rng) * np.where(model.cells.is_removal[own], -1, 1)
                np.add.at(late.transpose(1, 2, 0), (model.cells.stream[own], model.cells.row[own]), drawn.T)
        return late
