format: 1
name: forest
study: classify
description: ''
citation: ''
seed: 0
label: diagnosis
positive: af
groups: null
covariates:
- sex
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
  kind: random_forest
  trees: 5
  max_features: sqrt
  min_leaf: 1
  max_depth: null
selection:
  kind: forward_wrapper
  alpha: 0.05
  max_correlation: 0.95
  scheme: one_vs_one
  keep: null
  folds: 3
  trees: 100
forced: []
resampling: smote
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
