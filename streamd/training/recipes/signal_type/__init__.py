"""What the two type recipes learn from: templates, varied copies of recordings, and simulated signals."""
