format: 1
name: stepwise
study: classify
description: ''
citation: ''
seed: 0
label: diagnosis
positive: af
groups: null
covariates: []
extractors: []
rhythm: null
cohort: cohort/cohort.csv
table: null
features:
- shape:
    leads:
    - II
    xyz: kors
    mains_hz: auto
    highpass_hz: 0.5
    lowpass_hz: 40.0
    lowpass_kind: butterworth
    filter_order: 4
    spline_baseline: false
    isoelectric: line
    epoch_s: 60.0
    average: mean
    adi_divisor: absolute
- rhythm: {}
model:
  kind: stepwise_logistic
  direction: forward
  criterion: aic
  start: empty
selection: null
forced: []
resampling: null
tuning: null
validation:
  kind: kfold
  folds: 3
  repeats: 1
  pairs: 1000
test_cohort: null
test_table: null
visits: []
permutations: 0
