name: demo
description: Tells simulated subjects with AF from simulated controls by their P waves in sinus rhythm.
label: diagnosis
positive: af
features: [shape, similarity]
model: {kind: random_forest}
validation: {kind: kfold, folds: 10}
