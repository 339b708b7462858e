"""The subjects that the model got most wrong, where a wrong label or a bad ECG would show."""

import numpy as np
import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.reporting.document import Block, Figure, Table
from pwml.reporting.plotting import short
from pwml.reporting.waves import subject_waves
from pwml.reporting.wording import fixed

MOST_SHOWN = 6


def most_wrong(predictions: pd.DataFrame, classes: list[str]) -> pd.DataFrame:
    """Return `subject`, `label`, `predicted` and `p_own` of the misjudged, the worst first."""
    columns = [f"p_{name}" for name in classes]
    means = predictions.groupby(["subject", "label"], sort=False)[columns].mean()
    table = means.index.to_frame(index=False)
    table["predicted"] = np.array(classes)[means.to_numpy().argmax(axis=1)]
    table["p_own"] = means.to_numpy()[table.index, pd.Index(classes).get_indexer(table["label"])]
    wrong = table[table["predicted"] != table["label"]]
    return wrong.sort_values("p_own", kind="stable", ignore_index=True)


def mistakes(predictions: pd.DataFrame, classes: list[str], data: Dataset) -> list[Block]:
    """Return their table and their P waves; nothing for a ready table."""
    table = most_wrong(predictions, classes)
    top = table.head(MOST_SHOWN)
    titles = {
        row.subject: f"{short(row.subject, 14)}, {short(row.label, 14)}" for row in top.itertuples()
    }
    if (figure := subject_waves(data, titles)) is None:
        return []
    header = ["Subject", "Class", "Taken for", "Probability of their own class"]
    shown = top.assign(p_own=top["p_own"].map(fixed)).set_axis(header, axis=1)
    caption = (
        "The subjects that the model got most wrong when they were held out. Check their labels "
        "and ECGs, but exclude no one for being here: that would flatter the model."
    )
    return [
        Table("most_wrong", table, caption, shown, MOST_SHOWN),
        Figure("most_wrong", figure, "Their median P waves, over the median of each class."),
    ]
