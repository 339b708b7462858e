# pwml run filos --cohort SHEET, where the sheet has XYZ or 12-lead ECGs and a column `diagnosis`.
name: filos
description: >-
  Classes from beat-to-beat P-wave morphology, timing and wavelet energy: a Kruskal-Wallis screen,
  Average-SD ranking and a forward wrapper around a random forest, all inside each fold.
citation: >-
  Filos D, Tachmatzidis D, Vassilikos V, Chouvarda I. The effect of medication on P-wave
  beat-to-beat variability in atrial fibrillation during sinus rhythm.
label: diagnosis
features: [filos]
model: {kind: random_forest, trees: 100}
selection: {kind: forward_wrapper, alpha: 0.05, max_correlation: 0.95, folds: 10}
validation: {kind: kfold, folds: 10}
