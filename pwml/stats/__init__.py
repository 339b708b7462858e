"""Tests, intervals and metrics on plain arrays. P-values are two-sided, intervals 95 %."""

from pwml.stats.association.power import subjects_to_detect
from pwml.stats.association.score_test import added_value
from pwml.stats.logistic import fit_logistic
from pwml.stats.means import anova, pairwise
from pwml.stats.multiplicity import adjust_p
from pwml.stats.multivariate import hotelling
from pwml.stats.paired_auc import delong
from pwml.stats.proportions import two_proportions
from pwml.stats.rank_tests import dunn, kruskal_wallis, rank_sum, signed_rank
from pwml.stats.roc import auc, hand_till

__all__ = [
    "added_value",
    "adjust_p",
    "anova",
    "auc",
    "delong",
    "dunn",
    "fit_logistic",
    "hand_till",
    "hotelling",
    "kruskal_wallis",
    "pairwise",
    "rank_sum",
    "signed_rank",
    "subjects_to_detect",
    "two_proportions",
]
