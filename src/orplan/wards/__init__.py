"""Exact bed risk and the ward models."""
