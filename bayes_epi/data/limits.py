"""Limits on the size of input. Each is far above real use, and is checked before the work that it guards."""

from bayes_epi.errors import InputError

LIMITS = {
    "bytes": 300_000_000,
    "bytes when unpacked": 300_000_000,
    "rows": 10_000_000,
    "columns": 100_000,
    "cells": 100_000_000,
    "different dates and times": 300_000,
    "days from first to last": 100_000,
}


def within(unit: str, amount: float, place: str, remedy: str = "Cut it down to the rows that you need.") -> None:
    """Refuse an amount past its limit."""
    if amount > LIMITS[unit]:
        raise InputError(f"{place} is past the limit of {LIMITS[unit]:,} {unit}. {remedy}")


def within_table(rows: int, columns: int, place: str) -> None:
    """Refuse a table that is too large."""
    for unit, amount in (("rows", rows), ("columns", columns), ("cells", rows * columns)):
        within(unit, amount, place)
