# pwml run noriega --cohort SHEET, where the sheet has Holter ECGs and a column `af_onset_s`.
# With rhythm annotations instead, add --set rhythm=atr.
name: noriega
study: trend
description: >-
  The P wave's morphological variability in the hour before AF begins, and the time at which it
  starts to rise.
citation: >-
  Noriega M, Martín-Yebra A, Savelev A, Platonov P, Marta J, Butkuviene M, Martínez JP, Laguna P.
  P-wave morphological variability exacerbation prior to atrial fibrillation episodes.
window_min: 2
reference_min: 10
