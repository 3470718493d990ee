"""Judging fits: comparison, predictive checks, calibration and backtests."""
