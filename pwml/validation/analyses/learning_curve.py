"""The learning curve: held-out performance with a growing share of each training fold."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pwml.stats.performance.estimate import figure_table
from pwml.validation.baselines import BaselineComparison
from pwml.validation.cross_validation import cross_validate
from pwml.validation.outcomes.class_checks import FEWEST_IN_CLASS
from pwml.validation.sample import Sample
from pwml.validation.splits import Split

SHARES = (0.2, 0.4, 0.6, 0.8, 1.0)


def learning_curve(comparison: BaselineComparison) -> pd.DataFrame:
    """Return `share`, the mean `train_subjects`, and the headline metric within folds."""
    recipe, sample, plan = comparison.quick_recipe, comparison.nested.sample, comparison.comparable
    rows = []
    for share in SHARES:
        found = comparison.own
        if share < 1:
            splits = [thinned(split, sample, share, recipe.seed) for split in plan.splits]
            label = f"Learning curve, {share:.0%}"
            found = cross_validate(recipe, sample, replace(plan, splits=splits), label)
        size = len(sample) - np.mean([len(one.split.held_out) for one in found.folds])
        headline = {sample.outcome.metric: found.within_folds().headline}
        rows.append({"share": share, "train_subjects": size} | headline)
    return figure_table(rows)


def thinned(split: Split, sample: Sample, share: float, seed: int) -> Split:
    """Return the split with `share` of each class's training groups; a larger share adds to it."""
    train = split.train(len(sample))
    random, kept = np.random.default_rng([seed, split.repeat, split.fold]), []
    for k in range(len(sample.outcome.classes)):
        groups = random.permutation(np.unique(sample.groups[train[sample.outcome.y[train] == k]]))
        kept += groups[: max(FEWEST_IN_CLASS, round(share * len(groups)))].tolist()
    dropped = train[~np.isin(sample.groups[train], kept)]
    return replace(split, held_out=np.union1d(split.held_out, dropped))
