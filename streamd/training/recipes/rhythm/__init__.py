"""The recipe for the heart's rhythm."""
