"""Arrays, tables and pwml's own records as plain JSON and back, so that nothing is unpickled."""

import base64
import dataclasses
import hashlib
import sys
from functools import cache, partial
from importlib import import_module
from types import FunctionType
from typing import Any

import numpy as np
import pandas as pd

from pwml.errors import Notice

_NUMERIC_KINDS = "biuf"
# Libraries whose estimators are fully determined by their parameters and their version.
_VERSIONED = ("pwml", "sklearn", "imblearn", "xgboost", "lightgbm")


class NotPlain(Exception):
    """A value that has no JSON form, or that holds a user's code, which has no version."""


def packed(value: Any) -> Any:
    """Return the JSON from which `unpacked` builds an equal value."""
    return _Packer().pack(value)


def described(value: Any) -> Any:
    """Return JSON for a cache key. It also covers functions, settings and unfitted estimators."""
    return _Describer().pack(value)


def unpacked(stored: Any) -> Any:
    """Return the value that `packed` was given."""
    if not isinstance(stored, list):
        return stored
    kind, *parts = stored
    if kind in ("numbers", "number"):
        dtype, shape, text = parts
        array = np.frombuffer(base64.b64decode(text), dtype).reshape(shape).copy()
        return array if kind == "numbers" else array[()]
    values = [unpacked(part) for part in parts]
    match kind, values:
        case "list", _:
            return values
        case "tuple", _:
            return tuple(values)
        case "dict", _:
            return dict(values)
        case "notice", [text, code, about]:
            return Notice(text, code, about)
        case "objects", [dtype, shape, items]:
            return np.fromiter(items, object, len(items)).astype(dtype).reshape(shape)
        case "range", [name, start, stop, step]:
            return pd.RangeIndex(start, stop, step, name=name)
        case "index", [name, dtype, items]:
            return pd.Index(items, dtype, name=name)
        case "series", [name, index, dtype, items]:
            return pd.Series(items, index, dtype, name)
        case "frame", [index, names, columns]:
            series = (pd.Series(items, dtype=dtype) for dtype, items in columns)
            frame = pd.DataFrame(dict(enumerate(series)), pd.RangeIndex(len(index)))
            return frame.set_axis(index).set_axis(names, axis=1)
        case "record", [module, name, fields] if module.startswith("pwml."):
            if _is_record(record := getattr(import_module(module), name)):
                return record(**fields)
    raise NotPlain(kind)


def _is_record(kind: object) -> bool:
    if not isinstance(kind, type):
        return False
    if not kind.__module__.startswith("pwml.") or "." in kind.__qualname__:
        return False
    if dataclasses.is_dataclass(kind):
        return all(field.init for field in dataclasses.fields(kind))
    return issubclass(kind, tuple) and hasattr(kind, "_fields")


class _Packer:
    def pack(self, value: Any) -> Any:
        kind = type(value)
        if value is None or kind in (str, bool, int, float):
            return value
        if kind is Notice:
            return self.node("notice", str(value), value.code, value.about)
        if kind in (list, tuple):
            return self.node(kind.__name__, *value)
        if kind is dict:
            return self.node("dict", *value.items())
        if kind is np.ndarray or isinstance(value, np.generic):
            return self.array(value)
        if kind is pd.RangeIndex:
            return self.node("range", value.name, value.start, value.stop, value.step)
        if kind is pd.Index:
            return self.node("index", value.name, *self.column(value))
        if kind is pd.Series:
            return self.node("series", value.name, value.index, *self.column(value))
        if kind is pd.DataFrame:
            columns = [self.column(column) for _, column in value.items()]
            return self.node("frame", value.index, value.columns, columns)
        if _is_record(kind):
            names = getattr(kind, "_fields", None) or [f.name for f in dataclasses.fields(value)]
            fields = {name: getattr(value, name) for name in names}
            return self.node("record", kind.__module__, kind.__name__, fields)
        return self.other(value)

    def node(self, kind: str, *parts: Any) -> list[Any]:
        return [kind, *map(self.pack, parts)]

    def column(self, values: Any) -> tuple[str, Any]:
        if isinstance(values.dtype, pd.CategoricalDtype):
            raise NotPlain("categories")
        return str(values.dtype), values.to_numpy()

    def array(self, value: Any) -> Any:
        if value.dtype.kind in _NUMERIC_KINDS:
            kind = "number" if isinstance(value, np.generic) else "numbers"
            return [kind, value.dtype.str, list(value.shape), self.text(value.tobytes())]
        if isinstance(value, np.str_):
            return str(value)
        if value.dtype.kind in "OU":
            return self.node("objects", value.dtype.str, value.shape, value.ravel().tolist())
        raise NotPlain(value.dtype)

    def text(self, content: bytes) -> str:
        return base64.b64encode(content).decode()

    def other(self, value: Any) -> Any:
        raise NotPlain(type(value))


class _Describer(_Packer):
    def text(self, content: bytes) -> str:
        return hashlib.sha256(content).hexdigest()

    def other(self, value: Any) -> Any:
        if value is pd.NA or isinstance(value, range | slice):
            return ["literal", repr(value)]
        if isinstance(value, partial):
            return self.node("partial", value.func, value.args, value.keywords)
        if isinstance(value, FunctionType | type):
            return ["code", _versioned_name(value)]
        if hasattr(type(value), "model_fields"):
            return self.node("settings", type(value), dict(value))
        # An estimator is described by its parameters only while it has learned nothing.
        if hasattr(value, "get_params") and not any(name.endswith("_") for name in vars(value)):
            output = getattr(value, "_sklearn_output_config", None)
            return self.node("estimator", type(value), value.get_params(deep=False), output)
        raise NotPlain(type(value))


@cache
def _versioned_name(code: Any) -> str:
    library = code.__module__.partition(".")[0]
    if library not in _VERSIONED or "<" in code.__qualname__:  # a closure hides its inputs
        raise NotPlain(code)
    return f"{code.__module__}.{code.__qualname__} {sys.modules[library].__version__}"
