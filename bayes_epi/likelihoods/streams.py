"""The likelihood of dated reports, each stream through its own observation chain."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bayes_epi.core.arrays import Curves, Floats, Record, Values
from bayes_epi.core.autodiff import untraced
from bayes_epi.core.specifications import whole_number
from bayes_epi.data import Data, Mishap, StreamKey, checked_data
from bayes_epi.data.mishaps.finding import CountingChanges, stated
from bayes_epi.data.streams import SHARE
from bayes_epi.errors import InputError, check_known, column_option, listing, option
from bayes_epi.likelihoods.base import BaseLikelihood
from bayes_epi.likelihoods.particle_filter import ParticleFilter
from bayes_epi.likelihoods.sharing import ties_for, with_ascertainment
from bayes_epi.models import Model, create
from bayes_epi.models.compartments.chance import Chance
from bayes_epi.models.strata.choice import by_group
from bayes_epi.observation.assumptions import on_noise
from bayes_epi.observation.final_counts import with_final_counts
from bayes_epi.observation.mishaps import found_in
from bayes_epi.observation.model import ObservationModel
from bayes_epi.observation.naming import by_stream, name_in, option_names
from bayes_epi.observation.noise import NOISES, Noise, noise_by_stream
from bayes_epi.observation.noise.choice import suited, with_few_reports
from bayes_epi.observation.noise.lognormal import LogNormalNoise
from bayes_epi.observation.observations import IntervalSum, Observations
from bayes_epi.observation.reporting import Delays, Reporting, Shares
from bayes_epi.observation.steps import Step
from bayes_epi.priors import Parameter, Quantity
from bayes_epi.priors.sharing import Sharing, tied

if TYPE_CHECKING:  # so that the package cannot come to rely on it
    from bayes_epi.core.protocols import Compatibility as ReleasedLikelihood
else:
    from bayes_epi.likelihoods.compatibility import ReleasedLikelihood

_LEAST_MEAN = 1e-100
_LONG_LEAD = 14
"""The days of zeros before the first count beyond which day 0 may well be before the outbreak began."""

_log = logging.getLogger(__name__)


class Likelihood(ReleasedLikelihood, BaseLikelihood):
    """A model, its data, and how the one becomes the other. Call it with parameter values for the log-likelihood.

    Each report is compared with the model summed over the interval that the report covers, so missing days and
    weekly totals need no care. The options from `delay` to `specificity` take a mapping by stream, or one value for the
    first stream.

    Args:
        model: A model, or the name of a built-in one.
        data: What `read` returned.
        on: "new" or "cumulative" counts. Least squares defaults to cumulative counts, the others to new ones.
        normalize: Divide each stream by its total on day 0.
        streams: The streams to fit, of any name. By default, those of the model's that the data has.
        weekday: Fit a reporting factor for each day of the week, in each stream that has daily counts.
        outliers: Let a fitted share of reports be wild, so that a backlog cannot drag the curve. It needs the negative
            binomial. This and `weekday` are off by default, except for a model that follows every turn of new counts.
        delay: The days from the model's event to the date that it is counted under, such as "gamma(mean=5, sd=3)".
            A mean or sd that is given as a prior is fitted.
        ascertainment: The share of the model's events that is counted: a number, or a prior.
        reporting_delay: The days from that date until the count is known, which leave the last days incomplete.
        follows: The model's series, or the other fitted stream, behind a stream that the model lacks. By default its
            cases; for a level of people, any admissions that are fitted, or else its active cases.
        stay: The days for which a person counts in a level, such as in a bed or as positive in a survey; or "forever".
        sensitivity: The share of true positives that the test behind a share finds: a number, or a prior.
        specificity: The share of true negatives that it clears, likewise.
        late_reports: Allow for the reports still to come, as the data's history shows them. On wherever there is one.
        mishaps: Look for backlogs, outages, and changes in the share counted or in the delay, and keep them out of
            the model's course. On for new counts, unless the model pools several regions: there the search takes
            several times as long as the fit. Off too for a model run by chance, whose own jumps would pass for them.
        counting_change: Dates from which a different share is counted, each as DATE or "STREAM=DATE".
        likelihood: The family of noise of some streams, by name. Any other has this class's, or its counterpart: one
            with trials the beta-binomial, a survey the binomial, and a share or a concentration the log-normal. A
            stream with only a few reports gets no free dispersion. Given any mapping, even an empty one, a rate gets
            the log-normal too, as it does by default in `fit`.
        share: Parameters that have one value for all groups or regions. "beta:age" is for one dimension alone.
        vary: Those that have a separate value in each.
        pool: Those whose values are drawn about a common one, with a fitted spread.
        stochastic: Move whole people by chance, in a compartment model. A particle filter estimates the likelihood.
        dt: The days in each of those steps: 0.25 by default.
        rate_noise: The rates that also carry gamma white noise, each with a fitted size such as `noise_beta`.
        particles: The filter's particles for each walker. A fit chooses how many, and a call takes 1,024.
        seed: Makes the estimates of a call repeatable. A fit has a seed of its own.

    Attributes:
        observation: The bound model with each stream's observation chain.
        outliers: Whether a fitted share of reports may be wild.
    """

    model: Model
    default_on = "new"
    fewest_reports = 4

    def __init__(
        self,
        model: Model | str,
        data: Data,
        *,
        on: str | None = None,
        normalize: bool = False,
        streams: Sequence[str] | str | None = None,
        weekday: bool | None = None,
        outliers: bool | None = None,
        delay: Delays | None = None,
        ascertainment: Shares | None = None,
        reporting_delay: Delays | None = None,
        follows: Mapping[str, str] | str | None = None,
        stay: Delays | None = None,
        sensitivity: Shares | None = None,
        specificity: Shares | None = None,
        late_reports: bool | None = None,
        mishaps: bool | Sequence[Record] | None = None,
        counting_change: CountingChanges | None = None,
        likelihood: Mapping[str, str] | None = None,
        share: Sequence[str] | str | None = None,
        vary: Sequence[str] | str | None = None,
        pool: Sequence[str] | str | None = None,
        stochastic: bool | None = None,
        dt: float | None = None,
        rate_noise: Sequence[str] | str | None = None,
        particles: int | None = None,
        seed: int | None = None,
    ) -> None:
        data, self._chance = checked_data(data), Chance.asked_for(stochastic, dt, rate_noise, particles=particles)
        self._particles = None if particles is None else whole_number(particles, option("particles"), 2, 10**7)
        self._seed = None if seed is None else whole_number(seed, option("seed"), 0)
        model = create(model) if isinstance(model, str) else model
        data = _without_long_lead(data, model) if model.is_under_way else data
        self.data, self.on, self.normalize = data, on or ("new" if self._chance else self.default_on), normalize
        check_known("kind of counts", [self.on], ("new", "cumulative"))
        shares = {"ascertainment": ascertainment, "sensitivity": sensitivity, "specificity": specificity}
        reporting = Reporting.given(delay=delay, reporting_delay=reporting_delay, follows=follows, stay=stay, **shares)
        self._sharing = Sharing.of(share=share, vary=vary, pool=pool)
        reporting = with_ascertainment(reporting, self._sharing)
        model = by_group(model, data, self._sharing, bool(reporting.ascertainment))
        self._named, self._is_by_stream = dict(likelihood or {}), likelihood is not None
        for stream, family in self._named.items():
            check_known("likelihood", [family], NOISES, f"for {stream or 'the other streams'}")
        keys = reporting.streams(model, data, streams, self._named)
        self.streams: tuple[str, ...] = keys
        reporting = reporting.by_group(keys, self._sharing.differing)
        self.observations = {name: Observations.of(data, name, self.on, normalize) for name in keys}
        self._reporting = reporting.completed(model, data, keys)
        self._families = self._choose_families()
        self._check_reports()
        self.observations |= {
            n: r.censored() for n, r in self.observations.items() if self._families[n] is LogNormalNoise
        }
        self.late_reports = late_reports is None or bool(late_reports)
        self._allow_for_mishaps(model, mishaps, counting_change)

        is_careful = model.is_flexible and self.on == "new"
        takes_outliers = any(family.takes_outliers for family in self._families.values())
        self.outliers = is_careful and takes_outliers if outliers is None else outliers
        if self.outliers and not takes_outliers:
            raise InputError(
                f"The {self.label} likelihood has no outliers. Use the negative binomial, or no {option('outliers')}."
            )
        daily = [n for n, r in self.observations.items() if self._is_of_days(n) and len(np.unique(r.days % 7)) > 1]
        if weekday and not daily:
            raise InputError(
                f"Weekday effects need counts reported on several days of the week. Leave out {option('weekday')}."
            )

        if late_reports and not data.history:
            raise InputError(
                f"The data does not say when its counts were reported. Name the column that does, with "
                f"{column_option('report_date')}, or state the delay with {option('reporting_delay')}."
            )

        edges = np.unique(np.concatenate([reports.edges for reports in self.observations.values()]))
        units = {name: reports.unit for name, reports in self.observations.items()} if normalize else None
        weekdays = daily if (is_careful and data.has_calendar if weekday is None else weekday) else ()
        self.observation = ObservationModel(
            model,
            data,
            self.streams,
            reporting,
            weekdays,
            units,
            edges[0],
            self.late_reports,
            self.on == "new",
            self.mishaps,
        )
        if self._chance:
            self.observation = self.observation.by_chance(self._chance_for_reports(self._chance))
        self.model, self._grid = self.observation.model, self.observation.grid(edges)
        self._sums = {name: IntervalSum(reports, self._grid) for name, reports in self.observations.items()}
        self.prepare()

    def _chance_for_reports(self, chance: Chance) -> Chance:
        """With the days on which the particles are resampled. Reports that a filter cannot follow are refused."""
        if self.on != "new" or self.normalize:
            given = option("normalize") if self.normalize else option("on", self.on)
            raise InputError(f"A model run by chance is fitted to new counts as they are. Leave out {given}.")
        for name, reports in self.observations.items():
            if chance.dt > 1 and len(within := reports.edges[reports.edges % chance.dt != 0]):
                raise InputError(
                    f"A report of {name} begins or ends on {self.data.label(within[0])}, within a step of "
                    f"{chance.dt:g} days. Give {option('dt', 1)}, or less."
                )
        days = np.unique(np.concatenate([reports.days for reports in self.observations.values()]))
        return replace(chance, edges=tuple(days.tolist()))

    def _choose_families(self) -> Mapping[str, type[Noise]]:
        """The family of each stream's noise."""
        known = option_names(self.streams)
        named = by_stream("likelihood", {name: x for name, x in self._named.items() if name}, known)
        check_known("stream", named, known, f"in {option('likelihood')}, among those in use")
        chosen = {key: NOISES[named[name]] for key in self.streams if (name := name_in(named, StreamKey.of(key)))}
        families = self._suited_families() | chosen
        untried = [name for name in self.streams if self.data[name].trials is None]
        for name in untried if len(untried) == len(self.streams) else set(untried) & set(chosen):
            if (family := chosen.get(name, self._family)).needs_trials:
                raise InputError(
                    f"The {family.name} likelihood is for so many out of a number, and {name} has no such number. Name "
                    f"its column with {option('trials', {name: 'HEADER'})}; or for a bare share, use lognormal."
                )
        return families

    @property
    def _family(self) -> type[Noise]:
        """That of the streams that are not named, or its counterpart."""
        return NOISES[self._named.get("", self.name if self.name in NOISES else "negative-binomial")]

    def _suited_families(self) -> dict[str, type[Noise]]:
        few = with_few_reports({name: len(reports.counts) for name, reports in self.observations.items()})
        is_usual = self._is_by_stream and "" not in self._named and self.on == "new" and not self.normalize
        return {
            key: suited(self.data[key], self._family, is_usual, self._reporting.is_survey(key), key in few)
            for key in map(StreamKey.of, self.streams)
        }

    def _is_of_days(self, name: str) -> bool:
        """Whether a stream is of what happened on its days, and so may depend on the day of the week."""
        stream, key = self.data[name], StreamKey.of(name)
        is_share = stream.signal == SHARE and not (
            name_in(self._reporting.stay, key) or self._reporting.gives_level(key)
        )
        return not stream.level or (is_share and stream.period == 1)

    def _make_noise(self) -> Mapping[str, Noise]:
        model = self.model
        taken = {parameter.name for parameter in (*model._declared_parameters, *model.parameters())}
        may_compile = model._is_compiled
        return noise_by_stream(
            self._families, self.observations, taken, outliers=self.outliers, may_compile=may_compile
        )

    def prepare(self) -> None:
        """End each stream's chain with its noise, set up for the reports in `observations`."""
        self.noise = self._make_noise()
        for name, chain in self.observation.chains.items():
            chain.noise = self.noise[name]
        own = [(name, noise.parameters(), True) for name, noise in self.noise.items()]
        for name, chain in self.observation.chains.items():
            own += [(name, x.parameters(), step == "weekday") for step, x in chain.steps.items() if step != "mishaps"]
        self.ties = ties_for(self._sharing, self.model, self.data, own)
        if spreads := [tie.spread.name for tie in self.ties if tie.is_pooled]:
            self.model.hyperparameters = tuple(dict.fromkeys([*self.model.hyperparameters, *spreads]))
        if self._chance:
            self.filter = ParticleFilter(self.observation, self.observations, self._grid, self._particles)

    @property
    def label(self) -> str:
        """The family of its noise, or each family with its streams: "poisson (deaths) and …"."""
        streams: dict[str, list[str]] = {}
        for name, family in self._families.items():
            streams.setdefault(family.name, []).append(name)
        if len(streams) == 1:
            return next(iter(streams))
        return " and ".join(f"{family} ({listing(names, 3)})" for family, names in streams.items())

    def _allow_for_mishaps(
        self, model: Model, found: bool | Sequence[Record] | None, changes: CountingChanges | None
    ) -> None:
        """Settle `mishaps`, and leave out the reports that they spoil. A chain file gives those `found` as records."""
        if found is True and self.on != "new":
            raise InputError(
                f"Mishaps are found only in new counts. Add {option('on', 'new')}, or drop {option('mishaps')}."
            )
        if found is None and (self._chance or (model.pools_regions and len(self.data.regions) > 1)):
            found = False
        self.mishaps, self._is_looked_for = tuple(stated(self.data, self.streams, changes)), found is not False
        if isinstance(found, Sequence):
            self.mishaps += tuple(Mishap(**record) for record in found)
        elif found is not False and self.on == "new":
            counted = [name for name in self.streams if self._families[name] is not LogNormalNoise]
            self.mishaps += tuple(found_in(self._reporting, self.streams, counted, self.mishaps, self.late_reports))
        self.observations = {name: each.without(self.set_aside(name)) for name, each in self.observations.items()}

    def _check_reports(self) -> None:
        where = f"from {self.data.start} to {self.data.end}"
        widen = f"Widen {option('start')} and {option('end')}."
        for name, reports in self.observations.items():
            if not (family := self._families[name]).is_signed and (reports.counts < 0).any():
                date = self.data.date(reports.days[np.argmin(reports.counts)])
                raise InputError(
                    f"{name} is {reports.counts.min() * reports.unit:g} on {date}, and the {family.name} likelihood "
                    f"cannot take that. Correct it, leave it out with {option('streams')}, or use least squares."
                )
        most = max(len(reports.counts) for reports in self.observations.values())
        if most < self.fewest_reports:
            raise InputError(
                f"Too few reports: {most} of {listing(self.streams)} {where}, and a fit needs at least "
                f"{self.fewest_reports}. {widen}"
            )
        if not any(reports.counts.any() for reports in self.observations.values()):
            raise InputError(f"All {self.on} counts of {listing(self.streams)} are zero {where}. {widen}")

    @property
    def weekdays(self) -> dict[str, Step]:
        """The day-of-week effects of the streams that have them."""
        return {name: c.steps["weekday"] for name, c in self.observation.chains.items() if "weekday" in c.steps}

    def assumptions(self) -> list[str]:
        return self.observation.assumptions() + on_noise(self.noise, self.data)

    def options(self) -> Record:
        """The arguments that make this likelihood again, as plain data."""
        counts = {"on": self.on, "normalize": self.normalize, "streams": list(map(str, self.streams))}
        noise = {"weekday": bool(self.weekdays), "outliers": self.outliers}
        late = {"late_reports": self.late_reports} if self.data.history else {}
        upsets: Record = {"mishaps": self._is_looked_for and [x.to_record() for x in self.mishaps if not x.is_stated]}
        if changes := [f"{x.stream}={self.data.date(x.first)}" for x in self.mishaps if x.is_stated]:
            upsets["counting_change"] = changes
        reporting = self.observation.reporting.to_record() | self._sharing.to_record()
        chance = self._chance.to_record() | {"particles": self._particles} if self._chance else {}
        return counts | noise | late | upsets | reporting | self._noise_record() | chance

    def _noise_record(self) -> Record:
        """Each stream's family, unless all have this class's and would get it unasked."""
        families = {str(name): family.name for name, family in self._families.items()}
        unasked = [family.name for family in self._suited_families().values()]
        return {} if {*families.values(), *unasked} == {self.name} else {"likelihood": families}

    def parameters(self) -> list[Parameter]:
        """The model's parameters, then those of the noise, then those of the other steps of reporting."""
        own, reporting = (tied(each.parameters(), self.ties) for each in (self.model, self.observation))
        return own + self.noise_parameters() + reporting

    def noise_parameters(self) -> list[Parameter]:
        return tied(super().noise_parameters(), self.ties)

    def guess_reporting(self) -> dict[str, float]:
        return {name: value for step in self.observation.steps for name, value in step.guess().items()}

    def reported(self, values: Values, days: Floats) -> Curves:
        """Expected totals and levels as reported, on whole `days` and in the data's units."""
        return self.observation.totals(values, days)

    def derive(self, values: Values) -> dict[Quantity, Floats]:
        """The derived quantities. A final count is what has been reported plus what is still to come.

        On cumulative counts, as the studies fit them, it is the curve's own asymptote.
        """
        derived = self.model.derive(values)
        if self.on == "new":
            derived = with_final_counts(derived, self.observation, self.data, values)
        pooled = {quantity: column for tie in self.ties for quantity, column in tie.derive(values).items()}
        return pooled | self.observation.renamed(derived)

    def expected(self, values: Values) -> Curves:
        """The expectation of each observation, a column each."""
        expected = {name: self._sums[name](series) for name, series in self.observation.run(values, self._grid).items()}
        for name, mean in expected.items():
            if not self.noise[name].is_signed and not untraced(mean).min(initial=np.inf) >= _LEAST_MEAN:
                expected[name] = np.maximum(mean, _LEAST_MEAN)
        return expected


def dated(likelihood: BaseLikelihood) -> Likelihood:
    """The same likelihood, for a use that needs an epidemic curve. That of a nowcast or a delay is refused."""
    if not isinstance(likelihood, Likelihood):
        name = likelihood.model.name
        raise InputError(f"A {name} fit has no epidemic curve. For curves and forecasts, fit a model such as renewal.")
    return likelihood


def _without_long_lead(data: Data, model: Model) -> Data:
    """The data from its first count on, if that comes long after a day 0 which the user did not choose."""
    first = min((day for each in data.raw.values() for day in each.days[each.totals > 0][:1]), default=0)
    if first <= _LONG_LEAD or data.recipe.get("is_start_given", True):
        return data
    _log.warning(
        "%s assumes that the outbreak is under way on day 0, so that is moved past %d days of zeros to %s. "
        "To fit them, give %s.",
        *(model.name, first, data.date(first), option("start", data.start)),
    )
    return data.window(start=data.date(first))
