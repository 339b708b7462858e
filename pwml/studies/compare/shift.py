"""How the cohorts differ apart from their classes: the trace of a recorder or of a population."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from pwml.cohorts.dataset import Dataset
from pwml.models.kinds.random_forest import RandomForest
from pwml.stats import adjust_p
from pwml.stats.performance.estimate import flat
from pwml.stats.roc import hand_till
from pwml.studies.compare.cohorts import pooled
from pwml.validation.config import Validation
from pwml.validation.cross_validation import cross_validate
from pwml.validation.outcomes.classes import Classes
from pwml.validation.recipe import Recipe
from pwml.validation.sample import Sample

# One probe for every study, whatever models it compares: a forest sees shifts of any shape.
PROBE = RandomForest.model_validate({"trees": 100})
PROBE_VALIDATION = Validation.model_validate({"folds": 5})
PROBE_SUBJECTS = 1000  # of each cohort: enough to give its AUC to about 0.03


def feature_shift(cohorts: Mapping[str, Dataset]) -> pd.DataFrame:
    """Return a row for each feature and pair of cohorts, the largest shift first.

    `auc` is the chance that a subject of `cohort_b` has a higher value than one of `cohort_a`
    and of the same class, so a different mix of classes is no shift. `p` is from van Elteren's
    rank test, with the classes as strata.
    """
    table = pd.concat([_shift(*pair) for pair in combinations(cohorts.values(), 2)])
    table["p_holm"] = adjust_p(table["p"])
    return table.sort_values(
        "auc", key=lambda auc: -(auc - 0.5).abs(), kind="stable", ignore_index=True
    )


def _shift(a: Dataset, b: Dataset) -> pd.DataFrame:
    both = pd.concat([a.frame, b.frame], ignore_index=True)
    excess, pairs, variance = np.zeros((3, len(a.features)))
    for _, members in both.groupby(a.label):
        ranks = members[a.features].rank()
        of_b = ranks[members.index >= len(a.frame)]
        total, n_b = ranks.count().to_numpy(), of_b.count().to_numpy()
        weight, crossed = 1 / (total + 1), n_b * (total - n_b)
        excess += weight * (of_b.sum().to_numpy() - n_b * (total + 1) / 2)
        pairs += weight * crossed
        variance += weight**2 * crossed / np.maximum(total, 1) * ranks.var().fillna(0).to_numpy()
    z = excess / np.sqrt(np.where(variance > 0, variance, np.nan))
    return pd.DataFrame(
        {
            "feature": a.features,
            "cohort_a": a.name,
            "cohort_b": b.name,
            "median_a": a.frame[a.features].median().to_numpy(),
            "median_b": b.frame[a.features].median().to_numpy(),
            "auc": 0.5 + excess / np.where(pairs > 0, pairs, np.nan),
            "p": 2 * stats.norm.sf(np.abs(z)),
        }
    )


def cohort_prediction(data: Mapping[str, Mapping[str, Dataset]], seed: int) -> pd.DataFrame:
    """Return the cross-validated AUC with which each feature set tells the cohorts apart.

    `class_mix_auc` is the AUC from knowing only each subject's class. Features that tell the
    classes apart can reach it with no help from the recorder.
    """
    rows = []
    for name, cohorts in data.items():
        parts = [_at_most(one, seed) for one in cohorts.values()]
        everyone = pooled(parts)
        classes = everyone.frame[everyone.label]
        origin = np.repeat(list(cohorts), [len(part.frame) for part in parts])
        relabelled = everyone.frame.assign(**{everyone.label: origin})
        outcome = Classes.of(replace(everyone, frame=relabelled), None)
        subjects, frame = relabelled["subject"].tolist(), relabelled[everyone.features]
        sample = Sample(subjects, frame, outcome, everyone.groups)
        plan = outcome.split(PROBE_VALIDATION, sample.groups, seed)
        found = cross_validate(Recipe(PROBE, seed=seed), sample, plan, f"Cohort from {name}")
        from_class = pd.crosstab(classes, outcome.y, normalize="index").loc[classes].to_numpy()
        rows.append(
            {"feature_set": name, "subjects": len(sample)}
            | flat({"auc": found.headline, "class_mix_auc": hand_till(outcome.y, from_class)})
        )
    return pd.DataFrame(rows)


def _at_most(data: Dataset, seed: int) -> Dataset:
    rows = np.sort(np.random.RandomState(seed).permutation(len(data.frame))[:PROBE_SUBJECTS])
    return replace(data, frame=data.frame.iloc[rows], groups=data.groups[rows])
