"""Labels, the recordings that they refer to, and folds."""
