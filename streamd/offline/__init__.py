"""Commands that work on whole recordings: `analyze`, and the studies `cluster`, `nonlinearity` and `rules`."""
