"""A stored model's scores for a table of subjects, with flags for missing and extreme values."""

import numpy as np
import pandas as pd
from sklearn.base import is_classifier

from pwml.cohorts.dataset import stacked
from pwml.cohorts.exclusions import exclusion_notes
from pwml.errors import InputError, listed, warn
from pwml.models.threshold import called
from pwml.tracking.model import StoredModel

# Our choices, in widths of the training range. Among hundreds of skewed columns a new subject
# often exceeds one range, so a flag needs many values outside, or one far outside.
OUT, FAR_OUT = 0.5, 3.0
MANY_OUT = 0.05  # of the columns


def score_table(
    model: StoredModel, frame: pd.DataFrame, excluded: pd.DataFrame, p_features: list[str]
) -> pd.DataFrame:
    """Score the subjects that have any of the model's features; count what each lacks.

    Args:
        p_features: A subject needs one of these, if there are any.
    """
    inputs = model.card.inputs
    frame = frame.reindex(columns=["subject", *inputs.columns])
    features = [name for name in inputs.used if name not in inputs.covariates]
    empty = frame[features].isna().all(axis=1) & bool(features)
    if empty.all():
        raise InputError(
            f"None of the model's features ({listed(features)}) is there: the leads or columns "
            "differ from those that it was trained on."
        )
    no_p = frame[p_features].isna().all(axis=1) & bool(p_features)
    reasons = np.where(
        no_p, "It has no value of any P wave.", "It has none of the model's features."
    )
    lost = frame[["subject"]].assign(record="", reason=reasons)[empty | no_p]
    excluded, frame = stacked(excluded, lost), frame[~(empty | no_p)]
    if frame.empty:
        raise InputError(" ".join(["No subject can be scored.", *exclusion_notes(excluded)]))
    missing = frame[inputs.used].isna().sum(axis=1)
    if missing.any():
        absent = [name for name in inputs.used if frame[name].isna().any()]
        warn(
            f"{np.count_nonzero(missing)} of {len(frame)} subjects lack some of the model's "
            f"{len(inputs.used)} columns ({listed(absent, 3)}), which were filled in from the "
            "training data. The column missing_features counts them."
        )
    warn(*exclusion_notes(excluded))
    probabilities = model.probabilities(frame)
    scores = pd.concat([frame["subject"], probabilities], axis=1)
    if is_classifier(model.pipeline):
        scores["predicted"] = called(model.pipeline, probabilities.to_numpy())
    scores["missing_features"] = missing
    scores["outside_training"] = outside_training(frame, inputs.ranges)
    scores = scores.reset_index(drop=True)
    scores.attrs = {"excluded": excluded.to_dict("records")}
    return scores


def outside_training(frame: pd.DataFrame, ranges: dict[str, list[float]]) -> pd.Series:
    """Return whether each subject lies far outside the training data, and warn of those who do."""
    if not ranges:  # a model of release 0.1.0 does not know its ranges
        return pd.Series(pd.NA, frame.index, "boolean")
    low, high = np.array(list(ranges.values())).T
    values = frame[list(ranges)].astype(float)
    beyond = np.maximum(low - values, values - high).div(np.where(high > low, high - low, np.nan))
    flagged = (beyond > FAR_OUT).any(axis=1) | ((beyond > OUT).mean(axis=1) >= MANY_OUT)
    if flagged.any():
        worst = zip(frame.loc[flagged, "subject"], beyond[flagged].idxmax(axis=1), strict=True)
        warn(
            f"{flagged.sum()} of {len(frame)} subjects lie far outside the training data, so their "
            f"scores are guesses: {listed(f'{who} (in {column})' for who, column in worst)}. Check "
            "their units and leads. The column outside_training marks them."
        )
    return flagged
