"""Pages that people can send: each is one file, which works offline and prints well."""

from bayes_epi.reports.page import render, write_page

__all__ = ["render", "write_page"]
