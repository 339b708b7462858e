"""`skops.io`, imported without the array libraries that it has no use for.

To list scikit-learn's estimators, skops imports every package under `sklearn`. Among them are
adapters that load Dask, PyTorch and CuPy where those are installed, which takes seconds.
"""

import sys
from importlib import import_module
from types import ModuleType

_ADAPTERS = [f"sklearn.externals.array_api_compat.{name}" for name in ("dask", "torch", "cupy")]


def _imported() -> ModuleType:
    hidden = [name for name in _ADAPTERS if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]  # None: "not installed"
    try:
        return import_module("skops.io")
    finally:
        for name in hidden:
            del sys.modules[name]


skops_io = _imported()
