"""Elective surgery scheduling with exact overtime and bed risks."""
