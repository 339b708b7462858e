"""One module a format. Each has `recognises(path, head)` and `read(path) -> Stored`.

`head` is the file's first bytes. A format that may hold many recordings has `pick(path, given)`
in place of `read`. Modules whose name starts with `_` are parts of the readers.
"""

import pkgutil
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType

from pwml.errors import InputError
from pwml.io.channels import Overrides
from pwml.io.stored import Stored

_FALLBACK = "delimited"  # plain text has no signature


@cache
def _modules() -> list[ModuleType]:
    names = [module.name for module in pkgutil.iter_modules(__path__) if module.name[0] != "_"]
    return [import_module(f"{__name__}.{name}") for name in names if name != _FALLBACK]


def _recognising(path: Path, head: bytes) -> ModuleType | None:
    return next((module for module in _modules() if module.recognises(path, head)), None)


def name_of(path: Path, head: bytes) -> str | None:
    """Return the name of the module that recognises a file; None for plain text and the unknown."""
    module = _recognising(path, head)
    return module.__name__.rpartition(".")[2] if module else None


def read(path: Path, head: bytes, given: Overrides) -> Stored:
    """Read a file with the module that recognises it."""
    module = _recognising(path, head)
    if module and hasattr(module, "pick"):
        stored: Stored = module.pick(path, given)
    elif given.array_row is not None:
        raise InputError(
            "`array_row` picks from HDF5, .mat, .npy and .npz files, and this is none. "
            "Leave it empty."
        )
    else:
        stored = (module or import_module(f"{__name__}.{_FALLBACK}")).read(path)
    return stored
