"""Joins a study to its cache, files and tracking."""
