"""A stream's chain as weights on its source's recent values, so that a filter can apply it to each particle."""

import numpy as np

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.models.series import Series
from bayes_epi.observation.chain import ObservationChain
from bayes_epi.observation.observations import IntervalSum, Observations

_CURVED = ("share", "test")
"""The last steps, which act on each day's value alone. All before them are linear in the source."""


class Response:
    """How each report's expectation depends on the last `width` totals, or levels, of the stream's source.

    The weights are read off the chain itself. It is run on `width` combs, each 1 on every `width`-th day of the grid,
    and no report can see two teeth of one comb.

    Attributes:
        columns: Where each report's day is on the grid.
    """

    def __init__(self, chain: ObservationChain, reports: Observations, grid: Floats) -> None:
        self._chain, self._grid, self._sum = chain, grid, IntervalSum(reports, grid)
        self.columns = grid.searchsorted(reports.days)
        covered = 0 if reports.since is None else (self.columns - grid.searchsorted(reports.since)).max(initial=0)
        self.width = int(covered) + chain.lookback + 1
        combs = np.eye(self.width + 1, self.width)[:, np.arange(len(grid)) % self.width]
        self._combs = combs if chain.from_level else Series(combs).new
        self._names = [each.name for step in chain.all_steps(_CURVED) for each in step.parameters()]

    def weights(self, values: Values) -> Floats:
        """By (report, walker, place): the weight on the column that is at each place modulo `width`; then a constant.

        If the walkers do not differ in the chain's parameters, there is one row for all.
        """
        own = {name: values[name] for name in self._names}
        rows = max((len(x) if np.ptp(x) else 1 for x in own.values()), default=1)
        repeated = {name: x[:rows].repeat(len(self._combs)) for name, x in own.items()}
        combs = Series(np.tile(self._combs, (rows, 1)), self._chain.from_level and self._chain.to_level)
        expected = self._sum(self._chain(repeated, combs, self._grid, _CURVED)).reshape(rows, len(self._combs), -1)
        expected[:, :-1] -= expected[:, -1:]
        return np.ascontiguousarray(expected.transpose(2, 0, 1))

    def finished(self, values: Values, mean: Floats) -> Floats:
        """A report's expectations, by (walker, particle), from the weighted sums."""
        for name in filter(self._chain.steps.__contains__, _CURVED):
            mean = self._chain.steps[name](values, mean, self._grid)
        return mean
