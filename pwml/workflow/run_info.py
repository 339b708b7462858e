"""The name, tags and parameters of an experiment's MLflow run."""

from collections.abc import Mapping
from typing import Any

from pwml.tracking.keys import params_of
from pwml.tracking.labels import assignments, feature_params, label
from pwml.tracking.runs import RunInfo
from pwml.workflow.experiment import Experiment

_DATA_KEYS = ("cohort", "table", "cohorts", "tables")
_NOT_IN_A_NAME = (*_DATA_KEYS, "name", "description", "citation", "figures", "model", "features")


def run_info(experiment: Experiment, settings: Mapping[str, Any]) -> RunInfo:
    """Describe a run by its model, its features and the overrides.

    Args:
        settings: The config as JSON, with every feature set spelt out.
    """
    config, typed = experiment.config, experiment.typed
    long = ("features", "feature_sets", "run_name", "tags")
    params = params_of({key: value for key, value in settings.items() if key not in long})
    short = (
        feature_params("features", typed.get("features") or []) if "features" in settings else {}
    )
    named = typed.get("feature_sets")
    for name, specs in (settings.get("feature_sets") or {}).items():
        specs = named.get(name, specs) if isinstance(named, Mapping) else name
        short |= feature_params(f"feature_sets.{name}", specs)
    changed = {k: v for k, v in experiment.changed.items() if k.partition(".")[0] not in long[2:]}
    short |= {k: v for k, v in changed.items() if k.startswith("features.") or k.count(".") == 3}
    params |= params_of(short, dotted=True)

    model = settings.get("model", "")
    data = next((settings[key] for key in _DATA_KEYS if settings.get(key)), "")
    features = list(settings.get("feature_sets") or typed.get("features") or [])
    facts = {
        "study": config.study,
        "model": model["kind"] if isinstance(model, Mapping) else model,
        "features": feature_params("", features)[""]
        if features and not settings.get("table")
        else "",
        "data": label(list(data) if isinstance(data, Mapping) else data),
    }
    others = assignments({k: v for k, v in changed.items() if k not in _NOT_IN_A_NAME})
    parts = [facts["model"] or config.study, facts["features"] or facts["data"], others]
    tags = {f"pwml.{name}": text for name, text in facts.items() if text}
    return RunInfo(
        experiment=config.name,
        name=config.run_name or ", ".join(filter(None, parts)),
        params=params,
        tags={**tags, "mlflow.source.name": experiment.origin, **config.tags},
        with_id=config.run_name is None,
    )
