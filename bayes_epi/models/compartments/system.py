"""The initial-value problem of a compartment model, solved for a batch of walkers at once."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.core.autodiff import untraced
from bayes_epi.models.compartments.declaration import Declaration
from bayes_epi.models.compartments.equations import equations
from bayes_epi.models.compartments.expressions import Expression, evaluate, names, parts, reach, substitute, total
from bayes_epi.models.compartments.gathered import Gathered
from bayes_epi.models.rates.pieces import OMEGA, Pieces, is_zero, rising

if TYPE_CHECKING:
    from bayes_epi.models.compartments.program import Program
    from bayes_epi.models.compartments.solver import Track

_TOLERANCE, _CAREFUL_TOLERANCE = 1e-6, 3e-8
"""The relative error allowed in a step. Its estimate runs low at corners that the solver is not told of."""
_WITH_CORNERS = {"abs", "min", "max", "sqrt"}
_LONGEST_FORCED_STEP = 4.0
"""Where formulas use the time, a longer step could stride over what they do."""


@dataclass(frozen=True)
class Inputs:
    """The parameter values of a batch of walkers.

    Attributes:
        constants: Those that are constant in time.
        varying: Those that change over time.
        history: A delayed compartment's course before the start. Without one it stood at its starting count.
    """

    constants: Values
    varying: Mapping[str, Pieces]
    history: Mapping[str, Pieces] = field(default_factory=dict)

    @property
    def walkers(self) -> int:
        """The number of walkers."""
        return len(next(iter(self.constants.values())))


@dataclass(frozen=True)
class Solution:
    """Solved states, from which any formula can be worked out. Arrays have a row a walker and a column a day.

    Attributes:
        peaks: For each watched state, a column of the day and a column of the height of its highest point.
    """

    formulas: Mapping[str, Expression]
    inputs: Inputs
    days: Floats
    known: dict[str, Any]
    peaks: dict[str, Floats] = field(default_factory=dict)

    def __call__(self, expression: Expression) -> Floats:
        value, shape = evaluate(expression, self.look_up), (self.inputs.walkers, self.days.shape[-1])
        return value if np.shape(untraced(value)) == shape else value * np.ones(shape)

    def together(self, formulas: Gathered) -> Floats:
        """Many formulas on its only day, with a row a formula and a column a walker."""
        constants, varying = self.inputs.constants, self.inputs.varying
        values = [constants[n] if n in constants and n not in varying else self(n)[:, 0] for n in formulas.names]
        return formulas(values, self.inputs.walkers)

    def look_up(self, name: str) -> Any:
        """The value of a name, in a shape that broadcasts."""
        if name not in self.known:
            if name in self.formulas:
                self.known[name] = evaluate(self.formulas[name], self.look_up)
            elif name in self.inputs.varying:
                self.known[name] = self.inputs.varying[name].value(self.days)
            else:
                self.known[name] = self.days if name == "t" else self.inputs.constants[name][:, None]
        return self.known[name]


class System:
    """The equations of a declaration, with a program for each set of states that has been asked for.

    Args:
        declaration: The model.
        signed: The parameters that may be negative.
        sums: Further states, each linear in the compartments, so that its peak can be found.
        extrapolates: Whether a step may be longer than a short delay, by extrapolating the delayed state.
        groups: How many copies of one model it holds. Their errors add in squares, and each is allowed as much.
    """

    def __init__(
        self,
        declaration: Declaration,
        signed: Collection[str],
        sums: Mapping[str, Expression],
        extrapolates: bool,
        groups: int = 1,
    ) -> None:
        self.declaration, self._equations = declaration, equations(declaration, signed)
        derivatives = self._equations.derivatives
        self._starts = dict.fromkeys(derivatives, 0.0) | declaration.compartments | dict(sums)
        changes: dict[Expression, Expression] = {name: derivatives[name] for name in declaration.compartments}
        derivatives.update({name: substitute(formula, changes) for name, formula in sums.items()})
        self._at_start = self._equations.formulas | self._starts
        states = {name: ("+", rate, self._starts[name]) for name, rate in derivatives.items()}
        self._causes = self._equations.formulas | states
        self._later = declaration.definitions | {str(flow): net for flow, net in self._equations.totals.items()}
        self._lags = declaration.delays
        used = reach(declaration.flows, declaration.rates)
        inside = parts(*(rate for name, rate in declaration.rates.items() if name in used))
        has_corners = any(isinstance(part, tuple) and part[0] in _WITH_CORNERS for part in inside)
        self._stepping = (
            (_CAREFUL_TOLERANCE if has_corners else _TOLERANCE) * groups**0.5,
            _LONGEST_FORCED_STEP if "t" in used else np.inf,
            extrapolates,
        )
        self._outputs: dict[tuple[Expression, ...], list[str]] = {}
        self._programs: dict[tuple[tuple[str, ...], ...], Program] = {}
        self._gathered: dict[Any, Gathered] = {}

    def needs(self, *formulas: Expression) -> set[str]:
        """Every name on which the courses of some formulas depend."""
        return reach(self._uses(*formulas), self._causes)

    def known(self, missing: Collection[str], *tables: Mapping[str, Expression]) -> list[dict[str, Expression]]:
        """Of each table of formulas, those whose courses do not depend on the `missing` parameters."""
        effects: dict[str, list[str]] = defaultdict(list)
        for name, formula in self._causes.items():
            for cause in names(formula):
                effects[cause].append(name)
        affected = reach(missing, {cause: ("+", *each) for cause, each in effects.items()})
        return [{name: x for name, x in table.items() if affected.isdisjoint(self._uses(x))} for table in tables]

    def _uses(self, *formulas: Expression) -> set[str]:
        """The states, parameters and definitions from which some formulas are worked out after a solve."""
        return reach(names(*formulas, self.declaration.start), self._later) - self.declaration.flows.keys()

    def starting(self, inputs: Inputs) -> Solution:
        """The states at the start."""
        day = Solution({}, inputs, np.zeros(1), {})(self.declaration.start)
        return Solution(self._at_start, inputs, day, {})

    def starting_counts(self, inputs: Inputs, compartments: tuple[str, ...]) -> Floats:
        """Those of some compartments, with a row a compartment and a column a walker."""
        if compartments not in self._gathered:
            self._gathered[compartments] = Gathered(compartments, self._at_start)
        return self.starting(inputs).together(self._gathered[compartments])

    def solve(
        self, inputs: Inputs, days: Floats, wanted: Sequence[Expression], watched: Sequence[str] = (), until: float = 0
    ) -> Solution:
        """Solve for what the `wanted` formulas need.

        With `watched` states, find their peaks too, and hold everything still once they have died away after the
        day `until`.
        """
        outputs, days = self._states_for(wanted, watched), np.array(days, dtype=float)
        if not (outputs and len(days)):
            return Solution(self._later, inputs, days, dict.fromkeys(outputs, np.empty((inputs.walkers, 0))))

        from bayes_epi.models.compartments.solver import run

        starting = self.starting(inputs)
        tracks = self._tracks(inputs, starting)
        if watched:
            tracks["watch.until"] = np.array([float(until)]), np.zeros(1)
        program = self._program(outputs, list(tracks))
        if program not in self._gathered:
            self._gathered[program] = Gathered(["t", *program.states, *program.constants], self._at_start)
        given = starting.together(self._gathered[program])
        out, peaks = run(program, given, tracks, days, self._stepping, len(watched))
        known = {name: out[row] for row, name in enumerate(outputs)}
        return Solution(self._later, inputs, days, known, dict(zip(watched, peaks, strict=True)))

    def _states_for(self, wanted: Sequence[Expression], watched: Sequence[str] = ()) -> list[str]:
        """The `watched` states, and then those from which the `wanted` formulas are worked out."""
        key = (*watched, *wanted)
        if key not in self._outputs:
            needed = reach(names(*wanted), self._later)
            self._outputs[key] = list(dict.fromkeys([*watched, *filter(needed.__contains__, self._starts)]))
        return self._outputs[key]

    def _tracks(self, inputs: Inputs, starting: Solution) -> dict[str, "Track"]:
        """The terms of each varying number, and each delay's history and breakpoints."""
        tracks: dict[str, Track] = {}
        for name, pieces in inputs.varying.items():
            tracks |= _terms(name, pieces)
        breakpoints = [pieces.start[:, 1:] for pieces in inputs.varying.values()]
        start = starting.days
        for index, (_, compartment, length) in enumerate(self._lags):
            delay = starting(length)
            history = inputs.history.get(str(compartment)) or Pieces.constant(starting(compartment))
            tracks |= _terms(f"history.{index}", history.delayed(delay))
            tracks[f"is_solved.{index}"] = np.hstack([start, start + delay]), np.array([0.0, 1.0])
            propagated = rising(np.hstack([start + delay, start + 2 * delay, *breakpoints]) + delay)
            tracks[f"propagated.{index}"] = propagated, np.zeros(1)
        return tracks

    def _program(self, outputs: list[str], tracks: list[str]) -> "Program":
        key = tuple(outputs), tuple(tracks)
        if key not in self._programs:
            from bayes_epi.models.compartments.program import Program

            self._programs[key] = Program(self._equations._replace(formulas=self._formulas(tracks)), outputs, tracks)
        return self._programs[key]

    def _formulas(self, tracks: list[str]) -> dict[str, Expression]:
        """The equations' formulas, after those that make each varying number from its tracks."""
        shaped = [track.removesuffix(".level") for track in tracks if track.endswith(".level")]
        formulas = {name: _from_terms(name, tracks) for name in shaped}
        delayed: dict[Expression, Expression] = {}
        for index, lag in enumerate(self._lags):
            before = ("*", ("-", 1.0, f"is_solved.{index}"), f"history.{index}")
            delayed[lag] = ("+", before, ("*", f"is_solved.{index}", ("max", lag, 0.0)))
        return formulas | {name: substitute(formula, delayed) for name, formula in self._equations.formulas.items()}


