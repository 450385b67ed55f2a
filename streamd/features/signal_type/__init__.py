"""Features that tell one type of signal from another."""
