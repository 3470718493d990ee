"""Final counts as users mean them: what has been reported, plus what the fit expects still to come.

A curve that is fitted to new counts need not pass through the reported total, so its own asymptote can lie below it.
"""

from dataclasses import replace

import numpy as np

from bayes_epi.core.arrays import Curves, Floats, Values
from bayes_epi.data import REGION, Data, StreamKey
from bayes_epi.models.base import all_streams
from bayes_epi.models.protocols import WeightedRegions
from bayes_epi.observation.model import ObservationModel
from bayes_epi.priors import Quantity


def with_final_counts(
    derived: dict[Quantity, Floats], observation: ObservationModel, data: Data, values: Values
) -> dict[Quantity, Floats]:
    """A model's derived quantities, in which each reported stream has a final count, and its asymptote a new name."""
    asymptotes: Curves = {StreamKey.of(q.final_of): column for q, column in derived.items() if q.final_of}
    finals = _final_counts(asymptotes, observation, data, values)
    own_names = {measure: name for name, measure in observation.reporting.namesakes.items()} | observation.aliases
    result: dict[Quantity, Floats] = {}
    for quantity, column in derived.items():
        if not quantity.final_of:
            result[quantity] = column
            continue
        source = StreamKey.of(quantity.final_of)
        own = source.sibling(own_names.get(source.measure, source.measure))
        if own in finals:
            result[replace(quantity, about=f"{quantity.about}: reported, plus those expected")] = finals[own]
            name, about = (
                quantity.name.replace("final_", "asymptote_", 1),
                f"where the model's own curve of {source} ends",
            )
            result |= {} if quantity.vector else {Quantity(name, about): column}
        else:
            result[quantity] = column
        for stream, chain in observation.chains.items():
            if chain.source == source and stream != own and stream in finals:
                name = quantity.name.replace(source.measure, StreamKey.of(stream).measure, 1)
                about = f"final number of {stream}: reported, plus those expected"
                vector = quantity.vector.replace(source.measure, StreamKey.of(stream).measure, 1)
                result[Quantity(name, about, vector=vector)] = finals[stream]
    return result


def _final_counts(asymptotes: Curves, observation: ObservationModel, data: Data, values: Values) -> Curves:
    model, chains = observation.model, observation.chains
    fitted = [s for s, c in chains.items() if c.source in asymptotes and s in data and not c.parent]
    fitted = [s for s in fitted if not (chains[s].from_level or chains[s].to_level)]
    sources = {chain.source for chain in chains.values()}
    implied = [s for s in asymptotes if s not in sources and s in data.streams and not data[s].level]
    if not (fitted or implied):
        return {}
    days = np.unique([data[stream].days[-1] for stream in fitted + implied]).astype(float)
    curves = observation.totals(values, days, ["weekday"])
    if implied:
        curves = all_streams(model, values, days) | curves

    finals: Curves = {}
    for stream in filter(curves.__contains__, fitted + implied):
        end = asymptotes[chains[stream].source if stream in chains else stream]
        if stream in chains and (share := chains[stream].steps.get("ascertainment")):
            end = share(values, end[:, None], days[-1:])[:, 0]
        reported, so_far = data[stream].totals[-1], curves[stream][:, days.searchsorted(data[stream].days[-1])]
        population = max(data.populations.get(StreamKey.of(stream).region, data.population) or np.inf, reported)
        finals[stream] = _within(population, reported + np.maximum(end - so_far, 0), end)
    for stream in asymptotes.keys() - finals.keys():
        key = StreamKey.of(stream)
        whole = key.sibling(observation.aliases.get(key.measure, key.measure))
        parts = {region: whole.at({REGION: region}) for region in data.regions}
        if len(parts) > 1 and not key.region and all(part in finals for part in parts.values()):
            counts = {region: finals[part] for region, part in parts.items()}
            total = (
                model.total_over_regions(values, counts)
                if isinstance(model, WeightedRegions)
                else sum(counts.values(), np.zeros(1))
            )
            finals[whole] = _within(data.population or np.inf, total, asymptotes[stream])
    return finals


def _within(population: float, final: Floats, end: Floats) -> Floats:
    """Where reports run ahead of a curve that infects nearly everyone, fewer are left than it expects.

    A curve that itself `end`s beyond the population is left as it is, for the warnings to name.
    """
    return np.where(end <= 1.01 * population, np.minimum(final, population), final)
