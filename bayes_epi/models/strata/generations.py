"""Reproduction numbers as the leading eigenvalue of the next-generation matrix, as operations in formulas.

After Diekmann, Heesterbeek and Roberts, J. R. Soc. Interface 7, 873 (2010).
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.models.compartments.expressions import Expression, total
from bayes_epi.models.compartments.transmission import Transmission, written_out

_TOLERANCE, _MOST_ROUNDS = 1e-7, 400

_Cells = tuple[tuple[int, int], ...]


@dataclass(frozen=True, eq=False)
class NextGeneration:
    """The leading eigenvalue of F V⁻¹, whose operands are the entries of F and then those of V.

    Attributes:
        size: The number of infected compartments.
        entrances: Those that the newly infected enter.
        infections: The row and column of each entry of F: new infections in an entrance, for each one in a compartment.
        transitions: The same for V: the rate at which a compartment is left, or minus that at which it fills another.
    """

    size: int
    entrances: tuple[int, ...]
    infections: _Cells
    transitions: _Cells

    def __call__(self, *entries: Any) -> Any:
        count = len(self.infections)
        new = _matrix(self.infections, entries[:count], (len(self.entrances), self.size))
        leaving = _matrix(self.transitions, entries[count:], (self.size, self.size))
        is_endless = ~(np.abs(np.linalg.slogdet(leaving)[1]) < np.inf)
        leaving[is_endless] = np.eye(self.size)
        days = np.linalg.inv(leaving)[..., self.entrances]
        days[is_endless] = np.nan
        if len(self.entrances) == 1:
            return (new[..., 0, :] * days[..., 0]).sum(axis=-1)
        matrix = new @ days
        return _leading(lambda vector: np.vecdot(matrix, vector[..., None, :]), matrix.shape[:-1])


@dataclass(frozen=True, eq=False)
class Mixed:
    """The same where groups only infect each other: that of diag(R) Σ_s c_s M_s, whose operands are c and then R.

    R is what each group's reproduction number would be if everyone were like it, and M_s is a setting's matrix.
    """

    matrices: Sequence[Floats]

    def __call__(self, *operands: Any) -> Any:
        factors, own = operands[: len(self.matrices)], np.broadcast_arrays(*operands)[len(self.matrices) :]
        table, steady, changing = np.stack(own, axis=-1), np.zeros_like(self.matrices[0]), []
        for factor, matrix in zip(factors, self.matrices, strict=True):
            if np.ptp(factor) == 0:
                steady += np.max(factor) * matrix
            else:
                changing.append((np.broadcast_to(factor, own[0].shape).reshape(-1, 1), matrix))
        rows = table.reshape(-1, len(own))

        def product(vector: Floats) -> Floats:
            return rows * sum((factor * (vector @ matrix.T) for factor, matrix in changing), vector @ steady.T)

        return _leading(product, rows.shape).reshape(own[0].shape)


def reproduction_number(transmission: Transmission) -> Expression:
    """A formula for R_t in the compartments and parameters alone."""
    declaration, place = transmission.declaration, {name: at for at, name in enumerate(transmission.infected)}
    rates, rows = declaration.rates, {name: at for at, name in enumerate(transmission.entrances)}
    infections = set(transmission.infections)
    new: dict[tuple[int, int], list[Expression]] = defaultdict(list)
    leaving: dict[tuple[int, int], list[Expression]] = defaultdict(list)
    for name, (source, target, _) in declaration.flows.items():
        for driver, term in transmission.terms[name].items():
            if driver not in place:
                continue
            if name in infections:
                new[rows[str(target)], place[driver]].append(term)
            elif target in place:
                leaving[place[str(target)], place[driver]].append(("-", 0.0, term))
            if source in place:
                leaving[place[str(source)], place[driver]].append(term)
    operation = NextGeneration(len(place), tuple(place[name] for name in rows), tuple(new), tuple(leaving))
    return operation, *(written_out(total(terms), rates) for terms in (*new.values(), *leaving.values()))


def _matrix(cells: _Cells, entries: Sequence[Any], shape: tuple[int, int]) -> Floats:
    matrix = np.zeros((*np.broadcast_shapes((1,), *set(map(np.shape, entries))), *shape))
    for (row, column), entry in zip(cells, entries, strict=True):
        matrix[..., row, column] = entry
    return matrix


def _leading(product: Callable[[Floats], Floats], shape: tuple[int, ...]) -> Floats:
    """The leading eigenvalues of matrices with no negative entry, by power iteration, given their product with vectors.

    Each round takes two generations, as hosts and vectors infect each other in turn.
    """
    vector, ones, growth = np.full(shape, 1 / shape[-1]), np.ones(shape[-1]), np.zeros(shape[:-1])
    for _ in range(_MOST_ROUNDS):
        vector = product(product(vector))
        before, growth = growth, vector @ ones
        if not (np.abs(growth - before) > _TOLERANCE * growth).any():
            break
        vector /= np.maximum(growth, 1e-300)[..., None]
    return np.sqrt(growth)
