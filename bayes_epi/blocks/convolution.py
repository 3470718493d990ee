"""Linear maps along time: convolution with a delay distribution, and sparse matrices."""

from typing import Any

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.core.autodiff import block


@block
def convolve(counts: Floats, pmf: Floats) -> tuple[Any, ...]:
    """Daily counts after a delay: Σ pmf[k] counts[t − k], with nothing before the first day.

    Each has a row a walker, or one row for all. The first entry of `pmf` is the same day.
    """
    from bayes_epi.blocks import convolution_loops as loops

    walkers = max(len(counts), len(pmf))
    x, p = (np.array(np.broadcast_to(a, (walkers, a.shape[1])), dtype=float, order="C") for a in (counts, pmf))
    return (
        loops.convolved(x, p),
        lambda g: loops.convolved(g[:, ::-1].copy(), p)[:, ::-1],
        lambda g: loops.correlated(g.copy(), x, p.shape[1]),
    )


@block
def geometric_stages(counts: Floats, mean: Floats, history: Floats) -> tuple[Any, ...]:
    """Daily counts after three geometric stages, whose lags add up to `mean`: a negative binomial delay.

    As a recursion it costs far less than `convolve`. `history` holds earlier days' counts, which all walkers share.
    """
    from bayes_epi.blocks import convolution_loops as loops

    arguments = history, np.ascontiguousarray(counts), mean.copy()
    last: dict[str, Any] = {}

    def both(g: Floats) -> tuple[Floats, Floats]:
        if last.get("g") is not g:
            last.update(g=g, products=loops.delayed_gradients(*arguments, np.require(g, requirements=["C", "W"])))
        return last["products"]

    return loops.delayed(*arguments), lambda g: both(g)[0], lambda g: both(g)[1]


@block
def sparse_product(x: Floats, matrix: Any) -> tuple[Any, ...]:
    """A SciPy sparse matrix applied to each row of `x`."""
    return np.ascontiguousarray((matrix @ x.T).T), lambda g: g @ matrix
