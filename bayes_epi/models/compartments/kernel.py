"""The compiled solver: Tsitouras's Runge–Kutta 5(4) pair (Comput. Math. Appl. 62, 770, 2011), with dense output.

The equations arrive as a list of instructions, so one compilation serves every model. The work array `r` has a
row a register and a column, or lane, a walker. An instruction is one loop over the lanes, which the processor does
several at a time. An array instruction does that for evenly spaced registers, such as a compartment's age groups.
Every lane has its own clock and step, so a walker's solution does not depend on the others. A lane whose walker has
finished takes the next one.

The reverse sweep replays the accepted steps from the last to the first, and reads the instructions backwards. A name
that ends in `bar` holds the gradient by what it names.

Everything that is compiled, constants included, is in this one file: numba notices changes to no other.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from bayes_epi.blocks.jit import compiled, inner
from bayes_epi.core.arrays import Floats, Ints

OPERATIONS = ("*", "+", "-", "/", "min", "max", "above", "sqrt", "exp", "log", "sin", "cos", "tanh", "**", "lag", "@")
MUL, ADD, SUB, DIV, MIN, MAX, ABOVE, SQRT, EXP, LOG, SIN, COS, TANH, POWER, LAG, DOT = range(len(OPERATIONS))
ARRAY = len(OPERATIONS)
"""Added to one of the first four operations, or to DOT, it makes an instruction that covers many entries."""

# The first registers. The states of a stage follow from FIRST, then the constants, and then what the program uses.
TIME, NOW, CHECKED_AT, STEP, NEXT_STEP, BREAKPOINT, ERROR, GROWTH, FLOOR, SCRATCH, ZERO, FIRST = range(12)
# What is counted for each lane.
WALKER, SLOT, DAY, TRIES, TAKEN, PASSES, CURSORS = range(7)
BLOCK = 4
"""The terms of a weighted sum that are added in one loop over the lanes."""

LANES = 64
WIDE = 32
"""The lanes in a vector."""
_FIRST_STEP, _LEAST_STEP = 0.5, 1e-9
_MOST_PASSES = 8
_SHORT_DELAY = 2.0
"""For a delay below this, longer steps that are iterated to convergence cost less than steps within the delay."""
MEMORY = 4096
"""The steps that a delay can reach back over."""
_SUDDEN = 1e-3
"""A step this short in which a compartment runs out is taken for a jump in the slopes."""
_OVER = 1e-7
"""An outbreak is over when its watched state has fallen to this share of its peak."""

_LN2 = math.log(2)
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
_SINE_SERIES = tuple((-1) ** (power // 2) / math.factorial(power) for power in range(19, 0, -2))

_NODES = np.array([0, 0.161, 0.327, 0.9, 0.9800255409045097, 1, 1])
# fmt: off
_WEIGHTS = np.array([
    [0, 0, 0, 0, 0, 0, 0],
    [0.161, 0, 0, 0, 0, 0, 0],
    [-0.008480655492356989, 0.335480655492357, 0, 0, 0, 0, 0],
    [2.8971530571054935, -6.359448489975075, 4.3622954328695815, 0, 0, 0, 0],
    [5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525, 0, 0, 0],
    [5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401, -0.028269050394068383, 0, 0],
    [0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081, 2.324710524099774, 0],
    [-0.001780011052225777, -0.0008164344596567469, 0.007880878010261995, -0.1447110071732629, 0.5823571654525552,
     -0.45808210592918697, 0.015151515151515152],
    [-1.0530884977290216, 0.1017, 2.490627285651253, -16.548102889244902, 47.37952196281928, -34.87065786149661, 2.5],
])
# fmt: on
_ESTIMATE, _QUARTIC = 7, 8
"""The rows of weights, after those of the stages, for the error and for the dense output's highest coefficient."""
_DENSE = len(_WEIGHTS) - 1
"""Row `_DENSE` + p gives the dense output's coefficient of power p, as `_interpolate` works it out."""
_TO_POWERS = np.array([[1, 0, 0, 0], [-2, 3, -1, 1], [1, -2, 1, -2], [0, 0, 0, 1]])
_WEIGHTS = np.vstack([_WEIGHTS, _TO_POWERS @ [np.eye(7)[0], _WEIGHTS[6], np.eye(7)[6], _WEIGHTS[_QUARTIC]]])


