"""Which warnings are serious: those that say that the answer may be wrong, and not merely vague."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from bayes_epi.reports.wording import readable

SIGNS = (
    "has not converged",
    "LOOK INCOMPLETE",
    "may be incomplete",
    "plainly misses the data",
    "misses streams that it was not fitted to",
    "intervals are far too narrow",
    "intervals are too narrow",
    "ends below what has already happened",
    "That cannot be",
    "deaths outnumber reported cases",
    "stands for two numbers",
    "cannot tell",
    "rival modes",
    "could not be solved at",
    "do not settle the latest counts",
)
"""Chain files keep warnings as text, so a serious one is known by its words."""


class Cautions(NamedTuple):
    """A fit's warnings, each once, and the status that they leave it."""

    converged: bool
    serious: list[str]
    others: list[str]

    @classmethod
    def of(cls, converged: bool, warnings: Iterable[str]) -> "Cautions":
        """Sort warnings by their gravity."""
        lines = list(dict.fromkeys(map(readable, warnings)))
        serious = [line for line in lines if re.search("|".join(SIGNS), line)]
        return cls(converged, serious, [line for line in lines if line not in serious])

    @property
    def badge(self) -> tuple[str, str]:
        """The words and the tone of the fit's badge."""
        if not self.converged:
            return "NOT CONVERGED", "bad"
        return ("converged, with a serious warning", "bad") if self.serious else ("converged", "good")
