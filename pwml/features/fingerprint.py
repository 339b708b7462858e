"""A hash of a user's function and of all that it refers to, so that any edit misses the cache."""

import dis
import hashlib
import pickle
import sys
import uuid
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType


def fingerprint(*objects: object) -> str:
    """Return a hash that is equal across processes for equal code and equal captured values."""
    digest = hashlib.sha256()
    try:
        for part in _parts(objects, {}):
            digest.update(len(part).to_bytes(8) + part)
    except RecursionError:
        return _never_equal()
    return digest.hexdigest()


def _never_equal() -> str:
    """Return a random hash, so that an unhashable value always misses the cache."""
    return uuid.uuid4().hex


def _parts(value: object, seen: dict[int, object]) -> Iterator[bytes]:
    if value is None or isinstance(value, str | bytes | int | float):
        yield repr(value).encode()
    elif isinstance(value, tuple):
        yield f"tuple of {len(value)}".encode()
        for item in value:
            yield from _parts(item, seen)
    elif id(value) in seen:
        yield str(list(seen).index(id(value))).encode()
    else:
        seen[id(value)] = value
        yield from _parts(_contents(value), seen)


def _contents(value: object) -> object:
    """Return what decides how `value` behaves, one level down."""
    if isinstance(value, list):
        return tuple(value)
    if isinstance(value, dict):
        return tuple(value.items())
    if isinstance(value, set | frozenset):
        return tuple(sorted(fingerprint(item) for item in value))
    if isinstance(value, CodeType):
        return value.co_code, value.co_consts, value.co_names
    if isinstance(value, ModuleType):
        return _module(value)
    if isinstance(value, partial):
        return value.func, value.args, value.keywords
    if isinstance(value, staticmethod | classmethod):
        return (value.__func__,)
    if isinstance(value, property):
        return (value.fget,)
    if isinstance(value, FunctionType | type):
        home = sys.modules.get(value.__module__)
        if home is not None and _installed(home):
            return value.__qualname__, home
        return _function(value) if isinstance(value, FunctionType) else _class(value)
    if callable(value) and hasattr(value, "__wrapped__"):
        return (value.__wrapped__,)
    if not _installed(sys.modules.get(type(value).__module__)) and hasattr(value, "__dict__"):
        return type(value), vars(value)
    try:
        return hashlib.sha256(pickle.dumps(value)).hexdigest()
    except (pickle.PicklingError, TypeError, AttributeError):
        return _never_equal()


def _installed(module: ModuleType | None) -> bool:
    """Tell whether a module is a library, as against the user's own code."""
    if module is None:
        return False
    package = module.__name__.partition(".")[0]
    folders = set(Path(getattr(module, "__file__", None) or "").parts)
    in_library = bool(folders & {"site-packages", "dist-packages"}) and package != "__main__"
    return in_library or package == "pwml" or package in sys.stdlib_module_names


def _module(module: ModuleType) -> tuple[object, ...]:
    if _installed(module):
        package = sys.modules[module.__name__.partition(".")[0]]
        file = Path(vars(module).get("__file__") or "")
        source = file.read_bytes() if file.suffix == ".py" and file.is_file() else None
        return module.__name__, str(vars(package).get("__version__")), source
    return tuple(item for item in vars(module).items() if not item[0].startswith("__"))


def _function(function: FunctionType) -> tuple[object, ...]:
    scope = function.__globals__
    used = [(name, scope[name]) for name in sorted(_names(function.__code__)) if name in scope]
    captured = [cell.cell_contents for cell in function.__closure__ or ()]
    return function.__code__, function.__defaults__, function.__kwdefaults__, *used, *captured


def _names(code: CodeType) -> set[str]:
    """Return the global names that code reads, in its inner functions too."""
    inner = (_names(item) for item in code.co_consts if isinstance(item, CodeType))
    loads = (op for op in dis.get_instructions(code) if op.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    return {op.argval for op in loads}.union(*inner)


def _class(kind: type) -> tuple[object, ...]:
    methods = (FunctionType, staticmethod, classmethod, property)
    members = [
        (name, member)
        for name, member in vars(kind).items()
        if isinstance(member, methods) or not name.startswith(("__", "_abc_"))
        if not name.startswith("__annotate")  # Python 3.14's, which holds the whole namespace
    ]
    return kind.__name__, kind.__bases__, *members