# With `v = _vectors(r, first)`, `v[row]` is `r[row, first : first + WIDE]` as one value. It has arithmetic, and
# comparisons that give 0 or 1. A loop that the compiler vectorises itself spends longer on checks than on so few lanes.
Vectors: TypeAlias = Any
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDE)
_ADDRESS = ir.LiteralStructType([ir.DoubleType().as_pointer(), ir.IntType(64)])


def _new_type(name: str, stored_as: Any) -> Any:
    kind = type(name, (types.Type,), {"__module__": __name__})
    extending.register_model(kind)(lambda manager, each: extending.models.PrimitiveModel(manager, each, stored_as))
    return kind


_Vector, _Rows = _new_type("_Vector", _DOUBLES), _new_type("_Rows", _ADDRESS)
_VECTOR, _ROWS = _Vector("vector"), _Rows("rows")


def _define(function: Any, result: Any, build: Callable[..., Any], *signatures: tuple[Any, ...]) -> None:
    """Have compiled code call `function` on these types by what `build` emits. Floats arrive as vectors."""

    def match(*given: Any) -> Any:
        fitting = (kinds for kinds in signatures if len(kinds) == len(given))
        return result if any(all(map(isinstance, given, kinds)) for kinds in fitting) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def convert(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Float):
                first = builder.insert_element(_DOUBLES(None), value, ir.IntType(32)(0))
                return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDE)(None))
            if isinstance(kind, types.Array):
                return context.make_array(kind)(context, builder, value)
            return context.cast(builder, value, kind, types.int64) if isinstance(kind, types.Integer) else value

        return build(builder, *map(convert, signature.args, values))

    typers: dict[int, Any] = {2: lambda a, b: match(a, b), 3: lambda a, b, c: match(a, b, c)}
    extending.type_callable(function)(lambda _: typers[len(signatures[0])])
    for kinds in signatures:
        extending.lower_builtin(function, *kinds)(lower)


def _vectors(array: Floats, first: int) -> Vectors:
    """The rows of an array as vectors, from the lane `first` on."""
    raise NotImplementedError


def _where(condition: Any, x: Any, y: Any) -> Any:
    """In each lane, x if the condition is not 0, and otherwise y."""
    raise NotImplementedError


def _emit_rows(builder: Any, array: Any, first: Any) -> Any:
    return cgutils.make_anonymous_struct(
        builder, [builder.gep(array.data, [first]), builder.extract_value(array.shape, 1)]
    )


def _emit_address(builder: Any, rows: Any, row: Any) -> Any:
    start, width = (builder.extract_value(rows, field) for field in range(2))
    return builder.bitcast(builder.gep(start, [builder.mul(row, width)]), _DOUBLES.as_pointer())


def _emit_store(builder: Any, rows: Any, row: Any, value: Any) -> None:
    builder.store(value, _emit_address(builder, rows, row), align=8)


def _emit_choice(builder: Any, condition: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_unordered("!=", condition, _DOUBLES(None)), x, y)


def _emit_operator(name: str, builder: Any, x: Any, y: Any) -> Any:
    if name.isalpha():
        return getattr(builder, name)(x, y, flags=["contract"])
    return builder.select(builder.fcmp_ordered(name, x, y), _DOUBLES([1.0] * WIDE), _DOUBLES(None))


def _define_vectors() -> None:
    either, row = (_Vector, types.Float), (_Rows, types.Integer)
    _define(_vectors, _ROWS, _emit_rows, (types.Array, types.Integer))
    _define(_where, _VECTOR, _emit_choice, *((_Vector, x, y) for x in either for y in either))
    _define(operator.getitem, _VECTOR, lambda builder, *at: builder.load(_emit_address(builder, *at), align=8), row)
    _define(operator.setitem, types.none, _emit_store, *((*row, value) for value in either))
    arithmetic = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}
    names = arithmetic | {f"i{key}": name for key, name in arithmetic.items()} | {"lt": "<", "gt": ">", "eq": "=="}
    for key, name in names.items():
        _define(
            getattr(operator, key), _VECTOR, partial(_emit_operator, name), either, either[::-1], (_Vector, _Vector)
        )


_define_vectors()


