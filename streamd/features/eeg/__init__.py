"""Features of the EEG."""
