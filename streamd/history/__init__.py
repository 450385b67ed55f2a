"""What outlives the journal: nights, episodes and the trends of the vital signs."""
