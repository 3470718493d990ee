"""Models of the reporting triangle, which counts events by their date and by the delay to their report.

`delay` fits a delay distribution to it, and `nowcast` predicts its missing corner. Each is a model and a likelihood,
sampled and stored like any other.
"""
