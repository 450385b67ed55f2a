"""The order, clock and gaps of one stream."""
