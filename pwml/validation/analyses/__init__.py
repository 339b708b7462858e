"""Analyses of a cross-validated model that an experiment may ask for, for any outcome."""
