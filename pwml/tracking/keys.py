"""Flattens nested settings and metrics into distinct keys that MLflow accepts."""

import hashlib
import json
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

KEY_LIMIT = 240  # MLflow allows 250 characters; the rest is room for `.part2`
VALUE_LIMIT = 6000  # MLflow cuts a longer parameter
_REFUSED = re.compile(r"[^\w\- ]|_(?=x[0-9A-F]+_)")


def metrics_of(nested: Mapping[str, Any]) -> dict[str, float]:
    """Return the numbers in `nested`: `{"test": {"auc": 0.8}}` gives `{"test.auc": 0.8}`."""
    return {
        key: float(value)
        for key, value in _leaves(nested)
        if isinstance(value, int | float) and math.isfinite(value)
    }


def params_of(nested: Mapping[str, Any]) -> dict[str, str]:
    """Return every setting as text; a long one goes on in `<key>.part2`, `<key>.part3`..."""
    params = {}
    for key, value in _leaves(nested):
        text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        for part, at in enumerate(range(0, max(len(text), 1), VALUE_LIMIT), start=1):
            params[key if part == 1 else f"{key}.part{part}"] = text[at : at + VALUE_LIMIT]
    return params


def _leaves(nested: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in nested.items():
        key = prefix + _REFUSED.sub(lambda found: f"_x{ord(found[0]):02X}_", str(name))
        if isinstance(value, Mapping) and value:
            yield from _leaves(value, f"{key}.")
        elif len(key) > KEY_LIMIT:
            yield key[: KEY_LIMIT - 12] + hashlib.sha256(key.encode()).hexdigest()[:12], value
        else:
            yield key, value
