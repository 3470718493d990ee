"""The former home of `file_options`."""

from bayes_epi.data.file_options import ReadOptions as Hints
from bayes_epi.data.file_options import several

__all__ = ["Hints", "several"]
