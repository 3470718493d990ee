"""The reverse sweep: the accepted steps from the last to the first, with the instructions read backwards.

A name that ends in `bar` holds the gradient by what it names.
"""

import numpy as np

from bayes_epi.blocks.jit import inner
from bayes_epi.core.arrays import Floats, Ints
from bayes_epi.models.compartments.kernel.adjoints import run_back
from bayes_epi.models.compartments.kernel.forward import MOST_PASSES
from bayes_epi.models.compartments.kernel.instructions import (
    ABOVE,
    CURSORS,
    DAY,
    FIRST,
    NEXT_STEP,
    NOW,
    SCRATCH,
    SLOT,
    STEP,
    TAKEN,
    TIME,
    WALKER,
    ZERO,
    run_program,
)
from bayes_epi.models.compartments.kernel.steps import DENSE, NODES, WEIGHTS, combine_slopes
from bayes_epi.models.compartments.kernel.vectors import WIDE, vectors_of, where

_SUDDEN = 1e-3
"""A step this short in which a compartment runs out is taken for a jump in the slopes."""

# The sweep has one vector of lanes. It keeps the registers of a step's seven stages one below the other, each followed
# by its slopes. It has one such set of gradients, `bar`, in which the rows NOW and STEP are those by the step's start
# and length. `states_bar` has, for every state, the gradient by its value at each stage; then by each coefficient of
# its dense output; and last by its value between two steps.
_POWERS, BETWEEN = 7, 12
_LATER = NEXT_STEP
"""The row of `bar` for the time at which the next step starts."""


@inner
def _rewind_tracks(
    r: Floats, bar: Floats, counts: Ints, i: int, tracks: Ints, times: Floats, levels: Floats, levels_bar: Floats
) -> int:
    """Give each track's register the level that is due at a lane's time, and its gradient to the level that it had.

    Returns the column of the breakpoint at which the lane's step ends, or −1.
    """
    walker, cursors, rows, upcoming = counts[WALKER, i], len(counts) - len(tracks), len(bar), -1
    for track in range(len(tracks)):
        register, first, end, column = tracks[track, 0], tracks[track, 1], tracks[track, 2], counts[cursors + track, i]
        while column > first and (column > end or times[walker, column - 1] > r[NOW, i]):
            if column <= end:
                levels_bar[walker, column - 1], bar[register, i] = bar[register, i], 0.0
            column -= 1
        if column != counts[cursors + track, i]:
            counts[cursors + track, i] = column
            for stage in range(7):
                r[stage * rows + register, i] = levels[walker, column - 1] if column > first else 0.0
        if column < end and (upcoming < 0 or times[walker, column] < times[walker, upcoming]):
            upcoming = column
    due = times[walker, upcoming] if upcoming >= 0 else np.inf
    return upcoming if r[STEP, i] >= due - r[NOW, i] or r[NOW, i] + r[STEP, i] >= due else -1


@inner
def _replay(code: Ints, terms: Floats, r: Floats, layout: Ints, lanes: int, counts: Ints, past: Floats | None) -> None:
    """Work out a step's stages again, and keep the registers of each."""
    y, size, live, rows, v = layout[0], layout[1], layout[2], len(r) // 7, vectors_of(r, 0)
    for stage in range(7):
        v[stage * rows + TIME] = v[NOW] + NODES[stage] * v[STEP]
        for j in range(size if stage == 6 else live if stage else 0):
            combine_slopes(r, stage * rows + FIRST + j, FIRST + j, y + j, rows, stage, lanes)
        run_program(code, terms, r[stage * rows :], y, lanes, counts, past)