@inner
def _run(code: Ints, terms: Floats, r: Floats, slopes: int, lanes: int, counts: Ints, past: Floats | None) -> None:
    """Carry out the instructions. A negative target −1 − j stands for the slope of state j, in row `slopes` + j."""
    for first in range(0, lanes, WIDE):
        v, own = _vectors(r, first), range(np.uint64(first), np.uint64(min(first + WIDE, lanes)))
        for line in range(len(code)):
            operation, c, a, b = code[line, 0] % ARRAY, code[line, 1], code[line, 2], code[line, 3]
            c = c if c >= 0 else slopes - 1 - c
            if operation <= DIV or operation == DOT:
                for _ in range(code[line, 4]):
                    if operation == MUL:
                        v[c] = v[a] * v[b]
                    elif operation == ADD:
                        v[c] = v[a] + v[b]
                    elif operation == SUB:
                        v[c] = v[a] - v[b]
                    elif operation == DIV:
                        v[c] = v[a] / v[b]
                    else:
                        _weighted_sum(terms, v, c, a, b)
                    c, a, b = c + abs(code[line, 5]), a + code[line, 6], b + code[line, 7]
            elif operation == MAX:
                v[c] = _where(v[b] > v[a], v[b], v[a])
            elif operation == MIN:
                v[c] = _where(v[b] == v[b], _where(v[b] < v[a], v[b], v[a]), v[b])
            elif operation == ABOVE:
                v[c] = v[a] > v[b]
            elif operation == SQRT:
                for i in own:
                    r[c, i] = np.sqrt(r[a, i])
            elif operation == EXP:
                for i in own:
                    r[c, i] = _exp(r[a, i])
            elif operation in (SIN, COS):
                for i in own:
                    r[c, i] = _sine(r[a, i], 0.5 * (operation == COS))
            elif operation == LAG:
                if past is not None:
                    for i in range(first, min(first + WIDE, lanes)):
                        r[c, i] = _delayed(past, counts, i, a, r[TIME, i] - r[b, i])
            else:
                for i in own:
                    r[c, i] = _function(operation, r[a, i], r[b, i])


@inner
def _function(operation: int, x: float, y: float) -> float:
    return np.log(x) if operation == LOG else np.tanh(x) if operation == TANH else x**y


@inner
def _weighted_sum(terms: Floats, v: Vectors, c: int, first: int, last: int) -> None:
    """c = Σ weight × register, over the rows of `terms` from `first` to `last`: one entry of a matrix product."""
    total = v[ZERO]
    for k in range(np.uint64(first), np.uint64(last)):
        for column in range(0, 2 * BLOCK, 2):
            total += terms[k, column + 1] * v[np.int64(terms[k, column])]
    v[c] = total


@inner
def _exp(x: float) -> float:
    """e^x = 2^k e^r with r small. The compiler can vectorise this, and not the C library's."""
    k = np.floor((x if abs(x) < 708 else 0.0) / _LN2 + 0.5)
    rest, series = x - k * _LN2, 0.0
    for term in _EXP_SERIES:
        series = series * rest + term
    value = series * np.int64((np.int64(np.int32(k)) + 1023) << 52).view(np.float64)
    return 0.0 if x <= -708 else np.inf if x >= 708 else float(value)


@inner
def _sine(x: float, shift: float) -> float:
    """sin(x + π shift), likewise: from the nearest multiple of π, with a change of sign for an odd one."""
    k = np.floor(x / np.pi + shift + 0.5)
    rest, series = x - (k - shift) * np.pi, 0.0
    for term in _SINE_SERIES:
        series = series * (rest * rest) + term
    return float(rest * series * (1 - 2 * (k - 2 * np.floor(0.5 * k))))


@inner
def _delayed(past: Floats, counts: Ints, i: int, lag: int, time: float) -> float:
    """A delayed state, from the polynomial of the step that held that time."""
    slot, latest, step = counts[SLOT, i], counts[TAKEN, i], counts[CURSORS + lag, i]
    while step > max(latest - MEMORY, 0) and time < past[step % MEMORY, slot, lag, 0]:
        step -= 1
    while step < latest and time > past[(step + 1) % MEMORY, slot, lag, 0]:
        step += 1
    counts[CURSORS + lag, i], row = step, step % MEMORY
    x = max(time - past[row, slot, lag, 0], 0.0) * past[row, slot, lag, 1]
    value = past[row, slot, lag, 6]
    for power in range(5, 1, -1):
        value = value * x + past[row, slot, lag, power]
    return value if step > latest - MEMORY else np.nan


