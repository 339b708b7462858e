format: 1
name: threshold
study: classify
description: ''
citation: ''
figures: []
seed: 0
label: diagnosis
positive: null
groups: null
covariates:
- age
extractors: []
rhythm: null
review: []
combine: max
keep_without_p: false
controls: true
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
- excess:
    leads:
    - all
    xyz: kors
    mains_hz: auto
    highpass_hz: null
    lowpass_hz: null
    lowpass_kind: butterworth
    filter_order: 4
    spline_baseline: false
    isoelectric: line
    epoch_s: 120.0
    breathing: keep
test_cohort: null
test_table: null
visits: []
model:
  kind: logistic
  C: 1.0
  l1_ratio: 0.0
selection: null
forced: []
resampling: null
tuning: null
validation:
  kind: kfold
  folds: 3
  repeats: 1
  pairs: 1000
permutations: 0
match: []
subgroups: []
scores: []
prevalence: null
threshold:
  sensitivity: 0.8
importance: true
learning_curve: false
