"""Reviewers' decisions and automatic `Beats` to corrected ones."""
