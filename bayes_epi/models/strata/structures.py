"""The declaration of a model with groups, entry by entry, with its reproduction numbers and its infections."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from bayes_epi.data import StreamKey
from bayes_epi.errors import InputError
from bayes_epi.models.compartments.arrays import dimensions_of, entry, expand
from bayes_epi.models.compartments.declaration import Along, Declaration
from bayes_epi.models.compartments.expressions import Expression, Weights, substitute, total
from bayes_epi.models.compartments.transmission import Transmission
from bayes_epi.models.strata.contacts import Groups
from bayes_epi.models.strata.generations import Mixed, reproduction_number
from bayes_epi.models.strata.splitting import Counts, Splitting
from bayes_epi.priors import Dimension
from bayes_epi.priors.dimensions import entry_name, groups

INFECTIONS = "infections"
"""The report of all infections so far, which attack rates come from."""


def split(routes: Transmission, counts: Counts, strata: Groups, along: Along, infections: Expression) -> Declaration:
    """A plain model in each of the groups. `infections` is its formula for their number, if not the flows' total."""
    plain = routes.declaration
    if not routes.infections:
        raise InputError(
            "No flow is in proportion to the infectious, so the groups cannot infect each other. Write the flow of "
            "infection like S -> I: beta * S * I / N."
        )
    splitting = Splitting(routes, counts, strata, along)
    declared = splitting.declaration
    counted = {INFECTIONS: splitting.as_part(infections or total([*routes.infections]))}
    whole = expand(replace(_without_reproduction(declared), reports=counted | declared.reports))
    for name in [name for name, report in plain.reports.items() if splitting.is_share(report)]:
        entries = (entry(declared.reports[name], declared.along, group) for group in groups(strata.dimensions))
        whole.reports[StreamKey(name)] = Weights(strata.shares.tolist()), *entries
    if not splitting.has_one_source:
        return _with_reproduction(whole, routes, declared)

    def mixed(own: Expression) -> Expression:
        own = "*", ("*", "susceptibility", "infectiousness"), splitting.as_whole(own)
        entries = (entry(own, declared.along, group) for group in groups(strata.dimensions))
        return Mixed(list(strata.matrices.values())), *(name or 1.0 for name in strata.matrices), *entries

    now = reproduction_number(routes)
    return _with(whole, mixed(substitute(now, _all_susceptible(routes, {}))), mixed(now))


def indexed(routes: Transmission, declared: Declaration) -> Declaration:
    """A model that was written with indices, given the `routes` of its outline."""
    along = {name: declared.along[name] for name in routes.infections}
    if not routes.infections or len(set(along.values())) > 1:
        return expand(declared)
    reports = {INFECTIONS: total([*routes.infections])} | declared.reports
    return _with_reproduction(expand(replace(_without_reproduction(declared), reports=reports)), routes, declared)


def sizes(routes: Transmission, dimensions: Sequence[Dimension], along: Along) -> dict[str, Expression]:
    """A formula for the people in each group, by what ends its names; or none, if the compartments' groups differ."""
    people, own = total([*routes.people(routes.susceptible)]), along.get(routes.susceptible, ())
    if dimensions_of(people, along) != set(own):
        return {}
    return {entry_name("", group): entry(people, along, group) for group in groups([x for x in dimensions if x in own])}


def _with_reproduction(whole: Declaration, routes: Transmission, declared: Declaration) -> Declaration:
    """With R0 and R_t from the next-generation matrix of all entries."""
    now = reproduction_number(Transmission(whole))
    return _with(whole, substitute(now, _all_susceptible(routes, declared.along)), now)


def _all_susceptible(routes: Transmission, along: Along) -> Mapping[str, Expression]:
    """What each compartment's entries would hold if nobody had been infected or vaccinated."""
    people, found = routes.people(routes.susceptible), dict[str, Expression]()
    for name in people:
        found |= {entry_name(name, group): 0.0 for group in groups(along.get(name, ()))}
    own = along.get(routes.susceptible, ())
    for group in groups(own):
        members: list[Expression] = [
            entry_name(name, other)
            for name in people
            for other in groups(along.get(name, ()))
            if all(other.get(dimension) == label for dimension, label in group.items())
        ]
        found[entry_name(routes.susceptible, group)] = total(members)
    return found


def _without_reproduction(declared: Declaration) -> Declaration:
    """A model's own formulas for R0 and R_t hold for one group alone."""
    series, derived = (
        {k: x for k, x in part.items() if k not in ("R0", "R_t")} for part in (declared.series, declared.derived)
    )
    return replace(declared, series=series, derived=derived)


def _with(whole: Declaration, basic: Expression, now: Expression) -> Declaration:
    return replace(whole, derived={"R0": basic} | whole.derived, series={"R_t": now} | whole.series)
