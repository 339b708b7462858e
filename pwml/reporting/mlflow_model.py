"""Models stored by release 0.1.0 name this module as their loader."""

from pwml.tracking.model import _load_pyfunc

__all__ = ["_load_pyfunc"]
