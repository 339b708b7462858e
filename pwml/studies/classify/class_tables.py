"""A classifier's figures class by class: the confusion matrix, and each class against the rest."""

from collections.abc import Mapping

import pandas as pd

from pwml.reporting.verdicts import expected_auc
from pwml.stats.clinical.sample_size import subjects_for
from pwml.stats.metrics import ClassMetrics, HeldOut, ratio
from pwml.validation.cross_validation import Validated
from pwml.validation.evaluation import Evaluation
from pwml.validation.outcomes.classes import Classes


def classes_of(found: Evaluation) -> Classes:
    """Return the outcome of a classification."""
    assert isinstance(found.outcome, Classes)
    return found.outcome


def class_metrics(validated: Validated) -> ClassMetrics:
    """Return the metrics of a classifier's predictions."""
    assert isinstance(validated.metrics, ClassMetrics)
    return validated.metrics


def subjects_needed(found: Evaluation) -> int | None:
    """Return the sample that Riley's criteria ask for, if the model is a regression."""
    if not found.recipe.model.is_regression:
        return None
    sizes = list(found.outcome.class_counts.values())
    return subjects_for(found.sample.terms, sizes, expected_auc(found.nested.headline))


def class_tables(protocols: Mapping[str, Validated]) -> dict[str, pd.DataFrame]:
    """Return `confusion` and `class_metrics`, with rows for each protocol."""
    cells, classes = [], []
    for protocol, validated in protocols.items():
        held, counts = validated.scores, validated.sample.outcome.class_counts
        assert isinstance(held, HeldOut)
        confusion = held.confusion().round(9)
        for k, (name, count) in enumerate(counts.items()):
            cells += [(protocol, name, *cell) for cell in zip(counts, confusion[k], strict=True)]
            rates = {rate: ratio(*parts) for rate, parts in held.rates(k).items()}
            row = {"protocol": protocol, "class": name, "subjects": count}
            classes.append(row | {"auc": held.against_rest(k).headline(), **rates})
    return {
        "confusion": pd.DataFrame(cells, columns=["protocol", "label", "predicted", "subjects"]),
        "class_metrics": pd.DataFrame(classes),
    }
