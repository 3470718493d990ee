"""The groups of one population: their labels, their counts, their sizes and their contacts."""
