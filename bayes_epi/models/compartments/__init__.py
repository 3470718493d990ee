"""What every compartment model runs on.

A `declaration` of compartments and flows, written in `expressions`, may be split into groups by `strata`. Once `arrays`
has expanded it into entries, it becomes a `system` of differential `equations`. That is turned into a `program` of
instructions, which the one compiled `kernel` steps through time; or which `stochastic` has it run by `chance`, for
many `particles`. `model` ties them to data and priors.
"""
