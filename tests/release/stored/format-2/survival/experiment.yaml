format: 1
name: survival
study: survival
description: ''
citation: ''
figures: []
seed: 0
positive: null
groups: null
covariates:
- age
extractors: []
rhythm: null
review: []
combine: median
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
time: months
event: recurred
horizon: 12.0
model:
  kind: cox
  penalty: null
selection: null
forced: []
validation:
  kind: kfold
  folds: 3
  repeats: 1
  pairs: 1000
