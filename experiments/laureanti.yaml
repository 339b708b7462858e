# pwml run laureanti --cohort SHEET, where the sheet has 12-lead ECGs and a column `diagnosis` of
# two classes.
name: laureanti
study: differences
description: >-
  Beat-to-beat P-wave variability between two classes: a rank-sum test and a logistic model for
  each lead and measure, adjusted for the ECG's other sources of variability.
citation: >-
  Laureanti R, Zeemering S, Zink MD, Corino VD, Auricchio A, Mainardi LT, Schotten U. Beat-to-beat
  P-wave variability increases from paroxysmal to persistent atrial fibrillation. Computing in
  Cardiology 2020, doi 10.22489/CinC.2020.205.
label: diagnosis
features: [laureanti]
confounders: [rr_rmssd, axis_rmssd, noise, p_size]  # the last two in each feature's own lead
