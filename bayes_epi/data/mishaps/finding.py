"""The mishaps that a fit allows for: those that the user states, and those that the data shows."""

import datetime as dt
from collections.abc import Sequence
from typing import TypeAlias

CountingChanges: TypeAlias = dt.date | str | float | Sequence[dt.date | str | float]
