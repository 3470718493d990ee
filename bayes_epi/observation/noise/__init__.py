"""The scatter of reports about their expectation."""
