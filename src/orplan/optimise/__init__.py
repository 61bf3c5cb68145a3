"""The search, the MIP, bounds and roster design."""
