"""Nested cross-validation: the whole pipeline is learned again in every training set."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from pwml.models.folds import groups_holding
from pwml.models.kinds.base import Choice
from pwml.stats.intervals import Bootstrap, cross_validation_widening
from pwml.stats.metrics import HeldOut
from pwml.stats.roc import Floats, hand_till
from pwml.support.parallel import run_tasks
from pwml.validation.pipeline import Fitted, fit_pipeline
from pwml.validation.recipe import Recipe
from pwml.validation.sample import Sample
from pwml.validation.scoring import Validated
from pwml.validation.splits import Split

LOO_BIAS = (
    "The leave-one-out AUC pools scores from different models and is biased low (to 0 for a "
    "model with no features). Use validation: leave_pair_out for an unbiased AUC."
)


@dataclass(frozen=True)
class _Outcome:
    probability: Floats
    selected: list[str]
    notes: list[str]
    trials: pd.DataFrame | None
    tuned: dict[str, Choice]
    threshold: float | None


def fit_split(recipe: Recipe, sample: Sample, split: Split) -> Fitted:
    """Learn the pipeline from a split's training subjects."""
    recipe = replace(recipe, seed=split.seed(recipe.seed))
    return fit_pipeline(recipe, sample.take(split.train(len(sample.y))))


def _run_split(sample: Sample, task: tuple[Recipe, Split]) -> _Outcome:
    recipe, split = task
    one = fit_split(recipe, sample, split)
    probability = one.probabilities(sample.take(split.test))
    return _Outcome(probability, one.selected, one.notes, one.trials, one.tuned, one.threshold)


def _widening(held: HeldOut, sample: Sample) -> float:
    levels = sample.frame.select_dtypes(exclude="number").nunique()
    columns = sample.frame.shape[1] + int((levels - 2).clip(lower=0).sum())
    others = range(1, len(sample.classes))
    slope = float(np.mean([held.against_rest(k).calibration[0] for k in others]))
    sizes = groups_holding(sample.y, sample.groups)
    area = held.plain_auc()
    return cross_validation_widening(area, sizes[sizes > 0].tolist(), columns * len(others), slope)


def cross_validate(
    recipe: Recipe,
    sample: Sample,
    splits: Sequence[Split],
    kind: str,
    label: str,
    *,
    chosen: Validated | None = None,
) -> Validated:
    """Fit and score every split, in parallel.

    Args:
        kind: The kind of validation that made the splits.
        label: Names the progress bar.
        chosen: An earlier run on the same splits, whose folds' columns and settings are kept.
    """
    recipes = [recipe] * len(splits)
    if chosen is not None:
        recipes = list(map(recipe.settled, chosen.selections, chosen.settings))
    tasks = list(zip(recipes, splits, strict=True))
    outcomes = run_tasks(partial(_run_split, sample), tasks, label, keep=True)
    sizes = [len(split.test) for split in splits]
    fold = np.repeat([split.fold for split in splits], sizes)
    thresholds = [one.threshold for one in outcomes if one.threshold is not None]
    held = HeldOut(
        y=sample.y,
        subject=np.concatenate([split.test for split in splits]),
        repeat=np.repeat([split.repeat for split in splits], sizes),
        probability=np.concatenate([outcome.probability for outcome in outcomes]),
        positive=sample.positive,
        paired=kind == "leave_pair_out",
        # Pooled over sites, the AUC would reward a model for knowing where events are common.
        within=fold if kind == "leave_site_out" else None,
        threshold=np.repeat(thresholds, sizes) if thresholds else None,
    )
    folds, trials = [], []
    for split, outcome in zip(splits, outcomes, strict=True):
        y = sample.y[split.test]
        complete = len(set(y)) == len(sample.classes)
        folds.append(
            {
                "repeat": split.repeat,
                "fold": split.fold,
                "train_subjects": len(sample.y) - len(split.held_out),
                "test_subjects": len(y),
                "auc": hand_till(y, outcome.probability) if complete else np.nan,
                "selected": len(outcome.selected),
            }
        )
        if outcome.trials is not None:
            outcome.trials.insert(0, "fit", f"repeat {split.repeat} fold {split.fold}")
            trials.append(outcome.trials)

    notes = fold_notes([outcome.notes for outcome in outcomes])
    return Validated(
        sample,
        held,
        fold=fold,
        bootstrap=Bootstrap(sample.groups, recipe.seed, _widening(held, sample)),
        biased=kind == "loo",
        notes=notes + [LOO_BIAS] * (kind == "loo"),
        folds=pd.DataFrame(folds),
        selections=[outcome.selected for outcome in outcomes],
        settings=[outcome.tuned for outcome in outcomes],
        trials=trials,
    )


def fold_notes(clauses: Sequence[Sequence[str]]) -> list[str]:
    """Return in how many of the folds each clause was noted."""
    counts = Counter(clause for own in clauses for clause in own)
    return [f"In {count} of {len(clauses)} folds, {clause}." for clause, count in counts.items()]


def selection_frequency(selections: list[list[str]], final: list[str]) -> pd.DataFrame:
    """Return how many folds chose each column, and whether the final model has it."""
    counts = Counter(dict.fromkeys(final, 0))
    counts.update(name for selection in selections for name in selection)
    table = pd.DataFrame(counts.most_common(), columns=["feature", "folds"])
    return table.assign(share=table["folds"] / len(selections), final=table["feature"].isin(final))
