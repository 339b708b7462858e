"""Tables of the columns and settings that the folds chose."""

from collections import Counter

import pandas as pd

from pwml.validation.cross_validation import Validated
from pwml.validation.pipeline import Fitted
from pwml.validation.recipe import Recipe


def choice_tables(
    recipe: Recipe, nested: Validated, final: Fitted | None = None
) -> dict[str, pd.DataFrame]:
    """Return `selection_frequency` and `trials`, where the recipe selects and tunes."""
    folds, kept, tables = nested.folds, final.selected if final else [], {}
    if recipe.selection or recipe.model.chooses_columns:
        counts = Counter(dict.fromkeys(kept, 0))
        counts.update(name for fold in folds for name in fold.selected)
        table = pd.DataFrame(counts.most_common(), columns=["feature", "folds"])
        table["share"] = table["folds"] / len(folds)
        if final:
            table["final"] = table["feature"].isin(kept)
        tables["selection_frequency"] = table
    trials = {"final": final.choices.trials if final else None}
    trials |= {f"repeat {one.split.repeat} fold {one.split.fold}": one.trials for one in folds}
    if any(one is not None for one in trials.values()):
        tables["trials"] = pd.concat(trials, names=["fit"]).droplevel(-1).reset_index()
    return tables
