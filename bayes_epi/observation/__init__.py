"""How what happens in a population becomes a report. Each stream has one chain, whose steps are all optional:

latent series → delay → ascertainment → stay → day of week → not yet reported → share → sum by report → noise

`ObservationModel` runs the `steps`, `observations` sums over the intervals, and `noise` scatters the result.
"""
