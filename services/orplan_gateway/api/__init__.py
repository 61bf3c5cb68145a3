"""The REST API, version 1: a module for each group of routes."""
