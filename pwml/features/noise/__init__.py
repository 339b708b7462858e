"""Noise, sampled where the heart is at rest, and the change of the P wave beyond it."""
