"""Runs Monitors in a thread, in child processes or on Ray."""
