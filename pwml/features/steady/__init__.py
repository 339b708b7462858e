"""The steady twin: the same ECG, under the same noise, from a heart whose P wave never varies."""

from pwml.features.steady.construction import NoTwin, twin, twin_of

__all__ = ["NoTwin", "twin", "twin_of"]
