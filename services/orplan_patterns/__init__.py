"""The patterns service: durations and priced patterns."""
