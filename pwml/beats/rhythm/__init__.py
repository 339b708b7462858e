"""Classifies each beat's origin, and detects atrial fibrillation and flutter."""

from pwml.beats.rhythm.classify import Rhythm, classify
from pwml.beats.rhythm.fibrillation import episodes
from pwml.beats.rhythm.timing import usual_beats

__all__ = ["Rhythm", "classify", "episodes", "usual_beats"]
