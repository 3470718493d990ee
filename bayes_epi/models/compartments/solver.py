"""A program run for a batch of walkers: forwards for its outputs, and backwards for their gradient."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayes_epi.blocks.jit import in_threads
from bayes_epi.core import clock
from bayes_epi.core.arrays import Floats, Ints
from bayes_epi.core.autodiff import block, is_traced
from bayes_epi.models.compartments import kernel
from bayes_epi.models.compartments.kernel.forward import LANES
from bayes_epi.models.compartments.kernel.instructions import MEMORY
from bayes_epi.models.compartments.kernel.vectors import WIDE
from bayes_epi.models.compartments.program import Program

Track = tuple[Floats, Floats]
"""A piecewise-constant input: the times, rising, and the level from each on, with a row a walker."""
Stepping = tuple[float, float, bool]
"""The relative error allowed in a step, the longest step, and whether to look ahead over short delays."""

_AT_FIRST, _AT_LAST = (1024, 1500), (16, 100_000)
"""The walkers in one call of the solver, and the steps that each may try. Compiled code sees no signal and no clock, so
calls are kept short: those walkers that need many steps are solved again, a few at a time."""
_PACE_WINDOW = 1500
"""After every so many steps, a solve that may stop early gives up on a walker that is too slow to reach the end."""
_USUAL_STEPS, _MOST_KEPT = 200, 2**24
"""The steps to keep for a gradient, beyond one a breakpoint, and the most numbers that they may come to. A walker that
takes more is solved again when its gradient is asked for."""
_STRAYS = 0.25
"""If no more than this share of trajectories need more steps than a first call allows, they are left to diverge. One
that has been flung to where the equations are stiff would cost as much as a thousand others."""
_LARGE = 40
"""From so many states on, walkers are solved a vector at a time, in as many threads as numba may use."""


class _Part(NamedTuple):
    """One call of the solver: its `rows` among the walkers, its arguments up to the days, and what it filled in."""

    rows: Ints
    arguments: tuple[Any, ...]
    out: Floats
    peaks: Floats
    taken: Ints
    tape: Floats
    past: Floats | None


@dataclass(frozen=True)
class _Task:
    """All of a solve that is the same for every walker."""

    program: Program
    tracks: Ints
    days: Floats
    stepping: Stepping
    watched: int

    def solve(self, given: Floats, times: Floats, levels: Floats, room: int = 0) -> tuple[Floats, Floats, list[_Part]]:
        """The outputs and the peaks, and the parts in which they were solved, with `room` for so many steps."""
        impossible = ~np.isfinite(given).all(axis=0) | (given[1 : 1 + len(self.program.states)] < 0).any(axis=0)
        inputs = np.where(impossible, np.nan, given) if impossible.any() else given, times, levels
        size, tries = (LANES, _AT_FIRST[1]) if room else _AT_FIRST
        size = WIDE if self._is_large else size
        parts = self._each(lambda rows: self._part(inputs, rows, tries, room), _split(np.arange(len(times)), size))
        out, peaks = _joined([part.out for part in parts]), _joined([part.peaks for part in parts])
        unsolved = np.flatnonzero(np.isnan(out[0, :, -1]) & ~impossible)
        if len(unsolved) > _STRAYS * len(times) * bool(room and clock.may_stop_early()):
            out = out.copy()
            for rows in _split(unsolved, _AT_LAST[0]):
                parts.append(self._part(inputs, rows, _AT_LAST[1], 0))
                out[:, rows], peaks[:, rows] = parts[-1].out, parts[-1].peaks
        out[:, impossible] = np.nan
        peaks[:, np.isnan(out[0, :, -1])] = np.nan
        return out, peaks, parts

    def sweep(self, inputs: tuple[Floats, ...], parts: list[_Part], grad: Floats) -> list[Floats]:
        """The gradients by the inputs, from that by the outputs. They are NaN for a walker that was not solved."""
        grads = [np.full(each.shape, np.nan) for each in inputs]
        most = MEMORY if len(self.program.delays) else np.inf

        def sweep(part: _Part) -> None:
            is_solved, is_kept = ~np.isnan(part.out[0, :, -1]) & (part.taken <= most), part.taken <= len(part.tape)
            self._sweep(part, np.flatnonzero(is_solved & is_kept), grad, grads)
            if (is_long := is_solved & ~is_kept).any():
                room = int(part.taken[is_long].max())
                for rows in _split(part.rows[is_long], max(self.fitting(room), 1)):
                    self._sweep(self._part(inputs, rows, _AT_LAST[1], room), np.arange(len(rows)), grad, grads)

        self._each(sweep, parts)
        return grads

    def fitting(self, count: int) -> int:
        """How many steps can be kept of so many walkers, or walkers of so many steps."""
        return _MOST_KEPT // (max(count, 1) * (2 + len(self.program.states)))

    @property
    def _is_large(self) -> bool:
        return len(self.program.states) >= _LARGE

    def _each(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        return in_threads(function, items) if self._is_large else [function(item) for item in items]

    def _part(self, inputs: tuple[Floats, ...], rows: Ints, tries: int, room: int) -> _Part:
        clock.check()
        program, (given, times, levels), count = self.program, inputs, len(rows)
        window = _PACE_WINDOW if clock.may_stop_early() and not self.watched else tries + 1
        layout = np.array([*program.layout, tries, window], dtype=np.int64)
        code = program.instructions, program.terms, layout, program.delays, self.tracks, program.outputs
        arguments = *code, given.take(rows, axis=1), times.take(rows, axis=0), levels.take(rows, axis=0), self.days
        out, peaks = np.empty((len(program.outputs), count, len(self.days))), np.full((self.watched, count, 2), -np.inf)
        taken, tape = np.empty(count, dtype=np.int64), np.empty((room, count, 2 + len(program.states)))
        past = kernel.room_for_delays(len(program.delays)) if len(program.delays) else None
        entry = kernel.solve if past is None else kernel.solve_with_delays
        entry(*arguments, *self.stepping, out, peaks, taken, tape, kernel.room_to_solve(layout), past)
        return _Part(rows, arguments, out, peaks, taken, tape, past if room else None)

    def _sweep(self, part: _Part, walkers: Ints, grad: Floats, grads: list[Floats]) -> None:
        """Fill in the gradients of some of a part's walkers."""
        if not len(walkers):
            return
        clock.check()
        walkers = walkers[np.argsort(-part.taken[walkers])]
        given, times, levels = (np.zeros(each.shape) for each in part.arguments[-4:-1])
        solved = part.out, part.taken, part.tape, walkers, np.union1d(self.program.outputs, self.program.delays[:, 0])
        room = kernel.room_to_sweep(np.array(self.program.layout))
        entry: Any = kernel.sweep if part.past is None else kernel.sweep_with_delays
        entry(*part.arguments, *solved, grad.take(part.rows, axis=1), given, times, levels, *room, part.past)
        rows = part.rows[walkers]
        grads[0][:, rows], grads[1][rows], grads[2][rows] = given[:, walkers], times[walkers], levels[walkers]


