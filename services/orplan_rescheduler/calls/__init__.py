"""The handlers of the gRPC calls, by topic."""
