# pwml fetch afpdb && pwml run paf-screening --cohort afpdb/cohort.csv
name: paf-screening
description: Screens for paroxysmal AF in Holter ECG recorded during sinus rhythm.
citation: "PAF Prediction Challenge Database: Moody et al., Computers in Cardiology 28:113, 2001."
label: diagnosis
positive: paf
groups: cv_group
features: [rhythm, similarity, morphology, shape]
model: {kind: random_forest}
validation: {kind: kfold, folds: 10}
