"""A stored model's scores for a table of subjects, with flags for missing and extreme values."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.base import is_classifier

from pwml.cohorts.dataset import stacked
from pwml.cohorts.exclusions import exclusion_notes
from pwml.errors import InputError, counted, listed, warn
from pwml.models.threshold import called
from pwml.tracking.inputs import Inputs
from pwml.tracking.stored import StoredModel

# Our choices, in widths of the training range. Among hundreds of skewed columns a new subject
# often exceeds one range, so a flag needs many values outside, or one far outside.
OUT, FAR_OUT = 0.5, 3.0
MANY_OUT = 0.05  # of the columns
MOST_FILLED = 0.5  # of the features: with more filled in, a score is mostly the training median's


def why_unscored(
    inputs: Inputs,
    frame: pd.DataFrame,
    p_features: list[str],
    lacking: Sequence[Sequence[str]] | None = None,
) -> pd.Series:
    """Return for each row the reason that it gets no score, or None.

    A row that lacks most features is scored only if it has the training leads, and a training
    subject lacked as many.

    Parameters
    ----------
    p_features
        A row needs one of these, if there are any.
    lacking
        For each row, the training leads that it does not have.
    """
    total, reasons = len(inputs.features), []
    counts = frame[inputs.features].isna().sum(axis=1)
    has_p = frame[p_features].notna().any(axis=1)
    for count, p_wave, leads in zip(counts, has_p, lacking or [[]] * len(frame), strict=True):
        reason = None
        if p_features and not p_wave:
            reason = "It has no value of any P wave."
        elif count > MOST_FILLED * total and (leads or count > inputs.most_missing):
            cause = f": it has no lead {listed(leads, 12)}" if leads else ""
            reason = f"It lacks {count} of the model's {total} features{cause}."
        reasons.append(reason)
    return pd.Series(reasons, frame.index, object)


def score_table(
    model: StoredModel,
    frame: pd.DataFrame,
    excluded: pd.DataFrame,
    p_features: list[str],
    fill_in: bool = False,
    lacking: Mapping[str, list[str]] | None = None,
) -> pd.DataFrame:
    """Score the subjects that have enough of the model's features; count what each lacks.

    Parameters
    ----------
    p_features
        A subject needs one of these, if there are any.
    fill_in
        Score every subject that has any of the features.
    lacking
        By subject, the training leads that it does not have.
    """
    inputs = model.card.inputs
    if sum(name not in frame for name in inputs.features) > MOST_FILLED * len(inputs.features):
        inputs = replace(inputs, most_missing=0)  # other columns, not a poor recording
    frame = frame.reindex(columns=["subject", *inputs.columns])
    empty = frame[inputs.features].isna().all(axis=1) & bool(inputs.features)
    if empty.all():
        raise InputError(
            f"None of the model's features ({listed(inputs.features)}) is there: the leads or "
            "columns differ from those that it was trained on."
        )
    leads = [(lacking or {}).get(subject, []) for subject in frame["subject"]]
    reasons = why_unscored(inputs, frame, p_features, leads)
    reasons[empty & reasons.isna()] = "It has none of the model's features."
    unscored = empty if fill_in else reasons.notna()
    lost = frame[["subject"]].assign(record="", reason=reasons)[unscored]
    excluded, frame = stacked(excluded, lost), frame[~unscored]
    if frame.empty:
        notes = " ".join(exclusion_notes(excluded))
        raise InputError(
            f"No subject can be scored. {notes}\nTrain a model on the leads or columns at hand."
        )
    missing = frame[inputs.used].isna().sum(axis=1)
    if missing.any():
        absent = [name for name in inputs.used if frame[name].isna().any()]
        warn(
            f"{np.count_nonzero(missing):,} of {counted(len(frame), 'subject')} lacked some of the "
            f"model's {len(inputs.used)} columns ({listed(absent, 3)}), which were filled in from "
            "the training data. The column missing_features counts them."
        )
    warn(*exclusion_notes(excluded))
    probabilities = model.probabilities(inputs.prepare(frame))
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
            f"The score is a guess for {flagged.sum():,} of {counted(len(frame), 'subject')}, far "
            "outside the training data: "
            f"{listed(f'{who} (in {column})' for who, column in worst)}. Check their units and "
            "leads. The column outside_training marks them."
        )
    return flagged
