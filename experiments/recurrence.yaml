# pwml simulate recurrence --out ablation && pwml run recurrence --cohort ablation/cohort.csv
name: recurrence
description: Predicts the time to recurrence after ablation, in a simulated cohort with censored follow-up.
study: survival
time: months
event: recurred
horizon: 12
covariates: [age]
features: [clinical]
model: {kind: cox}
