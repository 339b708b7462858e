"""Held-out importance and the learning curve find what was planted."""

import numpy as np
import pytest
from scipy.special import ndtr

from tests.planted_tables import SMALL_FOREST, dataset, planted, study


def test_the_only_informative_column_takes_the_auc_to_chance():
    result = study(planted({"af": 400, "control": 400}, 3, shift=1.5, signal=1))
    table = result.tables["held_out_importance"].set_index("feature")
    assert table.loc["f0", "auc_drop"] == pytest.approx(ndtr(1.5 / 2**0.5) - 0.5, abs=0.05)
    assert table.loc["f0", "auc_drop_low"] > 0.2
    assert table.loc[["f1", "f2"], "auc_drop"].abs().max() < 0.01


@pytest.mark.parametrize("settings", [{}, {"selection": "ranking"}, {"validation": "loo"}])
def test_copies_hide_behind_each_other_and_show_as_a_family(settings):
    frame, random = planted({"af": 30, "no": 30}, 1, shift=2.5), np.random.default_rng(1)
    copies = {f"wave_{k}": frame["f0"] + random.normal(0, 0.7, 60) for k in range(6)}
    frame = frame.assign(f0=random.normal(size=60), sex=["F", "M"] * 30, **copies)
    model = "logistic" if "validation" in settings else SMALL_FOREST | {"trees": 40}
    tables = study(dataset(frame, covariates=["sex"]), model=model, **settings).tables
    families = tables["family_importance"].set_index("family")
    assert families["features"].to_dict() == {"wave": 6, "f": 1, "covariates": 1}
    assert families.loc["wave", "auc_drop"] > 0.3
    assert tables["held_out_importance"]["auc_drop"].max() < 0.15


def test_a_forest_gets_no_credit_for_noise_that_it_learned_by_heart():
    tables = study(planted({"af": 100, "no": 100}, 4), model=SMALL_FOREST).tables
    assert tables["importance"]["importance"].min() > 0.15
    assert (tables["held_out_importance"]["auc_drop_low"] < 0).all()


def test_the_learning_curve_rises_with_the_training_subjects():
    frame = planted({"af": 100, "no": 100}, 60, shift=0.35, signal=30)
    curve = study(frame, learning_curve=True, importance=False).tables["learning_curve"]
    assert curve["train_subjects"].tolist() == [36, 72, 108, 144, 180]
    assert curve["auc"].iloc[-1] > curve["auc"].iloc[0] + 0.03
