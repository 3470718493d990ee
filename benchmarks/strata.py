"""An age-structured SEIR: the time to bind it, and to evaluate its right-hand side beside hand-written numba loops.

The loops are written twice: for one walker after another, and with the walkers innermost, as the solver has them. The
same model is also bound as scalar formulas, a compartment for each group. Times are CPU times, the best of several.

    python benchmarks/strata.py
"""

import time

import numba
import numpy as np

import bayes_epi as be
from bayes_epi.models.compartments import kernel
from bayes_epi.models.compartments.declaration import Declaration, Text
from bayes_epi.models.compartments.model import CompartmentModel
from bayes_epi.models.compartments.strata import Mixing, stratify
from bayes_epi.priors import Fixed, Parameter
from bayes_epi.priors.dimensions import Dimension, Varying

GROUPS, WALKERS, REPEATS = (4, 16, 48, 96), 64, 100
RATES, SIZE = {"beta": 0.5, "onset": 1 / 3, "gamma": 0.2}, 1e6
SEIR = Text(
    {"E": 0, "I": 1, "R": 0, "S": "N - I"},
    {"exposure": "S -> E: beta * S * I / N", "illness": "E -> I: onset * E", "removal": "I -> R: gamma * I"},
    {"removed": "R"},
)


class ByAge(CompartmentModel):
    reports = ("removed",)

    def __init__(self, matrix):
        super().__init__()
        self.matrix, self.ages = matrix, Dimension("age", tuple(map(str, range(len(matrix)))))

    def default_shapes(self):
        return {}

    def declare(self):
        parameters = [Parameter(name, default=Fixed(value)) for name, value in RATES.items()]
        parameters += Varying(Parameter("N", default=Fixed(SIZE)), {self.ages: "separate"}).parameters
        return parameters, stratify(Declaration.read(SEIR, [*RATES, "N"]), self.ages, ["N"], Mixing(self.matrix))


def as_scalars(matrix):
    compartments, flows, groups = {}, {}, range(len(matrix))
    for i in groups:
        force = " + ".join(f"{matrix[i, j]} * I{j} / N" for j in groups)
        compartments |= {f"E{i}": 0, f"I{i}": 1, f"R{i}": 0, f"S{i}": "N - 1"}
        flows[f"exposure{i}"] = f"S{i} -> E{i}: beta * S{i} * ({force})"
        flows |= {f"illness{i}": f"E{i} -> I{i}: onset * E{i}", f"removal{i}": f"I{i} -> R{i}: gamma * I{i}"}
    reports = {"removed": " + ".join(f"R{i}" for i in groups)}
    return be.models.Declared(parameters=RATES | {"N": SIZE}, compartments=compartments, flows=flows, reports=reports)


@numba.njit(fastmath=True, error_model="numpy")
def walker_by_walker(states, rates, sizes, matrix, slopes):
    """States and slopes by (walker, compartment, group)."""
    groups, share = len(matrix), np.empty(len(matrix))
    for _ in range(REPEATS):
        for w in range(len(states)):
            for j in range(groups):
                share[j] = states[w, 1, j] / sizes[w, j]
            for i in range(groups):
                force = 0.0
                for j in range(groups):
                    force += matrix[i, j] * share[j]
                exposure = rates[w, 0] * states[w, 3, i] * force
                illness, removal = rates[w, 1] * states[w, 0, i], rates[w, 2] * states[w, 1, i]
                slopes[w, 0, i], slopes[w, 1, i] = exposure - illness, illness - removal
                slopes[w, 2, i], slopes[w, 3, i] = removal, -exposure


@numba.njit(fastmath=True, error_model="numpy")
def walkers_innermost(states, rates, sizes, matrix, slopes):
    """States and slopes by (group, compartment, walker)."""
    groups, walkers = sizes.shape
    share, force = np.empty((groups, walkers)), np.empty(walkers)
    for _ in range(REPEATS):
        for j in range(groups):
            for w in range(walkers):
                share[j, w] = states[j, 1, w] / sizes[j, w]
        for i in range(groups):
            force[:] = 0.0
            for j in range(groups):
                weight = matrix[i, j]
                for w in range(walkers):
                    force[w] += weight * share[j, w]
            for w in range(walkers):
                exposure = rates[0, w] * states[i, 3, w] * force[w]
                illness, removal = rates[1, w] * states[i, 0, w], rates[2, w] * states[i, 1, w]
                slopes[i, 0, w], slopes[i, 1, w] = exposure - illness, illness - removal
                slopes[i, 2, w], slopes[i, 3, w] = removal, -exposure


@numba.njit
def interpreted(code, terms, registers, slopes, lanes):
    counts = np.zeros((1, 1), np.int64)
    for _ in range(REPEATS):
        kernel._run(code, terms, registers, slopes, lanes, counts, None)


def seconds(function, *arguments, tries=7):
    times = []
    for _ in range(tries):
        started = time.process_time()
        function(*arguments)
        times.append(time.process_time() - started)
    return min(times)


def first_solve(model):
    """Bind a model and solve it for a day, which makes its program."""
    bound = model.bind(be.Data(None), ["removed"])
    bound.solve({p.name: np.array([p.default.value]) for p in bound.parameters()}, np.ones(1))
    return bound


def compare(groups, rng):
    matrix = rng.uniform(0, 2 / groups, (groups, groups))
    (program,) = first_solve(ByAge(matrix))._system._programs.values()
    states, sizes = rng.uniform(1, 1e5, (WALKERS, 4, groups)), np.full((WALKERS, groups), SIZE)
    rates, slopes = np.tile(list(RATES.values()), (WALKERS, 1)), np.empty_like(states)
    given = RATES | {f"{name}_{i}": states[:, k, i] for k, name in enumerate("EIRS") for i in range(groups)}
    registers = np.zeros((program._size + len(program.states), WALKERS + 8))
    for row, name in enumerate([*program.states, *program.constants], kernel.FIRST):
        registers[row, :WALKERS] = given.get(name, SIZE)

    ours = seconds(interpreted, program.instructions, program.terms, registers, program._size, WALKERS)
    outer = seconds(walker_by_walker, states, rates, sizes, matrix, slopes)
    inner = seconds(
        walkers_innermost, states.T.copy(), rates.T.copy(), sizes.T.copy(), matrix, turned := slopes.T.copy()
    )
    expected = [slopes[:, "EIRS".index(name[0]), int(name[2:])] for name in program.states]
    np.testing.assert_allclose(registers[program._size :, :WALKERS], expected, atol=1e-9)
    np.testing.assert_allclose(turned.T, slopes, atol=1e-9)
    each = 1e9 * np.array([ours, outer, inner]) / (REPEATS * WALKERS)
    binding = seconds(first_solve, ByAge(matrix), tries=2), seconds(first_solve, as_scalars(matrix), tries=1)
    cells = [f"{x:,.0f}" for x in each] + [f"{ours / min(outer, inner):.2f}"] + [f"{x:.3f}" for x in binding]
    print(f"| {len(program.states)} | {len(program.instructions)} | {' | '.join(cells)} |")


if __name__ == "__main__":
    print("| Equations | Instructions | ns a walker | Loops, walker by walker | Loops, walkers innermost", end=" ")
    print("| Ratio to the quicker | Seconds to bind and first solve | The same, as scalars |")
    for count in GROUPS:
        compare(count, np.random.default_rng(1))
