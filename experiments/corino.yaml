# pwml run corino --cohort SHEET, where the sheet has 12-lead ECGs and a column `diagnosis`.
name: corino
study: differences
description: >-
  Beat-to-beat principal components of the P wave between classes: one-way ANOVA, then a t test of
  each pair with Holm's correction.
citation: >-
  Corino et al. Beat-to-beat analysis of P waves in patient with atrial fibrillation history.
  Computing in Cardiology 2016.
label: diagnosis
features: [corino]
test: anova
pair_test: student  # the paper: "an unpaired t-test or Wilcoxon test"; rank_sum is the other
