"""Where each beat began, and where the atria fibrillate or flutter."""

from pwml.beats.rhythm.classify import Rhythm, classify
from pwml.beats.rhythm.fibrillation import episodes
from pwml.beats.rhythm.timing import usual_beats

__all__ = ["Rhythm", "classify", "episodes", "usual_beats"]
