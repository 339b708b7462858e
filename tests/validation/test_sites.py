"""Leaving one site out is scikit-learn's LeaveOneGroupOut, scored within the sites."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from pwml.errors import InputError
from pwml.validation.config import Validation
from pwml.validation.splits import make_splits
from tests.planted_tables import dataset, planted, study

BY_SITE = {"kind": "leave_site_out", "site": "hospital"}
FRAME = planted({"af": 60, "no": 60}, 3, shift=1.0)


def at(sites, frame=FRAME):
    sheet = pd.DataFrame({"hospital": sites}, [f"s{row}" for row in range(len(frame))])
    return dataset(frame, sheet=sheet)


def test_each_site_is_scored_by_a_model_of_the_others():
    sites = np.resize(["Oslo", "Bergen", "oslo ", "Tromsø"], 120)
    result = study(at(sites), validation=BY_SITE, permutations=19)
    same, event = np.where(sites == "oslo ", "Oslo", sites), FRAME["y"] == "af"
    model = make_pipeline(StandardScaler(), LogisticRegression())
    risk = cross_val_predict(
        model,
        FRAME.drop(columns="y"),
        event,
        groups=same,
        cv=LeaveOneGroupOut(),
        method="predict_proba",
    )[:, 1]
    table = result.tables["sites"].set_index("site")
    areas = {site: roc_auc_score(event[same == site], risk[same == site]) for site in set(same)}
    assert table["auc"].to_dict() == pytest.approx(areas)
    overall = np.average(table["auc"], weights=table["subjects"] ** 2)
    assert result.metrics["auc"] == pytest.approx(overall)
    assert result.metrics["permutation_p"] == 0.05


def test_a_feature_that_only_knows_the_site_scores_chance():
    random = np.random.default_rng(0)
    site = np.arange(900) % 6
    event = random.random(900) < 0.1 + 0.16 * site
    frame = pd.DataFrame({"f0": site + random.normal(0, 0.1, 900), "y": event})
    assert study(at(site * 1.0, frame)).metrics["auc"] > 0.75
    assert study(at(site * 1.0, frame), validation=BY_SITE).metrics["auc"] == pytest.approx(
        0.5, abs=0.06
    )


def test_a_group_seen_at_two_sites_trains_for_neither():
    y, groups, sites = np.array([[0, 1, 0, 1], [0, 1, 1, 2], [0, 0, 1, 1]])
    splits = make_splits(Validation(**BY_SITE), y, groups, 0, sites)
    assert [split.train(4).tolist() for split in splits] == [[3], [0]]


@pytest.mark.parametrize(
    ("sites", "words"),
    [
        (["a"] * 120, "has 1"),
        ([None] + ["a", "b"] * 59 + ["a"], "empty for s0"),
        (["a", "b"] * 30 + ["c", "d"] * 30, "No site has subjects of two classes"),
        (["a"] * 100 + ["b"] * 20, "0 subjects of 'af' remain"),
    ],
)
def test_sites_that_cannot_be_left_out_are_explained(sites, words):
    with pytest.raises(InputError, match=words):
        study(at(sites), validation=BY_SITE)
