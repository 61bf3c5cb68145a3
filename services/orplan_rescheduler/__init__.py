"""The rescheduler: the only owner of the database."""
