"""Finds a recording's heartbeats, times them finely, and compares each QRS with its neighbours'."""

from pwml.beats.complexes.search import Complexes, find_complexes
from pwml.beats.complexes.shapes import UNLIKE

__all__ = ["UNLIKE", "Complexes", "find_complexes"]