def _terms(name: str, pieces: Pieces) -> dict[str, "Track"]:
    """A track for each term that the pieces use."""
    times = np.where(np.arange(pieces.start.shape[1]) > 0, pieces.start, -np.inf)
    terms = {"level": (times, pieces.level)}
    if not is_zero(pieces.slope):
        terms |= {"slope": (times, pieces.slope), "start": (times, pieces.start)}
    if not is_zero(pieces.amplitude):
        terms |= {"amplitude": (times, pieces.amplitude), "growth": (times, -pieces.decay * (pieces.amplitude != 0))}
    if pieces.cycle:
        terms |= {"cycle": (times[:, :1], pieces.cycle.amplitude), "phase": (times[:, :1], pieces.cycle.peak)}
    return {f"{name}.{term}": track for term, track in terms.items()}


def _from_terms(name: str, tracks: Collection[str]) -> Expression:
    terms: list[Expression] = [f"{name}.level"]
    if f"{name}.slope" in tracks:
        terms.append(("*", f"{name}.slope", ("-", "t", f"{name}.start")))
    if f"{name}.amplitude" in tracks:
        terms.append(("*", f"{name}.amplitude", ("exp", ("*", f"{name}.growth", "t"))))
    if f"{name}.cycle" in tracks:
        cosine = ("cos", ("*", OMEGA, ("-", "t", f"{name}.phase")))
        return "*", total(terms), ("+", 1.0, ("*", f"{name}.cycle", cosine))
    return total(terms)
