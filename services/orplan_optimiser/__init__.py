"""The optimiser service: solves jobs from the work queue."""
