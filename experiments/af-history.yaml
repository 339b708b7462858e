# pwml fetch ptbxl && pwml run af-history --cohort ptbxl/cohort.csv
name: af-history
description: Tells patients with AF at another time from matched controls, by 10 s of 12 leads in sinus rhythm.
citation: "PTB-XL: Wagner et al., Scientific Data 7:154, 2020."
label: diagnosis
positive: af
groups: matched_set
features: [twelve-lead]
model: {kind: random_forest}
validation: {kind: kfold, folds: 10}
