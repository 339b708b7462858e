"""Applies reviewers' decisions to automatic `Beats`."""
