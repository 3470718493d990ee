"""Parameters that groups share or pool, whether they are the model's, the noise's or those of reporting."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from bayes_epi.data import REGION, Data, StreamKey
from bayes_epi.data.strata import group_name
from bayes_epi.errors import InputError, check_known, listing, option
from bayes_epi.models import Model
from bayes_epi.models.protocols import ByGroup
from bayes_epi.observation.reporting import BY_GROUP, Reporting
from bayes_epi.priors import Beta, Dimension, Fixed, Parameter
from bayes_epi.priors.dimensions import groups
from bayes_epi.priors.sharing import Family, Sharing, Tie


def dimensions_in(model: Model, data: Data) -> tuple[Dimension, ...]:
    """The dimensions along which parameters may differ: the model's, or else the data's regions."""
    if isinstance(model, ByGroup):
        return model.dimensions
    return (Dimension(REGION, data.regions),) if len(data.regions) > 1 else ()


def with_ascertainment(reporting: Reporting, sharing: Sharing) -> Reporting:
    """With a flat prior for the first stream's share counted, if that is named and has none."""
    if "ascertainment" in sharing.names and not reporting.ascertainment:
        return replace(reporting, ascertainment={"": Beta(1, 1)})
    return reporting


def ties_for(
    sharing: Sharing, model: Model, data: Data, by_stream: Iterable[tuple[str, Sequence[Parameter], bool]]
) -> list[Tie]:
    """The ties that make parameters shared or pooled.

    Args:
        by_stream: Streams with parameters of their own, and whether strata share those unless they are named.
    """
    dimensions = dimensions_in(model, data)
    if sharing.names and not dimensions:
        asked = option(next(iter(sharing.given.values())), sharing.names[0])
        raise InputError(f"{asked} needs groups, and the data has none. Give {option('strata')}, or drop it.")
    families = model.families() if isinstance(model, ByGroup) else {}
    ties = []
    for name, each in families.items():
        for family in each:
            ways = sharing.ways([name], family.ways)
            family = family._replace(
                ways={x: "shared" if had == "shared" else ways[x] for x, had in family.ways.items()}
            )
            if _needs_tie(family) and (family.common.name == name or not isinstance(family.common.default, Fixed)):
                ties.append(Tie(family))
    known, every = dict.fromkeys(families), [group_name(group.values()) for group in groups(dimensions)]
    for common, (names, is_shared) in _of_streams(by_stream).items():
        words = common.name.split("_")
        known |= dict.fromkeys(answers := ["_".join(words[:count]) for count in range(len(words), 0, -1)])
        ways = sharing.ways(answers, dict.fromkeys(dimensions, "shared" if is_shared and data.strata else "separate"))
        family = _among(common, ways, names, every)
        ties += [Tie(family)] if _needs_tie(family) else []
    # Groups share the parameters of an option of reporting from the first, so those are in no family.
    named = [name for name in sharing.names if name in sharing.differing or not name.startswith(BY_GROUP)]
    check_known("parameter", named, known, "that groups can share, vary or pool")
    return ties


def _among(common: Parameter, ways: Mapping[Dimension, str], names: Mapping[str, str], every: Sequence[str]) -> Family:
    """The family of a parameter that has these `names` by group. If only some have it, they make one dimension."""
    if names.keys() >= set(every) and every:
        return Family(common, ways, [names[group] for group in every])
    if len(set(ways.values())) > 1:
        raise InputError(
            f"Only {listing(names)} have {common.name}, so it cannot differ along one dimension alone. Name it with "
            "no dimension."
        )
    way = next(iter(ways.values())) if len(names) > 1 and ways else "separate"
    return Family(common, {Dimension("group", tuple(names)): way}, list(names.values()))


def _needs_tie(family: Family) -> bool:
    """Whether the family has more values than it is to have parameters, or pools them."""
    count = len(groups([each for each, way in family.ways.items() if way == "separate"]))
    return len(set(family.names)) > count or "pooled" in family.ways.values()


def _of_streams(
    by_stream: Iterable[tuple[str, Sequence[Parameter], bool]],
) -> Mapping[Parameter, tuple[dict[str, str], bool]]:
    """The parameters that are named after a group's stream: each as it would be for all, and its name in each group."""
    found: dict[str, tuple[Parameter, dict[str, str], bool]] = {}
    for stream, parameters, is_shared in by_stream:
        key = StreamKey.of(stream)
        for own in parameters if key.region else ():
            if key in own.name:
                texts = {part: getattr(own, part).replace(key, key.measure) for part in ("name", "about", "vector")}
                found.setdefault(texts["name"], (replace(own, **texts), {}, is_shared))[1][key.region] = own.name
    return {common: (names, is_shared) for common, names, is_shared in found.values()}