def run(
    program: Program, given: Floats, tracks: Mapping[str, Track], days: Floats, stepping: Stepping, watched: int
) -> tuple[Floats, Floats]:
    """The outputs by (output, walker, day), and the time and height of the first `watched` outputs' peaks.

    `given` has a column a walker: the starting time, then the program's `states`, then its `constants`. A walker that
    cannot be solved, or that starts with a state below zero, gets NaN. Peaks have no gradient.
    """
    table, times, levels = laid_out(program, tracks, given.shape[1])
    task = _Task(program, table, days, stepping, watched)
    if watched or not any(map(is_traced, (given, times, levels))):
        return task.solve(np.asarray(given), np.asarray(times), np.asarray(levels))[:2]
    return outputs(given, times, levels, task), np.empty((0, given.shape[1], 2))


def laid_out(program: Program, tracks: Mapping[str, Track], walkers: int) -> tuple[Ints, Floats, Floats]:
    """A program's `track_table`, and then the times and the levels of its tracks, side by side."""
    chosen = [tracks[name] for name in program.tracks]
    shapes = [(walkers, times.shape[-1]) for times, _ in chosen]
    times, levels = (_side_by_side([track[k] for track in chosen], shapes, walkers) for k in (0, 1))
    return program.track_table([width for _, width in shapes]), times, levels


@block
def outputs(given: Floats, times: Floats, levels: Floats, task: _Task) -> tuple[Any, ...]:
    """The solved outputs. One sweep gives all three products."""
    breakpoints = len(np.unique(times[:1]))
    out, _, parts = task.solve(given, times, levels, max(min(_USUAL_STEPS + breakpoints, task.fitting(len(times))), 1))
    swept: list[Floats] = []

    def product(index: int, g: Floats) -> Floats:
        if not swept:
            swept.extend(task.sweep((given, times, levels), parts, g))
        return swept[index]

    return out, *(lambda g, index=index: product(index, g) for index in range(3))


def _side_by_side(arrays: list[Floats], shapes: list[tuple[int, int]], walkers: int) -> Floats:
    whole = [x if x.shape == shape else x + np.zeros(shape) for x, shape in zip(arrays, shapes, strict=True)]
    return np.concatenate(whole, axis=1) if whole else np.empty((walkers, 0))


def _joined(arrays: list[Floats]) -> Floats:
    return arrays[0] if len(arrays) == 1 else np.hstack(arrays)


def _split(rows: Ints, size: int) -> list[Ints]:
    return [rows[first : first + size] for first in range(0, max(len(rows), 1), size)]