@inner
def _read(
    r: Floats, states_bar: Floats, lanes: int, counts: Ints, outputs: Ints, days: Floats, out: Floats, out_bar: Floats
) -> None:
    """Hand the gradients by the outputs on the days of each lane's step to the coefficients of its dense output."""
    for i in range(lanes):
        walker, last, now, scale = counts[WALKER, i], counts[DAY, i], r[NOW, i], 1 / r[STEP, i]
        first = last
        while first > 0 and (days[first - 1] > now or (days[first - 1] == now and counts[TAKEN, i] == 0)):
            first -= 1
        counts[DAY, i] = first
        for output in range(len(outputs) if first < last else 0):
            m0 = m1 = m2 = m3 = m4 = 0.0
            for day in range(np.uint64(first), np.uint64(last)):
                x, g = (days[day] - now) * scale, out_bar[output, walker, day] if out[output, walker, day] else 0.0
                square = x * x
                m0, m1, m2, m3, m4 = m0 + g, m1 + g * x, m2 + g * square, m3 + g * x * square, m4 + g * square * square
            for power, moment in enumerate((m0, m1, m2, m3, m4)):
                states_bar[outputs[output], _POWERS + power, i] = moment


@inner
def _slide(r: Floats, bar: Floats, states_bar: Floats, k: int, j: int, lanes: int) -> None:
    """The gradients by a step's start and length, as they move the places at which state j's dense output is read."""
    v, v_bar, s = vectors_of(r, 0), vectors_of(bar, 0), vectors_of(states_bar[j], 0)
    for power in range(1, 5):
        combine_slopes(r, SCRATCH, ZERO, k, len(bar), DENSE + power, lanes)
        slope = v[SCRATCH] * (float(power) / v[STEP])
        v_bar[NOW] -= slope * s[_POWERS + power - 1]
        v_bar[STEP] -= slope * s[_POWERS + power]


@inner
def _before_start_back(
    r: Floats, bar: Floats, states_bar: Floats, k: int, j: int, lanes: int, counts: Ints, days: Floats, out_bar: Floats
) -> None:
    """The reverse of `_before_start`, for state j, whose first slope is in row `k`."""
    combine_slopes(r, SCRATCH, ZERO, k, len(bar), DENSE + 2, lanes)
    for i in range(lanes):
        slope, step = r[k, i], r[STEP, i]
        rate = 2 * r[SCRATCH, i] / (step**2 * slope) if slope != 0 else 0.0
        for day in range(counts[DAY, i]):
            g, back = out_bar[counts[WALKER, i], day], days[day] - r[NOW, i]
            exponent = min(min(max(rate, -1.0), 1.0) * back, 3.0)
            factor = np.expm1(exponent) / exponent if exponent != 0 else 1.0
            rise = (np.exp(exponent) - factor) / exponent if abs(exponent) > 1e-6 else 0.5
            rise *= exponent < 3
            by_rate, x = rise * (abs(rate) < 1 and slope != 0), back / step
            states_bar[j, _POWERS, i] += g
            states_bar[j, _POWERS + 1, i] += g * x * (factor - exponent * by_rate)
            states_bar[j, _POWERS + 2, i] += g * 2 * x * x * by_rate
            bar[NOW, i] -= g * slope * (factor + exponent * rise)
            bar[STEP, i] -= g * slope * x * (factor + exponent * by_rate)


