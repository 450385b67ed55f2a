"""Fitting and scoring wake against sleep, with one plan for each signal type."""
