"""Whether more subjects would help: the nested AUC with less of each training fold."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pwml.validation.baselines import Contest
from pwml.validation.checks import FEWEST_IN_CLASS
from pwml.validation.cross_validation import cross_validate
from pwml.validation.sample import Sample
from pwml.validation.splits import Split

SHARES = (0.2, 0.4, 0.6, 0.8, 1.0)


def learning_curve(contest: Contest) -> pd.DataFrame:
    """Return `share`, the mean `train_subjects`, and the AUC within folds with its bounds."""
    recipe, sample = replace(contest.recipe.quick(), threshold=None), contest.nested.sample
    splits, kind = contest.comparable
    rows = []
    for share in SHARES:
        scores = contest.own
        if share < 1:
            smaller = [thinned(split, sample, share, recipe.seed) for split in splits]
            label = f"Learning curve, {share:.0%}"
            scores = cross_validate(recipe, sample, smaller, kind, label).within_folds()
        area = {name: scores.metrics[name] for name in ("auc", "auc_low", "auc_high")}
        rows.append(
            {"share": share, "train_subjects": scores.folds["train_subjects"].mean()} | area
        )
    return pd.DataFrame(rows)


def thinned(split: Split, sample: Sample, share: float, seed: int) -> Split:
    """Return the split with `share` of each class's training groups; a larger share adds to it."""
    train = split.train(len(sample.y))
    random, kept = np.random.default_rng([seed, split.repeat, split.fold]), []
    for k in range(len(sample.classes)):
        groups = random.permutation(np.unique(sample.groups[train[sample.y[train] == k]]))
        kept += groups[: max(FEWEST_IN_CLASS, round(share * len(groups)))].tolist()
    dropped = train[~np.isin(sample.groups[train], kept)]
    return replace(split, held_out=np.union1d(split.held_out, dropped))
