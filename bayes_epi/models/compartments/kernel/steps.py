"""One step of Tsitouras's Runge–Kutta 5(4) pair (Comput. Math. Appl. 62, 770, 2011), with its dense output."""

import numpy as np

from bayes_epi.blocks.jit import inner
from bayes_epi.core.arrays import Floats, Ints
from bayes_epi.models.compartments.kernel.instructions import (
    ERROR,
    FIRST,
    FLOOR,
    GROWTH,
    NOW,
    SCRATCH,
    STEP,
    TIME,
    ZERO,
    run_program,
)
from bayes_epi.models.compartments.kernel.vectors import WIDE, vectors_of

NODES = np.array([0, 0.161, 0.327, 0.9, 0.9800255409045097, 1, 1])
# fmt: off
WEIGHTS = np.array([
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
DENSE = len(WEIGHTS) - 1
"""Row `DENSE` + p gives the dense output's coefficient of power p, as `interpolate` works it out."""
_TO_POWERS = np.array([[1, 0, 0, 0], [-2, 3, -1, 1], [1, -2, 1, -2], [0, 0, 0, 1]])
WEIGHTS = np.vstack([WEIGHTS, _TO_POWERS @ [np.eye(7)[0], WEIGHTS[6], np.eye(7)[6], WEIGHTS[_QUARTIC]]])


@inner
def combine_slopes(r: Floats, target: int, base: int, k: int, size: int, row: int, lanes: int) -> None:
    """target = base + step × the weighted slopes of one state, which lie `size` rows apart from row `k`."""
    w0, w1, w2, w3 = WEIGHTS[row, 0], WEIGHTS[row, 1], WEIGHTS[row, 2], WEIGHTS[row, 3]
    w4, w5, w6 = WEIGHTS[row, 4], WEIGHTS[row, 5], WEIGHTS[row, 6]
    # Slopes that have no weight yet may hold anything, so the first is read in their place.
    k1, k2, k3 = k + size * (row > 1), k + 2 * size * (row > 2), k + 3 * size
    k4, k5, k6 = k + 4 * size * (row > 4), k + 5 * size * (row > 5), k + 6 * size * (row > 6)
    for first in range(0, lanes, WIDE):
        v = vectors_of(r, first)
        if row <= 3:
            v[target] = v[base] + v[STEP] * (w0 * v[k] + w1 * v[k1] + w2 * v[k2])
        else:
            early = w0 * v[k] + w1 * v[k1] + w2 * v[k2] + w3 * v[k3]
            v[target] = v[base] + v[STEP] * (early + (w4 * v[k4] + w5 * v[k5] + w6 * v[k6]))


@inner
def run_stages(
    code: Ints, terms: Floats, r: Floats, layout: Ints, lanes: int, counts: Ints, past: Floats | None
) -> None:
    """Work out the slopes of a step in every lane, and the new states."""
    y, size, live = layout[0], layout[1], layout[2]
    for stage in range(1, 7):
        for i in range(lanes):
            r[TIME, i] = r[NOW, i] + NODES[stage] * r[STEP, i]
        for j in range(size if stage == 6 else live):
            combine_slopes(r, FIRST + j, y + j, y + size + j, size, stage, lanes)
        run_program(code, terms, r, y + (stage + 1) * size, lanes, counts, past)


@inner
def estimate_error(r: Floats, y: int, size: int, lanes: int, tolerance: float) -> None:
    """Work out each lane's squared error, in tolerances, and the factor for its next step."""
    for i in range(lanes):
        r[ERROR, i] = 0.0
    for j in range(size):
        combine_slopes(r, SCRATCH, ZERO, y + size + j, size, _ESTIMATE, lanes)
        for i in range(lanes):
            scale = tolerance * (0.5 * (abs(r[y + j, i]) + abs(r[FIRST + j, i])) + r[FLOOR, i])
            r[ERROR, i] += (r[SCRATCH, i] / scale) ** 2
    for i in range(lanes):
        growth = 0.85 / np.sqrt(np.sqrt(np.sqrt(r[ERROR, i])))
        r[GROWTH, i] = min(growth, 5.0) if growth > 0.1 else 0.1


@inner
def interpolate(r: Floats, y: int, size: int, j: int, lanes: int) -> None:
    """The quartic through the step for state j. Its four coefficients take the place of slopes 1 to 4."""
    k = y + size + j
    combine_slopes(r, SCRATCH, ZERO, k, size, _QUARTIC, lanes)
    for i in range(lanes):
        r[k + size, i] = r[STEP, i] * r[k, i]
        r[k + 4 * size, i] = r[SCRATCH, i]
    for i in range(lanes):
        rest = r[FIRST + j, i] - r[y + j, i] - r[k + size, i] - r[SCRATCH, i]
        r[k + 3 * size, i] = r[STEP, i] * r[k + 6 * size, i] - r[k + size, i] - 2 * rest - 4 * r[SCRATCH, i]
    for i in range(lanes):
        r[k + 2 * size, i] = r[FIRST + j, i] - r[y + j, i] - r[k + size, i] - r[SCRATCH, i] - r[k + 3 * size, i]


@inner
def quartic_of(r: Floats, y: int, size: int, i: int) -> tuple[float, ...]:
    """The coefficients of the state in row `y`, in powers of the share of the step."""
    return r[y, i], r[y + 2 * size, i], r[y + 3 * size, i], r[y + 4 * size, i], r[y + 5 * size, i]


@inner
def polynomial(quartic: tuple[float, ...], x: float) -> float:
    return quartic[0] + x * (quartic[1] + x * (quartic[2] + x * (quartic[3] + x * quartic[4])))