@inner
def _combine_slopes(r: Floats, target: int, base: int, k: int, size: int, row: int, lanes: int) -> None:
    """target = base + step × the weighted slopes of one state, which lie `size` rows apart from row `k`."""
    w0, w1, w2, w3 = _WEIGHTS[row, 0], _WEIGHTS[row, 1], _WEIGHTS[row, 2], _WEIGHTS[row, 3]
    w4, w5, w6 = _WEIGHTS[row, 4], _WEIGHTS[row, 5], _WEIGHTS[row, 6]
    # Slopes that have no weight yet may hold anything, so the first is read in their place.
    k1, k2, k3 = k + size * (row > 1), k + 2 * size * (row > 2), k + 3 * size
    k4, k5, k6 = k + 4 * size * (row > 4), k + 5 * size * (row > 5), k + 6 * size * (row > 6)
    for first in range(0, lanes, WIDE):
        v = _vectors(r, first)
        if row <= 3:
            v[target] = v[base] + v[STEP] * (w0 * v[k] + w1 * v[k1] + w2 * v[k2])
        else:
            early = w0 * v[k] + w1 * v[k1] + w2 * v[k2] + w3 * v[k3]
            v[target] = v[base] + v[STEP] * (early + (w4 * v[k4] + w5 * v[k5] + w6 * v[k6]))


@inner
def _run_stages(
    code: Ints, terms: Floats, r: Floats, layout: Ints, lanes: int, counts: Ints, past: Floats | None
) -> None:
    """Work out the slopes of a step in every lane, and the new states."""
    y, size, live = layout[0], layout[1], layout[2]
    for stage in range(1, 7):
        for i in range(lanes):
            r[TIME, i] = r[NOW, i] + _NODES[stage] * r[STEP, i]
        for j in range(size if stage == 6 else live):
            _combine_slopes(r, FIRST + j, y + j, y + size + j, size, stage, lanes)
        _run(code, terms, r, y + (stage + 1) * size, lanes, counts, past)


@inner
def _estimate_error(r: Floats, y: int, size: int, lanes: int, tolerance: float) -> None:
    """Work out each lane's squared error, in tolerances, and the factor for its next step."""
    for i in range(lanes):
        r[ERROR, i] = 0.0
    for j in range(size):
        _combine_slopes(r, SCRATCH, ZERO, y + size + j, size, _ESTIMATE, lanes)
        for i in range(lanes):
            scale = tolerance * (0.5 * (abs(r[y + j, i]) + abs(r[FIRST + j, i])) + r[FLOOR, i])
            r[ERROR, i] += (r[SCRATCH, i] / scale) ** 2
    for i in range(lanes):
        growth = 0.85 / np.sqrt(np.sqrt(np.sqrt(r[ERROR, i])))
        r[GROWTH, i] = min(growth, 5.0) if growth > 0.1 else 0.1


@inner
def _interpolate(r: Floats, y: int, size: int, j: int, lanes: int) -> None:
    """The quartic through the step for state j. Its four coefficients take the place of slopes 1 to 4."""
    k = y + size + j
    _combine_slopes(r, SCRATCH, ZERO, k, size, _QUARTIC, lanes)
    for i in range(lanes):
        r[k + size, i] = r[STEP, i] * r[k, i]
        r[k + 4 * size, i] = r[SCRATCH, i]
    for i in range(lanes):
        rest = r[FIRST + j, i] - r[y + j, i] - r[k + size, i] - r[SCRATCH, i]
        r[k + 3 * size, i] = r[STEP, i] * r[k + 6 * size, i] - r[k + size, i] - 2 * rest - 4 * r[SCRATCH, i]
    for i in range(lanes):
        r[k + 2 * size, i] = r[FIRST + j, i] - r[y + j, i] - r[k + size, i] - r[SCRATCH, i] - r[k + 3 * size, i]


