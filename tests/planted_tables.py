"""Small tables with known truth, for the classification tests."""

import numpy as np
import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.studies.classify import work as classify
from pwml.studies.classify.config import ClassifyConfig

SMALL_FOREST = {"kind": "random_forest", "trees": 15}


def dataset(frame, groups=None, covariates=(), name="made", prefix="s", **fields):
    """A Dataset from a frame whose column `y` is the label."""
    frame = frame.assign(y=frame["y"].astype(str)).reset_index(drop=True)
    if "subject" not in frame:
        frame.insert(0, "subject", [f"{prefix}{row}" for row in range(len(frame))])
    features = [column for column in frame if column not in ("subject", "y", *covariates)]
    groups = np.arange(len(frame)) if groups is None else np.asarray(groups)
    return Dataset(name, frame, "y", features, groups, list(covariates), **fields)


def planted(sizes, columns=6, shift=0.0, signal=2, seed=0):
    """Normal noise, in which the first `signal` columns rise by `shift` from class to class."""
    codes = np.repeat(np.arange(len(sizes)), list(sizes.values()))
    values = np.random.default_rng(seed).normal(size=(len(codes), columns))
    values[:, :signal] += shift * codes[:, None]
    frame = pd.DataFrame(values, columns=[f"f{column}" for column in range(columns)])
    return frame.assign(y=np.array(list(sizes))[codes])


def study(data, test=None, **settings):
    """Run a classification; the model is a logistic one unless another is given."""
    config = ClassifyConfig(label="y", **{"model": "logistic", **settings})
    return classify.run(config, data if isinstance(data, Dataset) else dataset(data), test)
