"""Stubs of `protos/orplan/v1`, written by `make protos`."""
