"""The array types that the package passes around."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]

Values: TypeAlias = Mapping[str, Floats]
"""Named quantities for a batch of walkers: each array has one entry a walker."""

Curves: TypeAlias = dict[str, Floats]
"""Named time series for a batch of walkers: each array has a row a walker and a column a day."""

Record: TypeAlias = dict[str, Any]
"""Plain data that JSON can hold."""


Key = TypeVar("Key")


def in_chunks(function: Callable[[Values], Mapping[Key, Floats]], values: Values, size: int) -> dict[Key, Floats]:
    """Apply a function of walkers to `size` of them at a time, and join its results."""
    starts = range(0, len(next(iter(values.values()))) or 1, size)
    parts = [dict(function({name: x[at : at + size] for name, x in values.items()})) for at in starts]
    return {key: np.concatenate([part.pop(key) for part in parts]) for key in list(parts[0])}


def times_log(x: Floats, y: Floats) -> Floats:
    """x ln y, which is 0 where x is. It is several times as fast as SciPy's."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return x * np.log(y) if np.min(y, initial=1) > 0 else np.where(x == 0, 0.0, x * np.log(y))
