"""The solver's loop: every lane's steps, breakpoints, delays, peaks and outputs."""

import numpy as np

from bayes_epi.blocks.jit import inner
from bayes_epi.core.arrays import Floats, Ints
from bayes_epi.models.compartments.kernel.instructions import (
    BREAKPOINT,
    CHECKED_AT,
    CURSORS,
    DAY,
    ERROR,
    FIRST,
    FLOOR,
    GROWTH,
    MEMORY,
    NEXT_STEP,
    NOW,
    PASSES,
    SCRATCH,
    SLOT,
    STEP,
    TAKEN,
    TIME,
    TRIES,
    WALKER,
    run_program,
)
from bayes_epi.models.compartments.kernel.steps import estimate_error, interpolate, polynomial, quartic_of, run_stages

LANES = 64
_FIRST_STEP, _LEAST_STEP = 0.5, 1e-9
MOST_PASSES = 8
_SHORT_DELAY = 2.0
"""For a delay below this, longer steps that are iterated to convergence cost less than steps within the delay."""
_OVER = 1e-7
"""An outbreak is over when its watched state has fallen to this share of its peak."""


@inner
def _pass_breakpoints(
    r: Floats, counts: Ints, i: int, cursors: int, tracks: Ints, times: Floats, levels: Floats
) -> None:
    """Give each track's register the level that is now due, and find the next breakpoint."""
    walker, upcoming = counts[WALKER, i], np.inf
    for track in range(len(tracks)):
        column, end = counts[cursors + track, i], tracks[track, 2]
        while column < end and not times[walker, column] > r[NOW, i]:
            r[tracks[track, 0], i] = levels[walker, column]
            column += 1
        counts[cursors + track, i] = column
        if column < end:
            upcoming = min(upcoming, times[walker, column])
    r[BREAKPOINT, i] = upcoming


@inner
def _open_delays(r: Floats, y: int, lanes: int, counts: Ints, lags: Ints, past: Floats, extrapolates: bool) -> None:
    """Limit a step to the delay unless that is short, and start its entry in the history with a guess.

    If it `extrapolates`, the guess carries on the polynomial of the step before. Otherwise it is a level line.
    """
    for lag in range(len(lags)):
        for i in range(lanes):
            if _SHORT_DELAY * extrapolates < r[lags[lag, 1], i] < r[STEP, i] < 4 * r[lags[lag, 1], i]:
                r[STEP, i] = r[lags[lag, 1], i]
            if counts[PASSES, i] == 0:
                taken, slot = counts[TAKEN, i], counts[SLOT, i]
                entry, before = past[taken % MEMORY, slot, lag], past[(taken - 1) % MEMORY, slot, lag]
                for column in range(1, 7):
                    entry[column] = before[column] if extrapolates and taken else 0.0
                for lowest in range(2, 6):  # Horner's shift of the origin to that step's end
                    for column in range(5, lowest - 1, -1):
                        entry[column] += entry[column + 1]
                entry[0], entry[2] = r[NOW, i], r[y + lags[lag, 0], i]


@inner
def _close_delays(
    r: Floats, y: int, size: int, lanes: int, counts: Ints, lags: Ints, past: Floats, tolerance: float
) -> None:
    """Record the step in the history. One longer than a delay depends on itself, so it is iterated to convergence."""
    for i in range(lanes):
        row, slot, settled = counts[TAKEN, i] % MEMORY, counts[SLOT, i], True
        for lag in range(len(lags)):
            j, entry = lags[lag, 0], past[row, slot, lag]
            assumed = polynomial((entry[2], entry[3], entry[4], entry[5], entry[6]), r[STEP, i] * entry[1])
            entry[1] = 1 / r[STEP, i]
            for power in range(1, 5):
                entry[2 + power] = r[y + j + (power + 1) * size, i]
            if r[STEP, i] > r[lags[lag, 1], i]:
                settled &= abs(r[FIRST + j, i] - assumed) <= tolerance * (abs(assumed) + r[FLOOR, i])
        counts[PASSES, i] = 0 if settled else (counts[PASSES, i] + 1) % MOST_PASSES
        if not settled and counts[PASSES, i] == 0:
            r[ERROR, i], r[GROWTH, i] = r[ERROR, i] + 2, 0.4


