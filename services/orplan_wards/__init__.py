"""The wards service: stays, bed models and forecasts."""
