"""The thesis's models in CVXPY. Numbers in brackets are its equations."""
