"""Against statsmodels, the dcurves package (1.1.7) and arithmetic."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import logit
from statsmodels.stats.proportion import confint_proportions_2indep, proportion_confint

from pwml.stats.clinical.risks import Estimate, Risks, predictive_value

EVENT = np.array([0, 0, 0, 1, 0, 1, 0, 1, 1, 0, 0, 1.0])
RISK = np.array([0.05, 0.12, 0.22, 0.27, 0.33, 0.41, 0.47, 0.62, 0.74, 0.81, 0.08, 0.93])
RISKS = Risks(EVENT, RISK, np.ones(12))


def test_the_intercept_is_that_of_a_regression_with_an_offset():
    model = sm.GLM(EVENT, np.ones(12), sm.families.Binomial(), offset=logit(RISK))
    fit, ours = model.fit(cov_type="HC0"), RISKS.calibration_intercept()
    assert ours.value == pytest.approx(fit.params[0])
    assert np.linalg.norm(ours.effects) == pytest.approx(fit.bse[0], rel=1e-5)
    assert np.exp(RISKS.log_observed_expected().value) == pytest.approx(5 / 5.05)


def test_net_benefit():
    curve = RISKS.net_benefit(np.array([0.1, 0.3, 0.5, 0.8]))
    assert curve.model == pytest.approx([0.370370, 0.226190, 0.166667, -0.25], abs=1e-6)
    assert curve.treat_all == pytest.approx([0.351852, 0.166667, -0.166667, -1.916667], abs=1e-6)


def test_net_benefit_at_another_prevalence():
    # From 5 in 12 to 1 in 10, a risk of 0.1 is reached by those who had 5 / 12 or more.
    curve = RISKS.net_benefit(np.array([0.1]), prevalence=0.1)
    assert curve.model == pytest.approx([0.1 * 3 / 5 - 0.9 * 2 / 7 / 9])
    assert curve.treat_all == pytest.approx([0])


def wilson(hits, trials):
    return Estimate(hits / trials, *proportion_confint(hits, trials, method="wilson"))


def test_a_predictive_value_follows_bayes_rule_and_the_likelihood_ratios_interval():
    ppv = predictive_value(wilson(80, 100), wilson(180, 200), 0.02)
    assert ppv.value == pytest.approx(0.016 / (0.016 + 0.098))
    ratio = np.array(confint_proportions_2indep(80, 100, 20, 200, "score", "ratio"))
    assert ppv[1:] == pytest.approx(0.02 * ratio / (0.02 * ratio + 0.98), rel=0.03)


def test_a_perfect_specificity_leaves_doubt():
    ppv = predictive_value(wilson(8, 10), Estimate(1, 0.72, 1), 0.02)
    assert ppv.value == ppv.high == 1 and ppv.low < 0.1
