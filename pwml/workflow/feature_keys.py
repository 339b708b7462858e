"""The lists under `features` and `feature_sets`: their files, and one extractor's setting."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pwml.errors import InputError, unknown_name
from pwml.features.plan import make_plan
from pwml.support.config import StudyConfig


def with_absolute_sets(value: Any, base: Path) -> Any:
    """Return feature specs in which each feature set's file has its absolute path."""
    if isinstance(value, Mapping):  # a file with settings, or the name of a comparison's set
        return {
            with_absolute_sets(key, base) if isinstance(item, Mapping) else key: with_absolute_sets(
                item, base
            )
            for key, item in value.items()
        }
    if isinstance(value, list | tuple):
        return [with_absolute_sets(item, base) for item in value]
    if isinstance(value, str | Path) and str(value).strip().lower().endswith((".yaml", ".yml")):
        return str(base / str(value).strip())
    return value


def with_extractor_setting(config: StudyConfig, dotted: str, value: Any, base: Path) -> StudyConfig:
    """Set `features.<extractor>.<setting>`, or `feature_sets.<set>.<extractor>.<setting>`.

    The first form reaches each of a comparison's sets that has the extractor.
    """
    key, *parts = dotted.split(".")
    own = {"": config.features} if hasattr(config, "features") else {}
    sets = dict(getattr(config, "feature_sets", own))
    chosen = list(sets)
    if key == "feature_sets":
        chosen = [parts.pop(0)]
        if chosen[0] not in sets:
            raise unknown_name("feature set", chosen[0], sets)
    if len(parts) != 2:
        raise InputError(
            f"Cannot set {dotted}. Name an extractor and its setting: features.shape.lowpass_hz."
        )
    if not any(sets.values()):
        raise InputError(f"Cannot set {dotted}: the study has no `features`.")
    (extractor, setting), known = parts, set()
    for name in chosen:
        specs = _as_mappings(sets[name])
        if not any(extractor in spec for spec in specs):  # it may be inside a set
            files = getattr(config, "extractors", [])
            specs = make_plan(sets[name], base=base, files=files).to_specs()
        known |= {entry for spec in specs for entry in spec}
        sets[name] = [
            spec | {extractor: {**(spec[extractor] or {}), setting: value}}
            if extractor in spec
            else spec
            for spec in specs
        ]
    if extractor not in known:
        error = unknown_name("extractor of this study", extractor, sorted(known))
        raise InputError(f"Cannot set {dotted}. {error}")
    return config.model_copy(
        update={"features": sets[""]} if "" in sets else {"feature_sets": sets}
    )


def _as_mappings(specs: Sequence[Any]) -> list[dict[str, Any]]:
    return [dict(spec) if isinstance(spec, Mapping) else {spec: {}} for spec in specs]
