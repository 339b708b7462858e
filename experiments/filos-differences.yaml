# pwml run filos-differences --cohort SHEET, where the sheet has XYZ or 12-lead ECGs and a column
# `diagnosis`.
name: filos-differences
study: differences
description: >-
  The paper's Table II: which P-wave features differ between the classes, by the Kruskal-Wallis
  test and Dunn's test of each pair.
citation: >-
  Filos D, Tachmatzidis D, Vassilikos V, Chouvarda I. The effect of medication on P-wave
  beat-to-beat variability in atrial fibrillation during sinus rhythm.
label: diagnosis
features: [filos]
