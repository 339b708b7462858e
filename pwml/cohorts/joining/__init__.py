"""Joins a folder of ECGs and a clinical table into a cohort sheet."""
