"""Pages that people can send: each is one file, which works offline and prints well."""

from bayes_epi.reports.notebook import summary_html
from bayes_epi.reports.writing import write_report

report = write_report

__all__ = ["report", "summary_html", "write_report"]
