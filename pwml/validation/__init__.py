"""Splits, nested cross-validation, tuning, baselines and external tests."""
