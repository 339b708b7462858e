"""Retrains the P-wave network that ships in pwml/beats: `python -m training`."""