@inner
def _before_start(r: Floats, y: int, size: int, i: int, time: float) -> float:
    """The state in row `y` extrapolated back from the first step, with a slope that changes exponentially."""
    slope, back = r[y + size, i], time - r[NOW, i]
    rate = 2 * r[y + 3 * size, i] / (r[STEP, i] ** 2 * slope) if slope != 0 else 0.0
    exponent = min(min(max(rate, -1.0), 1.0) * back, 3.0)
    return r[y, i] + slope * back * (np.expm1(exponent) / exponent if exponent != 0 else 1.0)


@inner
def _track_peaks(r: Floats, y: int, size: int, lanes: int, counts: Ints, outputs: Ints, peaks: Floats) -> None:
    """Keep the time and the height of the highest point so far, for as many outputs as `peaks` has rows."""
    for output in range(len(peaks)):
        row = y + outputs[output]
        for i in range(lanes):
            if r[SCRATCH, i]:
                low, high, quartic = 1.0 if r[row + size, i] > 0 else 0.0, 1.0, quartic_of(r, row, size, i)
                if r[row + size, i] > 0 >= r[row + 7 * size, i]:
                    low = 0.0
                    for _ in range(24):
                        x = 0.5 * (low + high)
                        rises = polynomial(quartic, x + 1e-5) > polynomial(quartic, x - 1e-5)
                        low, high = (x, high) if rises else (low, x)
                height, walker = polynomial(quartic, low), counts[WALKER, i]
                if height > peaks[output, walker, 1]:
                    peaks[output, walker, 0], peaks[output, walker, 1] = r[NOW, i] + low * r[STEP, i], height


@inner
def _write(r: Floats, y: int, size: int, lanes: int, counts: Ints, outputs: Ints, days: Floats, out: Floats) -> None:
    """Write the outputs on the days that each lane's step has passed, if it was accepted."""
    for i in range(lanes):
        if not r[SCRATCH, i]:
            continue
        walker, first, now, scale = counts[WALKER, i], counts[DAY, i], r[NOW, i], 1 / r[STEP, i]
        while counts[TAKEN, i] == 0 and first < len(days) and days[first] < now:
            for output in range(len(outputs)):
                out[output, walker, first] = _before_start(r, y + outputs[output], size, i, days[first])
            first += 1
        last, end = first, now + r[STEP, i]
        while last < len(days) and days[last] <= end:
            last += 1
        for output in range(len(outputs)):
            quartic = quartic_of(r, y + outputs[output], size, i)
            for day in range(np.uint64(first), np.uint64(last)):
                out[output, walker, day] = max(polynomial(quartic, (days[day] - now) * scale), 0.0)
        counts[DAY, i] = last


@inner
def _record(r: Floats, y: int, size: int, lanes: int, counts: Ints, tape: Floats) -> None:
    """Keep the time, the length and the starting states of each accepted step, as far as there is room."""
    for i in range(lanes):
        if r[SCRATCH, i] and counts[TAKEN, i] < len(tape):
            entry = tape[counts[TAKEN, i], counts[WALKER, i]]
            entry[0], entry[1] = r[NOW, i], r[STEP, i]
            for j in range(size):
                entry[2 + j] = r[np.uint64(y + j), i]


@inner
def _accept(r: Floats, y: int, size: int, lanes: int) -> bool:
    """Move the accepted lanes to the end of their step. Says whether a state had to be lifted to zero."""
    lifted = 0
    for j in range(size):
        for i in range(lanes):
            old, new = r[y + j, i], r[FIRST + j, i]
            r[y + j, i] = max(new, 0.0) if r[SCRATCH, i] else old
            lifted += new < 0
        for i in range(lanes):
            old, new = r[y + size + j, i], r[y + 7 * size + j, i]
            r[y + size + j, i] = new if r[SCRATCH, i] else old
    return lifted > 0


