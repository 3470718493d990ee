"""A particle filter's compiled loops, beside the model's own steps."""

import numpy as np

from bayes_epi.blocks.jit import compiled
from bayes_epi.core.arrays import Floats, Ints


@compiled("(f8[:, ::1], f8[:, ::1], i8, i8)", fastmath={"contract"})
def weighted_sums(weights: Floats, rows: Floats, walkers: int, count: int) -> Floats:
    """By (walker, particle): the sum of `rows`, which have a column a particle, times weights, plus a last weight.

    The weights have a row a walker, or one for all.
    """
    sums = np.empty((walkers, count))
    for walker in range(walkers):
        own, total = weights[min(walker, len(weights) - 1)], sums[walker]
        total[:] = own[-1]
        for row in range(len(rows)):
            values, weight = rows[row, walker * count : (walker + 1) * count], own[row]
            for i in range(count):
                total[i] += weight * values[i]
    return sums


@compiled("(f8[:, ::1],)", fastmath={"nnan", "nsz", "reassoc"})
def row_maxima(table: Floats) -> Floats:
    """The highest in each row, or anything if it has NaN. NumPy is slow on short rows."""
    tops = np.empty(len(table))
    for row in range(len(table)):
        top = table[row, 0]
        for i in range(table.shape[1]):
            top = table[row, i] if table[row, i] > top else top
        tops[row] = top
    return tops


@compiled("(f8[:, ::1], f8[::1], f8[:, ::1], i4[:, ::1], f8[:, ::1])", fastmath={"reassoc"})
def resample(weights: Floats, offsets: Floats, table: Floats, parents: Ints, found: Floats) -> None:
    """Systematic resampling of each walker's particles, whose `weights` are a row, from an offset between 0 and 1.

    Args:
        table: A column a particle. All its rows but the first are resampled in place.
        parents: Filled with the particle that each new one is a copy of.
        found: Filled with each walker's mean weight, and in a second row its effective number of particles.
    """
    walkers, count = weights.shape
    firsts, copied = np.empty(count + 1, np.int32), np.empty(count)
    for walker in range(walkers):
        own, chosen, total, squares = weights[walker], parents[walker], 0.0, 0.0
        for i in range(count):
            total += own[i]
            squares += own[i] * own[i]
        found[0, walker], found[1, walker] = total / count, total * total / squares
        # Each particle marks the place of its first copy. The last to mark a place has that copy.
        firsts[:], reached, scale = 0, offsets[walker], count / total if total > 0 else 0.0
        for i in range(count if total > 0 else 0):
            firsts[np.uint64(min(reached, count))] = i
            reached += own[i] * scale
        latest = 0
        for i in range(count):
            latest = max(latest, firsts[i])
            chosen[i] = latest
        for row in range(1, len(table)):
            values = table[row, walker * count : (walker + 1) * count]
            for i in range(count):
                copied[i] = values[np.uint64(chosen[i])]
            for i in range(count):
                values[i] = copied[i]
