"""Short names for an experiment's settings, by which runs are told apart."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

_LONGEST = 60
_MOST_DIFFERENCES = 3
_NOT_IN_A_NAME = ("name", "description", "citation", "model", "model.kind", "features", "table")


def label(value: object) -> str:
    """Return a setting in a few words: `logistic(C=2)`, `shape+rhythm` or `north/cohort.csv`."""
    if isinstance(value, str | os.PathLike):
        path = Path(value)
        if path.suffix in (".yaml", ".yml", ".dataframe"):
            return path.stem
        return f"{path.parent.name}/{path.name}" if path.is_absolute() else os.fspath(value)
    if isinstance(value, list | tuple):
        return "+".join(map(label, value)) or "none"
    if isinstance(value, Mapping):
        rest = ", ".join(
            f"{label(key)}({label(item)})" if isinstance(item, Mapping) else f"{key}={label(item)}"
            for key, item in value.items()
            if key != "kind"
        )
        return (f"{value['kind']}({rest})" if "kind" in value else rest).replace("()", "")
    return "none" if value is None else " ".join(str(value).split())


def differences(params: Mapping[str, str], first: Mapping[str, str]) -> list[str]:
    """Return a few of a run's parameters that the `first` run did not share, as `seed=1`."""
    found = []
    for key, text in params.items():
        stated = key in first or key.startswith("features.")  # not another model's default
        if stated and text != first.get(key) and key not in _NOT_IN_A_NAME:
            with suppress(json.JSONDecodeError):
                text = label(json.loads(text))
            found.append(f"{key}={label(text)}"[:_LONGEST])
    return found[:_MOST_DIFFERENCES]


def feature_params(key: str, specs: object) -> dict[str, Any]:
    """Return feature specs as their names, and a parameter for each setting that is stated."""
    names: list[str] = []
    settings: dict[str, Any] = {}
    for spec in specs if isinstance(specs, list) else [specs]:
        for name, own in spec.items() if isinstance(spec, Mapping) else [(spec, None)]:
            names.append(label(name))
            settings |= {f"{key}.{names[-1]}.{k}": value for k, value in (own or {}).items()}
    return {key: label(names), **settings}


def feature_names(param: str) -> str:
    """Return a logged `features` as names. Releases up to 0.2.0 logged JSON."""
    try:
        return str(feature_params("", json.loads(param))[""]) if param[:1] == "[" else param
    except json.JSONDecodeError:  # cut at MLflow's limit
        return param[:_LONGEST]
