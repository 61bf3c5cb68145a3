"""A lower bound on the cost, from a relaxation over patterns that SCIP solves."""