@inner
def _start_lane(r: Floats, y: int, size: int, counts: Ints, i: int, walker: int, given: Floats, tracks: Ints) -> None:
    """Start a walker in a lane."""
    counts[WALKER, i], cursors, least = walker, len(counts) - len(tracks), 1.0
    for row in range(DAY, len(counts)):
        counts[row, i] = tracks[row - cursors, 1] if row >= cursors else 0
    for row in range(1, len(given)):
        value = r[FIRST + row - 1, i] = given[row, walker]
        if row <= size:
            r[y + row - 1, i], least = value, min(least, value) if value > 0 else least
    r[NOW, i], r[NEXT_STEP, i], r[FLOOR, i] = given[0, walker], _FIRST_STEP, 0.01 * least
    r[CHECKED_AT, i] = given[0, walker]


@inner
def _is_too_slow(r: Floats, counts: Ints, i: int, end: float, most: int, window: int) -> bool:
    """Whether a lane has used up its steps, or would do so before the `end` at the pace of its last `window`."""
    if counts[TRIES, i] < window or counts[TRIES, i] % window:
        return bool(counts[TRIES, i] > most)
    covered, r[CHECKED_AT, i] = r[NOW, i] - r[CHECKED_AT, i], r[NOW, i]
    return bool((end - r[NOW, i]) * window > covered * (most - counts[TRIES, i]))


@inner
def _close_lane(r: Floats, counts: Ints, i: int, last: int) -> None:
    """Move the last lane into a finished one, so that the lanes in use stay contiguous."""
    for row in range(len(r)):
        r[row, i] = r[row, last]
    for row in range(len(counts)):
        counts[row, i] = counts[row, last]


