"""Other processes: starting them, and sending them models."""
