"""Features of respiration."""
