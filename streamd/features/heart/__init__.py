"""Features of the heartbeats."""
