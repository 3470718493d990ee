"""Whole people moved by chance: a program run in Euler-multinomial steps, for a vector of particles at a time."""

import numpy as np

from bayes_epi.blocks.jit import inlined, inner
from bayes_epi.core.arrays import Floats, Ints
from bayes_epi.models.compartments.kernel.instructions import TIME, ZERO, run_program
from bayes_epi.models.compartments.kernel.variates import (
    FRACTION,
    SPARE,
    WHOLE,
    count,
    gamma_of_mean_one,
    log,
    scrambled,
    uniform,
)
from bayes_epi.models.compartments.kernel.vectors import WIDE, anywhere, floor, vectors_of, where

START, LENGTH, PLUS, MINUS = range(SPARE + 3, SPARE + 7)
"""Registers that only the solver has another use for. PLUS and MINUS hold 1 and −1."""
_SLACK = 1e-9
"""A breakpoint so soon after a step's start is taken to be at it."""
_LEAST_VARIANCE, _LEAST_SHARE = 1e-8, 1e-12


def step_all(
    code: Ints,
    terms: Floats,
    layout: Ints,
    carried: Ints,
    draws: Ints,
    moves: Ints,
    noises: Ints,
    tracks: Ints,
    given: Floats,
    times: Floats,
    levels: Floats,
    states: Floats,
    particles: int,
    first: int,
    last: int,
    per_day: float,
    r: Floats,
) -> bool:
    """Take the steps from `first` up to `last`, and say whether anything may yet move. Step k begins at k / per_day.

    Args:
        layout: The first row of the slopes, the first of the constants, and whether no rate depends on the time.
        carried: The register of each row of `states` but the first, which holds each lane's key.
        draws: For each flow: its source's register, or −1; the row of its rate, which becomes the number drawn; its
            seed; and how many flows from the same source follow it.
        moves: What is then added up: a state's register, and the rows of a factor and of a number drawn.
        noises: For each rate with noise: the registers of its factor and of its standard deviation, and its seed.
        given: A column a walker: the starting time, then the constants.
        particles: The lanes of each walker, which lie side by side.
    """
    v, is_active, loaded = vectors_of(r, 0), False, -1
    v[ZERO], v[PLUS], v[MINUS] = 0.0, 1.0, -1.0
    for lane in range(0, states.shape[1], WIDE):
        own, is_one_walker = vectors_of(states, lane), lane // particles == (lane + WIDE - 1) // particles
        if not (is_one_walker and loaded == lane // particles):
            for i in range(WIDE):
                walker = min((lane + i) // particles, given.shape[1] - 1)
                r[START, i] = given[0, walker]
                for row in range(1, len(given)):
                    r[layout[1] + row - 1, i] = given[row, walker]
            loaded = lane // particles if is_one_walker else -1
        earliest = latest = r[START, 0]
        for i in range(0 if is_one_walker else WIDE):
            earliest, latest = min(earliest, r[START, i]), max(latest, r[START, i])
        v[WHOLE], v[FRACTION] = floor(own[0]), own[0] - floor(own[0])
        for row in range(len(carried)):
            v[carried[row]] = own[1 + row]

        due, may_move = -np.inf, True
        for step in range(int(min(max(float(first), np.floor(earliest * per_day)), float(last))), last):
            time = step / per_day
            if time + _SLACK >= due:
                due = _read_tracks(tracks, times, levels, r, lane, particles, time + _SLACK)
            v[TIME] = where(v[START] > time, v[START], time)
            v[LENGTH] = where(v[TIME] < (step + 1) / per_day - _SLACK, (step + 1) / per_day - v[TIME], 0.0)
            for row in range(len(noises)):
                variance = v[noises[row, 1]] * v[noises[row, 1]]
                shape = where(v[LENGTH], v[LENGTH], 1.0) / where(variance > _LEAST_VARIANCE, variance, _LEAST_VARIANCE)
                v[noises[row, 0]] = gamma_of_mean_one(shape, r, scrambled(noises[row, 2], step))
            run_program(code, terms, r, layout[0], WIDE, draws, None)
            if _draw_flows(draws, r, step):
                for row in range(len(moves)):
                    v[moves[row, 0]] = v[moves[row, 0]] + v[moves[row, 1]] * v[moves[row, 2]]
            elif layout[2] and due == np.inf and time >= latest:
                may_move = False
                break
        is_active |= may_move
        for row in range(len(carried)):
            own[1 + row] = v[carried[row]]
    return is_active


@inner
def _read_tracks(
    tracks: Ints, times: Floats, levels: Floats, r: Floats, lane: int, particles: int, time: float
) -> float:
    """Put each track's level at a time in its register. The result is the next breakpoint of any."""
    due = np.inf
    for track in range(len(tracks)):
        register, walker, column = tracks[track, 0], -1, 0
        for i in range(WIDE):
            if lane + i >= (walker + 1) * particles:
                walker, column, end = min((lane + i) // particles, len(times) - 1), tracks[track, 1], tracks[track, 2]
                while end - column > 1:
                    middle = (column + end) // 2
                    column, end = (middle, end) if times[walker, middle] <= time else (column, middle)
                due = min(due, times[walker, end]) if end < tracks[track, 2] else due
            r[register, i] = levels[walker, column]
    return due


@inlined
def _draw_flows(draws: Ints, r: Floats, step: int) -> bool:
    """Replace each rate by the number that moves in the step, and say whether any had a chance to.

    The number who leave a compartment is drawn first. Each of its flows then takes its share of those who remain.
    """
    v, row, is_active = vectors_of(r, 0), 0, False
    while row < len(draws):
        source, end = draws[row, 0], row + draws[row, 3] + 1
        people, rate = v[source if source >= 0 else PLUS], v[ZERO]
        for flow in range(row, end):
            v[draws[flow, 1]] = where(people * v[LENGTH], where(v[draws[flow, 1]] < 0.0, 0.0, v[draws[flow, 1]]), 0.0)
            rate += v[draws[flow, 1]]
        if anywhere(rate):
            is_active = True
            u = uniform(r, scrambled(draws[end - 1, 2], step))
            left = count(people, rate * v[LENGTH], u, source >= 0, r)
            for flow in range(row, end - 1):
                rest = rate - v[draws[flow, 1]]
                is_shared = where(rest > _LEAST_SHARE * rate, left, 0.0)
                expected = where(is_shared, left * log(rate / rest), 0.0)
                u = uniform(r, scrambled(draws[flow, 2], step))
                taken = where(is_shared, count(left, expected, u, True, r), left)
                v[draws[flow, 1]], left, rate = taken, left - taken, rest
            v[draws[end - 1, 1]] = left
        row = end
    return is_active
