"""Finds a recording's heartbeats, times them between samples, and compares their QRS shapes."""

from pwml.beats.complexes.search import Complexes, find_complexes
from pwml.beats.complexes.shapes import UNLIKE

__all__ = ["UNLIKE", "Complexes", "find_complexes"]