def solve_all(
    code: Ints,
    terms: Floats,
    layout: Ints,
    lags: Ints,
    tracks: Ints,
    outputs: Ints,
    given: Floats,
    times: Floats,
    levels: Floats,
    days: Floats,
    tolerance: float,
    longest: float,
    extrapolates: bool,
    out: Floats,
    peaks: Floats,
    taken: Ints,
    tape: Floats,
    r: Floats,
    past: Floats | None,
) -> None:
    """Solve for every walker. One that fails gets NaN.

    Args:
        code: An instruction a row: the operation, its target and its two operands. Then, for an array instruction,
            the number of entries, and how far those three move from one entry to the next. The operands of DOT are
            a range of rows in `terms`.
        terms: The terms of weighted sums, `BLOCK` a row, each as a register and its weight.
        layout: The numbers of registers, of states, of those first states on which slopes depend, of steps to try,
            and of steps after which the pace is judged.
        lags: For each delay, its state and the register of its length.
        tracks: For each register that changes at breakpoints: its number, and its columns in `times` and `levels`.
        outputs: The states to write.
        given: A column a walker: the starting time, the starting states and the constants.
        times, levels: When a track takes a level, and that level, a row a walker.
        tolerance, longest: The relative error allowed in a step, and the longest step.
        extrapolates: Whether a step may be longer than a short delay.
        days, out: When to write, rising; and where, by (output, walker, day).
        peaks: Filled by (output, walker) with the time and height of the peak, for the first outputs, if any. The
            solution is then held still once all of those have died away.
        taken: Filled with the number of each walker's accepted steps.
        tape: Filled by (step, walker) with what `sweep_all` needs, for as many steps as it has rows.
        r: From `room_to_solve`.
        past: From `room_for_delays`. Without it, the code for delays is not compiled.
    """
    y, size, cursors = layout[0], layout[1], CURSORS + len(lags)
    interpolated = [j for j in range(size) if j in outputs or j in lags[:, 0]]
    counts = np.zeros((cursors + len(tracks), LANES), np.int64)
    lanes = started = min(LANES, given.shape[1])
    for i in range(lanes):
        counts[SLOT, i] = i
        _start_lane(r, y, size, counts, i, i, given, tracks)
        _pass_breakpoints(r, counts, i, cursors, tracks, times, levels)
    stale = True
    while lanes:
        # Whole vectors: idle lanes cost less than a ragged end.
        width = (lanes + 15) // 16 * 16 if lanes > 3 else lanes
        for i in range(lanes):
            r[STEP, i] = min(r[NEXT_STEP, i], longest, r[BREAKPOINT, i] - r[NOW, i])
        if past is not None:
            _open_delays(r, y, lanes, counts, lags, past, extrapolates)
        # The last slope of a step serves as the first of the next, unless something has changed in between.
        if stale or len(lags):
            for i in range(lanes):
                r[TIME, i] = r[NOW, i]
            for j in range(size):
                for i in range(lanes):
                    r[FIRST + j, i] = r[y + j, i]
            run_program(code, terms, r, y + size, width, counts, past)
        run_stages(code, terms, r, layout, width, counts, past)
        estimate_error(r, y, size, width, tolerance)
        for j in interpolated:
            interpolate(r, y, size, j, width)
        if past is not None:
            _close_delays(r, y, size, lanes, counts, lags, past, tolerance)
        for i in range(lanes):
            limit = 1.0 if r[STEP, i] > _LEAST_STEP else 1e300
            r[SCRATCH, i] = (r[ERROR, i] <= limit) & (counts[PASSES, i] == 0)
        _track_peaks(r, y, size, lanes, counts, outputs, peaks)
        _write(r, y, size, lanes, counts, outputs, days, out)
        if len(tape):
            _record(r, y, size, lanes, counts, tape)
        stale = _accept(r, y, size, lanes)

        for i in range(lanes - 1, -1, -1):
            walker, proposed = counts[WALKER, i], max(r[STEP, i] * r[GROWTH, i], _LEAST_STEP)
            counts[TRIES, i] += 1
            failed, over = _is_too_slow(r, counts, i, days[-1], layout[3], layout[4]), False
            if r[SCRATCH, i]:
                counts[TAKEN, i] += 1
                was_cut_short = r[STEP, i] < r[NEXT_STEP, i] and r[GROWTH, i] > 1
                r[NEXT_STEP, i] = max(proposed, r[NEXT_STEP, i]) if was_cut_short else proposed
                if r[STEP, i] >= r[BREAKPOINT, i] - r[NOW, i] or r[TIME, i] >= r[BREAKPOINT, i]:
                    r[NOW, i], stale = r[BREAKPOINT, i], True
                    _pass_breakpoints(r, counts, i, cursors, tracks, times, levels)
                else:
                    r[NOW, i] = r[TIME, i]
                over = len(peaks) > 0 and r[BREAKPOINT, i] == np.inf
                for output in range(len(peaks)):
                    row = y + outputs[output]
                    over &= r[row + size, i] <= 0 and r[row, i] <= _OVER * peaks[output, walker, 1]
            elif counts[PASSES, i] == 0:
                r[NEXT_STEP, i], failed = proposed, failed or not r[STEP, i] > _LEAST_STEP
            if failed or over or counts[DAY, i] == len(days):
                taken[walker] = counts[TAKEN, i]
                for output in range(len(outputs)):
                    for day in range(0 if failed else counts[DAY, i], len(days)):
                        out[output, walker, day] = np.nan if failed else r[y + outputs[output], i]
                if started < given.shape[1]:
                    _start_lane(r, y, size, counts, i, started, given, tracks)
                    _pass_breakpoints(r, counts, i, cursors, tracks, times, levels)
                    started, stale = started + 1, True
                else:
                    lanes -= 1
                    _close_lane(r, counts, i, lanes)
