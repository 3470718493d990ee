"""The array types that the package passes around."""

from collections.abc import Mapping
from typing import Any, TypeAlias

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