@inner
def _accept_back(code: Ints, r: Floats, states_bar: Floats, y: int, lanes: int) -> None:
    """Take the gradient by the states after a step to those at its last stage. One that was lifted to zero has none.

    A compartment that runs out, and so cuts its outflows, has the gradient of moving that moment instead.
    """
    last, v = 6 * (len(r) // 7), vectors_of(r, 0)
    for j in range(len(states_bar)):
        s = vectors_of(states_bar[j], 0)
        s[6], s[BETWEEN] = where(v[last + FIRST + j] < 0.0, 0.0, s[BETWEEN]), 0.0
    for line in range(len(code)):
        state, empty = code[line, 2], code[line, 3]
        for i in range(lanes if code[line, 0] == ABOVE and FIRST <= state < FIRST + len(states_bar) else 0):
            fall = r[y + state - FIRST, i]
            if r[state, i] > r[empty, i] >= r[last + state, i] and r[STEP, i] < _SUDDEN and fall < 0:
                jump = 0.0
                for j in range(len(states_bar)):
                    jump += states_bar[j, 6, i] * (r[last + y + j, i] - r[y + j, i])
                states_bar[state - FIRST, 6, i] += jump / fall


@inner
def _seed_slopes(r: Floats, bar: Floats, states_bar: Floats, layout: Ints, dense: Ints, stage: int) -> None:
    """The gradient by a stage's slopes, from those by the later stages and by the dense output."""
    y, size, live, w = layout[0], layout[1], layout[2], WEIGHTS[:, stage]
    v, v_bar, k = vectors_of(r, 0), vectors_of(bar, 0), stage * len(bar) + layout[0]
    for j in dense:
        s = vectors_of(states_bar[j], 0)
        for power in range(1, 5):
            v_bar[y + j] += w[DENSE + power] * s[_POWERS + power]
    by_step = v_bar[STEP]
    for j in range(size):
        s, total = vectors_of(states_bar[j], 0), v_bar[y + j]
        for later in range(stage + 1 if j < live else 6, 7):
            total += w[later] * s[later]
        by_step += total * v[k + j]
        v_bar[y + j] = total * v[STEP]
    v_bar[STEP] = by_step


@inner
def _stages_back(
    code: Ints, terms: Floats, r: Floats, bar: Floats, states_bar: Floats, layout: Ints, dense: Ints, lanes: int,
    counts: Ints, past: Floats | None, past_bar: Floats,
) -> None:  # fmt: skip
    """Take the gradients by a step's new states and dense output back through its stages, and clear them."""
    y, size, live, v_bar = layout[0], layout[1], layout[2], vectors_of(bar, 0)
    for stage in range(6, -1, -1):
        _seed_slopes(r, bar, states_bar, layout, dense, stage)
        run_back(code, terms, r[stage * len(bar) :], bar, y, lanes, counts, past, past_bar)
        for j in range(live):
            s = vectors_of(states_bar[j], 0)
            s[stage] = s[6] + v_bar[FIRST + j] if stage == 6 else v_bar[FIRST + j]
            v_bar[FIRST + j] = 0.0
        v_bar[NOW] += v_bar[TIME]
        v_bar[STEP] += NODES[stage] * v_bar[TIME]
        v_bar[TIME] = 0.0
    for j in range(size):
        s = vectors_of(states_bar[j], 0)
        s[BETWEEN] += s[0] + s[1] + s[2] + s[3] + s[4] + s[5] + s[6] + s[_POWERS]
        s[6] = 0.0
    for j in dense:
        for power in range(5):
            vectors_of(states_bar[j], 0)[_POWERS + power] = 0.0


@inner
def _collect_delays(states_bar: Floats, lanes: int, lags: Ints, step_bar: Floats) -> bool:
    """Move what delays have handed to a step over to its dense output. Says whether there was anything."""
    found = False
    for i in range(lanes):
        for lag in range(len(lags)):
            for power in range(5):
                found |= step_bar[i, lag, power] != 0
                states_bar[lags[lag, 0], _POWERS + power, i] += step_bar[i, lag, power]
                step_bar[i, lag, power] = 0.0
    return found


@inner
def _enter_lane(
    r: Floats, bar: Floats, states_bar: Floats, counts: Ints, i: int, walker: int, given: Floats, tracks: Ints
) -> None:
    """Put a walker in a lane, after its last step."""
    for row in range(len(bar)):
        bar[row, i] = 0.0
    for j in range(len(states_bar)):
        for kind in range(BETWEEN + 1):
            states_bar[j, kind, i] = 0.0
    for stage in range(7):
        for row in range(1 + len(states_bar), len(given)):
            r[stage * len(bar) + FIRST + row - 1, i] = given[row, walker]
    counts[WALKER, i] = counts[SLOT, i] = walker
    for track in range(len(tracks)):
        counts[len(counts) - len(tracks) + track, i] = tracks[track, 2] + 1


def sweep_all(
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
    out: Floats,
    taken: Ints,
    tape: Floats,
    walkers: Ints,
    dense: Ints,
    out_bar: Floats,
    given_bar: Floats,
    times_bar: Floats,
    levels_bar: Floats,
    r: Floats,
    bar: Floats,
    states_bar: Floats,
    past: Floats | None,
) -> None:
    """From the gradient by `out`, those by `given`, `times` and `levels`, which must start at zero.

    Steps keep their lengths, except that one which ends at a breakpoint goes on doing so. Tracks that change at the
    same time are taken to move together, and the first gets the gradient by that time.

    Args:
        walkers: Those to sweep, by falling number of steps. `solve_all` must have had a lane for each, and room for all
            their steps. The arguments before this one are as it left them.
        dense: The states that are written or delayed.
        r, bar, states_bar: From `room_to_sweep`.
    """
    y, size = layout[0], layout[1]
    counts, ends = np.zeros((CURSORS + len(lags) + len(tracks), WIDE), np.int64), np.zeros(WIDE, np.int64)
    for first in range(0, len(walkers), WIDE):
        chosen, lanes = walkers[first : first + WIDE], 0
        past_bar = np.zeros((taken[chosen[0]], len(chosen), len(lags), 5))
        for step in range(taken[chosen[0]] - 1, -1, -1):
            while lanes < len(chosen) and taken[chosen[lanes]] > step:
                _enter_lane(r, bar, states_bar, counts, lanes, chosen[lanes], given, tracks)
                counts[DAY, lanes] = len(days)
                for lag in range(len(lags)):
                    counts[CURSORS + lag, lanes] = step
                lanes += 1
            for i in range(lanes):
                entry = tape[step, chosen[i]]
                r[NOW, i], r[STEP, i], counts[TAKEN, i] = entry[0], entry[1], step
                for j in range(size):
                    r[FIRST + j, i] = entry[2 + j]
                for lag in range(len(lags)):
                    counts[CURSORS + lag, i] = min(counts[CURSORS + lag, i], step)
                ends[i] = _rewind_tracks(r, bar, counts, i, tracks, times, levels, levels_bar)
            _replay(code, terms, r, layout, lanes, counts, past)
            _accept_back(code, r, states_bar, y, lanes)
            _read(r, states_bar, lanes, counts, outputs, days, out, out_bar)
            # A step that is longer than a delay hands gradients to itself, less in each pass.
            for passes in range(2 * MOST_PASSES):
                if not _collect_delays(states_bar, lanes, lags, past_bar[step]) and passes:
                    break
                for j in dense:
                    _slide(r, bar, states_bar, y + j, j, lanes)
                for output in range(0 if step or passes else len(outputs)):
                    j = outputs[output]
                    _before_start_back(r, bar, states_bar, y + j, j, lanes, counts, days, out_bar[output])
                _stages_back(code, terms, r, bar, states_bar, layout, dense, lanes, counts, past, past_bar)
            for i in range(lanes):
                if ends[i] >= 0:
                    times_bar[chosen[i], ends[i]], bar[_LATER, i] = bar[_LATER, i] + bar[STEP, i], -bar[STEP, i]
                bar[_LATER, i], bar[NOW, i], bar[STEP, i] = bar[_LATER, i] + bar[NOW, i], 0.0, 0.0

        for i, walker in enumerate(chosen):
            given_bar[0, walker] = bar[_LATER, i]
            for row in range(len(given) - 1):
                given_bar[1 + row, walker] = states_bar[row, BETWEEN, i] if row < size else bar[FIRST + row, i]
            for track in range(len(tracks)):
                column = counts[CURSORS + len(lags) + track, i]
                if column > tracks[track, 1]:
                    levels_bar[walker, column - 1] = bar[tracks[track, 0], i]
