"""The compiled search: simulated annealing over patterns, with exact risks."""
