"""What a chain says: draws, tables, curves and warnings."""

from bayes_epi.results.findings import Findings
from bayes_epi.results.result import Result, in_batches, interval_levels
from bayes_epi.results.tables import CENTURY, lay_out, rounded, rounded_counts, to_csv, with_powers
