"""How what happens in a population becomes a report. Each stream has one chain, whose steps are all optional:

latent series → delay → ascertainment → day of week → not yet reported → sum over the report's interval → noise

`ObservationModel` runs the `steps`, `observations` sums over the intervals, and `noise` scatters the result.
"""
