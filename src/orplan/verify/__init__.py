"""Judging a schedule without the optimiser: rules, figures and reasons."""
