"""What comparisons, checks and scenarios share: a table in every format, and warnings."""

import json
from abc import ABC, abstractmethod

import pandas as pd

from bayes_epi.core.arrays import Record
from bayes_epi.errors import Caution, check_known
from bayes_epi.results.tables import FORMATS, to_csv, warning_keys


class Findings(ABC):
    """A result that shows itself as a table, with what should be known before it is trusted."""

    warnings: tuple[Caution, ...]

    def table(self, format: str = "table") -> str:
        """The result as text: "table", "markdown" or "latex" rounded; "csv" or "json" in full."""
        check_known("format", [format], FORMATS)
        if format == "csv":
            return to_csv(self._rows())
        if format == "json":
            rows = json.loads(self._rows().to_json(orient="records", double_precision=15))
            return json.dumps(self._facts() | warning_keys(self.warnings) | {"rows": rows}, indent=2) + "\n"
        return self._rounded(format)

    @abstractmethod
    def _rows(self) -> pd.DataFrame:
        """The numbers in full, with all that names a row among its columns."""

    @abstractmethod
    def _facts(self) -> Record:
        """What JSON has beside the rows and the warnings."""

    @abstractmethod
    def _rounded(self, form: str) -> str:
        """The table for people."""

    def __repr__(self) -> str:
        return "\n".join([self.table().rstrip(), *(f"warning: {warning}" for warning in self.warnings)])
