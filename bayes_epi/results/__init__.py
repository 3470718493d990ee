"""What a chain says: draws, tables, curves and warnings."""

from bayes_epi.results.result import Result

__all__ = ["Result"]
