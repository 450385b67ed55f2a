"""The fitting of classifiers and codebooks, which recipes share."""
