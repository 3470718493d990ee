"""Models that users write: declared compartments, or a Python function."""
