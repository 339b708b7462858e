# pwml run ortigosa-pre --cohort SHEET, where the sheet has a column `diagnosis` of two classes
# and a column `visit` that says `pre`.
name: ortigosa-pre
description: >-
  The paper's model 1: recurrence of AF from the P wave's shape before ablation,
  by forward stepwise logistic regression that is repeated inside each fold.
citation: >-
  Ortigosa N, Ayala G, Cano O. Variation of P-wave indices in paroxysmal atrial fibrillation
  patients before and after catheter ablation. Biomed Signal Process Control 66:102500, 2021.
label: diagnosis
features: [ortigosa]
visits: [pre]
model: {kind: stepwise_logistic, direction: forward, criterion: aic}
validation: {kind: loo}  # the paper's; its AUC is biased low, and leave_pair_out's is not