@inner
def _quartic(r: Floats, y: int, size: int, i: int) -> tuple[float, ...]:
    """The coefficients of the state in row `y`, in powers of the share of the step."""
    return r[y, i], r[y + 2 * size, i], r[y + 3 * size, i], r[y + 4 * size, i], r[y + 5 * size, i]


@inner
def _polynomial(quartic: tuple[float, ...], x: float) -> float:
    return quartic[0] + x * (quartic[1] + x * (quartic[2] + x * (quartic[3] + x * quartic[4])))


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
            assumed = _polynomial((entry[2], entry[3], entry[4], entry[5], entry[6]), r[STEP, i] * entry[1])
            entry[1] = 1 / r[STEP, i]
            for power in range(1, 5):
                entry[2 + power] = r[y + j + (power + 1) * size, i]
            if r[STEP, i] > r[lags[lag, 1], i]:
                settled &= abs(r[FIRST + j, i] - assumed) <= tolerance * (abs(assumed) + r[FLOOR, i])
        counts[PASSES, i] = 0 if settled else (counts[PASSES, i] + 1) % _MOST_PASSES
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
                low, high, quartic = 1.0 if r[row + size, i] > 0 else 0.0, 1.0, _quartic(r, row, size, i)
                if r[row + size, i] > 0 >= r[row + 7 * size, i]:
                    low = 0.0
                    for _ in range(24):
                        x = 0.5 * (low + high)
                        rises = _polynomial(quartic, x + 1e-5) > _polynomial(quartic, x - 1e-5)
                        low, high = (x, high) if rises else (low, x)
                height, walker = _polynomial(quartic, low), counts[WALKER, i]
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
            quartic = _quartic(r, y + outputs[output], size, i)
            for day in range(np.uint64(first), np.uint64(last)):
                out[output, walker, day] = max(_polynomial(quartic, (days[day] - now) * scale), 0.0)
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


