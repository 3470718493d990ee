"""Branching processes, in which each case infects a negative binomial number of others.

`offspring` has the closed forms, and `superspreading` fits them. `ending` gives the chance that an outbreak is over,
from the draws of R and k that `transmission` makes.
"""
