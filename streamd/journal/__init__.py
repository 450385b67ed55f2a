"""The event store, from which every sink reads."""
