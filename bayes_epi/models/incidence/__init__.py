"""Models of daily new counts, whose posteriors have a gradient."""
