# pwml fetch ludb && pwml run left-atrium --cohort ludb/cohort.csv
name: left-atrium
description: Classifies left atrial abnormality from the shape of the P wave in 10 s of 12 leads.
citation: "LUDB: Kalyakulina et al., IEEE Access 8:186181, 2020."
label: left_atrium
positive: abnormal
features: [shape]
model: {kind: random_forest}
validation: {kind: kfold, folds: 10}