def _solve(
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
        tape: Filled by (step, walker) with what `_sweep` needs, for as many steps as it has rows.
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
            _run(code, terms, r, y + size, width, counts, past)
        _run_stages(code, terms, r, layout, width, counts, past)
        _estimate_error(r, y, size, width, tolerance)
        for j in interpolated:
            _interpolate(r, y, size, j, width)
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


# The sweep has one vector of lanes. It keeps the registers of a step's seven stages one below the other, each followed
# by its slopes. It has one such set of gradients, `bar`, in which the rows NOW and STEP are those by the step's start
# and length. `states_bar` has, for every state, the gradient by its value at each stage; then by each coefficient of
# its dense output; and last by its value between two steps.
_POWERS, _BETWEEN = 7, 12
_LATER = NEXT_STEP
"""The row of `bar` for the time at which the next step starts."""


@inner
def _run_back(
    code: Ints, terms: Floats, r: Floats, bar: Floats, slopes: int, lanes: int, counts: Ints, past: Floats | None,
    past_bar: Floats,
) -> None:  # fmt: skip
    """Carry out the instructions backwards: each hands the gradient by its target on to its operands, and clears it."""
    v, v_bar = _vectors(r, 0), _vectors(bar, 0)
    for line in range(len(code) - 1, -1, -1):
        operation, c, a, b = code[line, 0] % ARRAY, code[line, 1], code[line, 2], code[line, 3]
        c = c if c >= 0 else slopes - 1 - c
        for _ in range(code[line, 4]):
            g = v_bar[c]
            if operation == MUL:
                v_bar[a] += g * v[b]
                v_bar[b] += g * v[a]
            elif operation in (ADD, SUB):
                v_bar[a] += g
                v_bar[b] += g * (1.0 if operation == ADD else -1.0)
            elif operation == DIV:
                share = _where(g, g / v[b], 0.0)
                v_bar[a] += share
                v_bar[b] -= _where(g, share * v[c], 0.0)
            elif operation == DOT:
                for k in range(np.uint64(a), np.uint64(b)):
                    for column in range(0, 2 * BLOCK, 2):
                        v_bar[np.int64(terms[k, column])] += terms[k, column + 1] * g
            elif operation in (MIN, MAX):
                v_bar[a] += _where(v[c] == v[a], g, 0.0)
                v_bar[b] += _where(v[c] == v[a], 0.0, g)
            elif operation == EXP:
                v_bar[a] += g * v[c]
            elif operation == SQRT:
                v_bar[a] += _where(v[c], 0.5 * g / v[c], 0.0)
            elif operation in (SIN, COS):
                for i in range(WIDE):
                    bar[SCRATCH, i] = _sine(r[a, i], 0.5 + 0.5 * (operation == COS))
                v_bar[a] += g * v_bar[SCRATCH]
            elif operation == LAG:
                if past is not None:
                    for i in range(lanes):
                        slope = _delayed_back(past, past_bar, counts, i, a, r[TIME, i] - r[b, i], bar[c, i])
                        bar[TIME, i] += slope
                        bar[b, i] -= slope
            elif operation != ABOVE:
                for i in range(lanes):
                    if bar[c, i] != 0:
                        by_left, by_right = _derivatives(operation, r[a, i], r[b, i], r[c, i])
                        bar[a, i] += bar[c, i] * by_left
                        bar[b, i] += bar[c, i] * by_right
            v_bar[c] = 0.0
            c, a, b = c + abs(code[line, 5]), a + code[line, 6], b + code[line, 7]


@inner
def _derivatives(operation: int, x: float, y: float, value: float) -> tuple[float, float]:
    """Those of a function by its two operands. A root of an empty compartment is taken to be level."""
    if operation == TANH:
        return 1 - value * value, 0.0
    if x == 0:
        return 1.0 if operation == POWER and y == 1 else 0.0, 0.0
    if operation == POWER:
        return y * value / x, value * np.log(abs(x))
    return 1 / x, 0.0


@inner
def _delayed_back(past: Floats, past_bar: Floats, counts: Ints, i: int, lag: int, time: float, bar: float) -> float:
    """Hand the gradient by a delayed state to the polynomial that it came from. Returns the gradient by the time."""
    _delayed(past, counts, i, lag, time)
    step = counts[CURSORS + lag, i]
    entry = past[step, counts[SLOT, i], lag]
    x, slope = max(time - entry[0], 0.0) * entry[1], 0.0
    for power in range(5):
        past_bar[step, i, lag, power] += bar
        slope += (power + 1) * entry[3 + power] * bar if power < 4 else 0.0
        bar *= x
    return slope * entry[1]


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
    y, size, live, rows, v = layout[0], layout[1], layout[2], len(r) // 7, _vectors(r, 0)
    for stage in range(7):
        v[stage * rows + TIME] = v[NOW] + _NODES[stage] * v[STEP]
        for j in range(size if stage == 6 else live if stage else 0):
            _combine_slopes(r, stage * rows + FIRST + j, FIRST + j, y + j, rows, stage, lanes)
        _run(code, terms, r[stage * rows :], y, lanes, counts, past)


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
    v, v_bar, s = _vectors(r, 0), _vectors(bar, 0), _vectors(states_bar[j], 0)
    for power in range(1, 5):
        _combine_slopes(r, SCRATCH, ZERO, k, len(bar), _DENSE + power, lanes)
        slope = v[SCRATCH] * (float(power) / v[STEP])
        v_bar[NOW] -= slope * s[_POWERS + power - 1]
        v_bar[STEP] -= slope * s[_POWERS + power]


@inner
def _before_start_back(
    r: Floats, bar: Floats, states_bar: Floats, k: int, j: int, lanes: int, counts: Ints, days: Floats, out_bar: Floats
) -> None:
    """The reverse of `_before_start`, for state j, whose first slope is in row `k`."""
    _combine_slopes(r, SCRATCH, ZERO, k, len(bar), _DENSE + 2, lanes)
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
    last, v = 6 * (len(r) // 7), _vectors(r, 0)
    for j in range(len(states_bar)):
        s = _vectors(states_bar[j], 0)
        s[6], s[_BETWEEN] = _where(v[last + FIRST + j] < 0.0, 0.0, s[_BETWEEN]), 0.0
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
    y, size, live, w = layout[0], layout[1], layout[2], _WEIGHTS[:, stage]
    v, v_bar, k = _vectors(r, 0), _vectors(bar, 0), stage * len(bar) + layout[0]
    for j in dense:
        s = _vectors(states_bar[j], 0)
        for power in range(1, 5):
            v_bar[y + j] += w[_DENSE + power] * s[_POWERS + power]
    by_step = v_bar[STEP]
    for j in range(size):
        s, total = _vectors(states_bar[j], 0), v_bar[y + j]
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
    y, size, live, v_bar = layout[0], layout[1], layout[2], _vectors(bar, 0)
    for stage in range(6, -1, -1):
        _seed_slopes(r, bar, states_bar, layout, dense, stage)
        _run_back(code, terms, r[stage * len(bar) :], bar, y, lanes, counts, past, past_bar)
        for j in range(live):
            s = _vectors(states_bar[j], 0)
            s[stage] = s[6] + v_bar[FIRST + j] if stage == 6 else v_bar[FIRST + j]
            v_bar[FIRST + j] = 0.0
        v_bar[NOW] += v_bar[TIME]
        v_bar[STEP] += _NODES[stage] * v_bar[TIME]
        v_bar[TIME] = 0.0
    for j in range(size):
        s = _vectors(states_bar[j], 0)
        s[_BETWEEN] += s[0] + s[1] + s[2] + s[3] + s[4] + s[5] + s[6] + s[_POWERS]
        s[6] = 0.0
    for j in dense:
        for power in range(5):
            _vectors(states_bar[j], 0)[_POWERS + power] = 0.0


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
        for kind in range(_BETWEEN + 1):
            states_bar[j, kind, i] = 0.0
    for stage in range(7):
        for row in range(1 + len(states_bar), len(given)):
            r[stage * len(bar) + FIRST + row - 1, i] = given[row, walker]
    counts[WALKER, i] = counts[SLOT, i] = walker
    for track in range(len(tracks)):
        counts[len(counts) - len(tracks) + track, i] = tracks[track, 2] + 1


def _sweep(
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
        walkers: Those to sweep, by falling number of steps. `_solve` must have had a lane for each, and room for all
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
            for passes in range(2 * _MOST_PASSES):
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
                given_bar[1 + row, walker] = states_bar[row, _BETWEEN, i] if row < size else bar[FIRST + row, i]
            for track in range(len(tracks)):
                column = counts[CURSORS + len(lags) + track, i]
                if column > tracks[track, 1]:
                    levels_bar[walker, column - 1] = bar[tracks[track, 0], i]


def room_to_solve(layout: Ints) -> Floats:
    """The solver's work array."""
    return _aligned(layout[0] + 8 * layout[1], LANES + 8)


def room_to_sweep(layout: Ints) -> tuple[Floats, Floats, Floats]:
    """The sweep's work arrays."""
    rows = layout[0] + layout[1]
    return _aligned(7 * rows, WIDE), _aligned(rows, WIDE), _aligned(layout[1], _BETWEEN + 1, WIDE)


def _aligned(*shape: int) -> Floats:
    """Zeros that begin where a line of the processor's cache does."""
    spare = np.zeros(math.prod(shape) + 8)
    return spare[-spare.ctypes.data % 64 // 8 :][: len(spare) - 8].reshape(shape)


def room_for_delays(count: int) -> Floats:
    """Where the solver keeps the past of so many delayed states."""
    return np.empty((MEMORY, LANES, count, 7))


_PROGRAM = "i8[:, ::1], f8[:, ::1], i8[::1], i8[:, ::1], i8[:, ::1], i8[::1]"
_TABLE, _CUBE, _LIST = "f8[:, ::1]", "f8[:, :, ::1]", "i8[::1]"
_INPUTS, _PASTS = f"{_TABLE}, {_TABLE}, {_TABLE}", ("none", "f8[:, :, :, ::1]")
_SOLVE = f"f8, f8, b1, {_CUBE}, {_CUBE}, {_LIST}, {_CUBE}, {_TABLE}"
_SWEEP = f"{_CUBE}, {_LIST}, {_CUBE}, {_LIST}, {_LIST}, {_CUBE}, {_INPUTS}, {_TABLE}, {_TABLE}, {_CUBE}"
solve, solve_with_delays = (compiled(f"({_PROGRAM}, {_INPUTS}, f8[::1], {_SOLVE}, {x})")(_solve) for x in _PASTS)
sweep, sweep_with_delays = (compiled(f"({_PROGRAM}, {_INPUTS}, f8[::1], {_SWEEP}, {x})")(_sweep) for x in _PASTS)
