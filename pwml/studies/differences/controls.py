"""Whether a difference is there in the steady twins too, or in the recordings themselves."""

from typing import Any

import numpy as np
import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.stats import adjust_p
from pwml.studies.differences.classes import compare_classes
from pwml.studies.differences.config import DifferencesConfig
from pwml.studies.differences.units import merged, units_of
from pwml.studies.differences.visits import compare_visits

RECORDER_ALPHA = 0.025  # as rare by chance as an AUC whose interval lies above 0.5


def add_controls(
    config: DifferencesConfig,
    data: Dataset,
    classes: list[str],
    tables: dict[str, pd.DataFrame],
    metrics: dict[str, Any],
) -> None:
    """Add the blocks `twin` and `recording_only`, the table `recorder`, and the twins' tests.

    `in_twins` marks a significant row in which the twins differ the same way, uncorrected.
    """

    def tests(control: Dataset, family: str, names: list[str]) -> pd.DataFrame:
        if family == "differences":
            return compare_classes(names, units_of(control), classes, config)
        return compare_visits(merged(control.frame, control.groups)[names], metrics["visits"])

    families = {"differences": ["feature"], "paired": ["feature", "visit2"]}
    families = {name: keys for name, keys in families.items() if name in tables}
    if twins := data.of_twins():
        marked = 0
        for family, keys in families.items():
            table = tables[family]
            of_twins = table[keys].merge(tests(twins, family, twins.features), "left", keys)
            table["twin_effect"], table["twin_p"] = of_twins["effect"], of_twins["p"]
            opposed = np.sign(of_twins["shift"]) * np.sign(table["shift"]) < 0
            significant = table["p_corrected"] < config.alpha
            table["in_twins"] = significant & (of_twins["p"] < config.alpha) & ~opposed
            marked += int(table["in_twins"].sum())
        metrics["twin"] = {"significant": marked}
    if recorder := data.of_recorder():
        parts = {name: tests(recorder, name, recorder.features) for name in families}
        table = pd.concat(
            part.assign(between="visits" if name == "paired" else "classes")
            for name, part in parts.items()
        ).reindex(columns=["feature", "between", "n", "effect", "p"])
        table["p_corrected"] = adjust_p(table["p"].astype(float))
        tables["recorder"] = table.sort_values("p", kind="stable", ignore_index=True)
        metrics["recording_only"] = {
            "tested": int(table["p"].count()),
            "significant": int((table["p_corrected"] < RECORDER_ALPHA).sum()),
        }
