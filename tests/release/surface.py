"""Lists what users can rely on. `python -m tests.release.surface` adds it to promised.json."""

import inspect
import json
from importlib import import_module
from pathlib import Path
from typing import get_args

from pydantic import BaseModel
from typer.main import get_command

from pwml.cli import app
from pwml.features import registry
from pwml.models.kinds import MODELS
from pwml.studies import STUDIES
from pwml.support.resources import shipped

PROMISED = Path(__file__).with_name("promised.json")
PACKAGES = (
    "pwml",
    "pwml.datasets",
    "pwml.features",
    "pwml.models",
    "pwml.simulation",
    "pwml.stats",
)


def members(value):
    """Return a callable's parameters, positional ones with their place, and a class's methods."""
    if inspect.ismodule(value) or (inspect.isclass(value) and issubclass(value, Exception)):
        return []
    parameters = enumerate(inspect.signature(value).parameters.values())
    found = [p.name if p.kind == p.KEYWORD_ONLY else f"{at}:{p.name}" for at, p in parameters]
    if inspect.isclass(value) and not issubclass(value, BaseModel):
        found += [f".{name}" for name in vars(value) if not name.startswith(("_", "set_"))]
    return found


def keys(annotation, prefix=""):
    if not (inspect.isclass(annotation) and issubclass(annotation, BaseModel)):
        return [key for part in get_args(annotation) for key in keys(part, prefix)]
    return [
        key
        for name, field in annotation.model_fields.items()
        for key in (prefix + name, *keys(field.annotation, f"{prefix}{name}."))
    ]


def surface():
    found = {kind: list(shipped(kind)) for kind in ("features", "experiments")}
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            found[f"{package.__name__}.{name}"] = members(getattr(package, name))
    for name, command in get_command(app).commands.items():
        found[f"command {name}"] = [flag for option in command.params for flag in option.opts]
    for name, study in STUDIES.items():
        found[f"study {name}"] = keys(study.config)
    for name, settings in MODELS.items():
        found[f"model {name}"] = keys(settings)
    for extractor in map(registry.find, registry.names()):
        if extractor.builtin:
            found[f"columns {extractor.name}"] = [f"{c.name} [{c.unit}]" for c in extractor.columns]
            found[f"settings {extractor.name}"] = keys(extractor.settings)
    return found


if __name__ == "__main__":
    promised = json.loads(PROMISED.read_text("utf-8")) if PROMISED.exists() else {}
    for topic, names in surface().items():
        promised[topic] = list(dict.fromkeys([*promised.get(topic, []), *names]))
    lines = (json.dumps({topic: promised[topic]}, ensure_ascii=False)[1:-1] for topic in promised)
    PROMISED.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
