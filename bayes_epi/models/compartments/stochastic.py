"""A declaration's random paths, in binomial steps: many particles for a filter, or one path a walker by its keys."""

import zlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import numpy as np

from bayes_epi.core.arrays import Curves, Floats, Ints
from bayes_epi.models.compartments.chance import PATH, Chance, starting_uniforms
from bayes_epi.models.compartments.declaration import Declaration
from bayes_epi.models.compartments.expressions import Expression, is_linear, names, reach, substitute, total
from bayes_epi.models.compartments.gathered import Gathered
from bayes_epi.models.compartments.kernel.binomial_steps import MINUS, PLUS
from bayes_epi.models.compartments.kernel.instructions import FIRST
from bayes_epi.models.compartments.particles import Particles, Rules
from bayes_epi.models.compartments.program import Program
from bayes_epi.models.compartments.solver import laid_out
from bayes_epi.models.compartments.system import Inputs, Solution, System

_UNIFORM = "start.uniform"


class StochasticSystem(System):
    """The flows of a declaration, as whole people who move by chance.

    A flow from outside into a compartment that nobody leaves, and that is in proportion to other flows, is a tally: it
    adds up those who did move. Every other flow is drawn.

    Args:
        noises: For each rate that carries noise, the parameter that is its standard deviation. Rates that have the
            same parameter have the same noise.
        kinds: The compartment of which each is an entry, as I is of I_North.
    """

    def __init__(
        self,
        declaration: Declaration,
        signed: Collection[str],
        sums: Mapping[str, Expression],
        chance: Chance,
        noises: Mapping[str, str],
        kinds: Mapping[str, str],
    ) -> None:
        super().__init__(declaration, signed, {}, extrapolates=False)
        self.chance, self._sums, self._noises = chance, sums, noises
        flows, sources = declaration.flows, {flow.source for flow in declaration.flows.values()}
        self._tallies: dict[str, Expression] = {}
        counted = dict(self._equations.totals)
        for name, (source, target, rate) in flows.items():
            if not source and target not in sources and is_linear(rate, flows, ()):
                self._tallies[name] = counted[name] = substitute(rate, counted)
        legs = self._equations.legs
        self._drawn = {name: leg for name, leg in legs.items() if name.rpartition(".")[0] not in self._tallies}
        people = {end for leg in self._drawn.values() for end in leg[:2]}
        self._whole = self._at_start | dict(_rounded(declaration.compartments, people, kinds))
        self._rules: dict[tuple[tuple[str, ...], ...], Rules] = {}

    def particles(
        self, inputs: Inputs, days: Floats, wanted: Sequence[Expression], keys: Floats, added: Floats, spare: int = 0
    ) -> Particles:
        """Paths at their start, from which the `wanted` formulas can be worked out on some `days`.

        Args:
            keys: Each walker's key.
            added: What each of its paths adds to that at first, by (walker, particle).
            spare: How many numbers of the caller's each path has room for.
        """
        starting, outputs = self.starting(inputs), self._states_for(wanted)
        tracks, always = self._tracks(inputs, starting), np.array([-np.inf])
        for sd in dict.fromkeys(self._noises.values()):
            tracks |= {f"{sd}.factor": (always, np.ones(1)), f"{sd}.sd": (always, inputs.constants[sd][:, None])}
        if (key := (tuple(outputs), tuple(tracks))) not in self._rules:
            self._rules[key] = self._make_rules(outputs, list(tracks))
        rules, known = self._rules[key], Solution(self._later, inputs, np.zeros(1), {})
        whole = Solution(self._whole, inputs, starting.days, {_UNIFORM: starting_uniforms(keys[:, None], added)})
        rows = [keys[:, None] + added, *map(whole.look_up, rules.states), *[0.0] * spare]
        arrays = starting.together(rules.given), *laid_out(rules.program, tracks, len(keys))
        return Particles(rules, self.chance, known, rows, arrays, self._before_the_start(starting, days, wanted))

    def solve(
        self, inputs: Inputs, days: Floats, wanted: Sequence[Expression], watched: Sequence[str] = (), until: float = 0
    ) -> Solution:
        """The path that each walker's keys name. Peaks are those at the ends of days, and nothing is held still."""
        days, path, edges = np.array(days, dtype=float), inputs.constants[PATH], np.array(self.chance.edges)
        sums = [self._sums[name] for name in watched]
        particles = self.particles(inputs, days, [*sums, *wanted], path[:, 0], path[:, 1:2])
        known = {name: np.empty((len(path), len(days))) for name in self._states_for([*sums, *wanted])}
        peaks = np.full((len(sums), len(path), 2), -np.inf)
        stops = np.union1d(days, edges[edges < days.max(initial=-np.inf)])
        for day in np.union1d(stops, np.arange(np.floor(particles.earliest), days.max())) if sums else stops:
            particles.keys[:] = path[:, :1] + path[:, [min(1 + edges.searchsorted(day), path.shape[1] - 1)]]
            is_moving, counts = particles.advance(day), particles.counts()
            for peak, formula in zip(peaks, sums, strict=True):
                heights = particles.value(formula)[:, 0]
                is_higher = heights > peak[:, 1]
                peak[is_higher, 0], peak[is_higher, 1] = day, heights[is_higher]
            end = days.searchsorted(day, "right") if is_moving else len(days)
            for name, curve in known.items():
                curve[:, days.searchsorted(day) : end] = counts[name]
            if not is_moving:
                break
        return Solution(self._later, inputs, days, known, dict(zip(watched, peaks, strict=True)))

    def _before_the_start(self, starting: Solution, days: Floats, wanted: Sequence[Expression]) -> dict[float, Curves]:
        """On each day before a walker's start, the equations' counts, carried backwards, less its starting ones."""
        early = days[(days < starting.days).any(axis=0)]
        solved = super().solve(starting.inputs, early, wanted).known if len(early) else {}
        gaps = {name: np.where(early < starting.days, x - starting.look_up(name), 0) for name, x in solved.items()}
        return {day: {name: gap[:, [at]] for name, gap in gaps.items()} for at, day in enumerate(early.tolist())}

    def _make_rules(self, outputs: list[str], tracks: list[str]) -> Rules:
        noisy = {name: ("*", name, f"{sd}.factor") for name, sd in self._noises.items()}
        formulas = self._formulas(tracks)
        formulas |= {name: substitute(formulas[name], noisy) for name in self._equations.formulas}
        moves = list(self._moves())
        causes: dict[str, list[Expression]] = defaultdict(list)
        for state, factor, leg in moves:
            causes[state] += [factor, f"{leg}.rate"]
        rates: dict[str, Expression] = {f"{name}.rate": leg.rate for name, leg in self._drawn.items()}
        needs = {f"{name}.rate": ("+", leg.rate, leg.source) for name, leg in self._drawn.items()}
        needed = reach(outputs, formulas | needs | {state: ("+", *each) for state, each in causes.items()})

        states = [name for name in self._starts if name in needed]
        moves = [move for move in moves if move[0] in needed]
        # The program works out each rate, and each factor of a tally, as the slope of a state of that name.
        factors = {x: f"factor.of.{at}" for at, (_, x, _) in enumerate(moves) if x not in (1.0, -1.0)}
        slopes = dict.fromkeys(states, 0.0) | {name: rate for name, rate in rates.items() if name in needed}
        slopes |= {name: factor for factor, name in factors.items()}
        program = Program(self._equations._replace(formulas=formulas, derivatives=slopes), list(slopes), tracks)
        register = {name: FIRST + at for at, name in enumerate(program.states)}
        register |= dict(zip(tracks, program.track_table([1] * len(tracks))[:, 0], strict=True))
        slope = {name: program.layout[0] + at for at, name in enumerate(program.states)}

        rows = {1.0: PLUS, -1.0: MINUS} | {factor: slope[name] for factor, name in factors.items()}
        sds = dict.fromkeys(self._noises.values())
        tables = (
            np.array([program.layout[0], FIRST + len(program.states), "t" not in needed], dtype=np.int64),
            np.array([register[name] for name in states], dtype=np.int64),
            _table(self._draws(register, slope), 4),
            _table(((register[state], rows[factor], slope[f"{leg}.rate"]) for state, factor, leg in moves), 3),
            _table(((register[f"{sd}.factor"], register[f"{sd}.sd"], _seed(sd)) for sd in sds), 3),
        )
        return Rules(program, states, Gathered(["t", *program.constants], self._at_start), tables)

    def _draws(self, register: Mapping[str, int], slope: Mapping[str, int]) -> Iterator[tuple[int, ...]]:
        """The kernel's row for each flow that has a slope. Those from one source come together, in order of name."""
        leaving: dict[str, list[str]] = defaultdict(list)
        for name in sorted(name for name in self._drawn if f"{name}.rate" in slope):
            leaving[str(self._drawn[name].source)].append(name)
        for source, legs in leaving.items():
            for at, leg in enumerate(legs):
                after = len(legs) - 1 - at if source else 0
                yield register.get(source, -1), slope[f"{leg}.rate"], _seed(leg), after

    def _moves(self) -> Iterator[tuple[str, Expression, str]]:
        """Each state that a drawn flow changes, by how much for each who moves, and that flow."""
        for name, (source, target, _) in self._drawn.items():
            yield from ((str(x), sign, name) for x, sign in ((source, -1.0), (target, 1.0), (name, 1.0)) if x)
        for name, formula in self._tallies.items():
            legs = list(dict.fromkeys(filter(self._drawn.__contains__, names(formula))))
            for leg in legs:
                factor = substitute(formula, {each: float(each == leg) for each in legs})
                yield from ((x, factor, leg) for x in (str(self.declaration.flows[name].target), f"{name}.forth"))


def _rounded(
    starts: Mapping[str, Expression], people: Collection[Expression], kinds: Mapping[str, str]
) -> Iterator[tuple[str, Expression]]:
    """Formulas that round starting counts up or down at random, keeping their means.

    The entries of one compartment are rounded together, so that one case among several groups falls in just one.
    """
    before: dict[str, Expression] = {}
    for name in filter(people.__contains__, starts):
        earlier, before[kinds[name]] = before.get(kinds[name], _UNIFORM), f"{name}.so_far"
        yield f"{name}.so_far", total([earlier, starts[name]])
        yield name, ("-", (np.floor, f"{name}.so_far"), (np.floor, earlier))


def _table(rows: Iterable[tuple[int, ...]], width: int) -> Ints:
    return np.array(list(rows), dtype=np.int64).reshape(-1, width)


def _seed(name: str) -> int:
    """A flow's own seed, whichever other flows are drawn."""
    return zlib.crc32(name.encode())
