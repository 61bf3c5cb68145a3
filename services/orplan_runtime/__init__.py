"""What the services share: configuration, bus, gRPC, logs and metrics."""
