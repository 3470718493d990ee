"""Compartment models in the groups of a population, such as bands of age."""
