"""Experiments on a department: replays, what-if sweeps and back-tests."""
